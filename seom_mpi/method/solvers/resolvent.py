"""Laplace transforms at many frequencies from one Krylov space (docs/method.md, "Spectra").

    C_k(z) = ∫₀^∞ e^{izt} read · e^{𝓛t} source_k dt = Σ_n e^{iznh} F_k(z) · Pⁿ read

P is a `fixed_step` of 𝓛ᵀ, and F_k(z) integrates over that step by the rule's own nodes. Arnoldi's method on P
turns the sum into a small linear system for each z. It holds for |z − centre|·h up to WINDOW, whatever else
the step fails to resolve.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import schur

from seom_mpi.method.compiled.lanes import SHIFTS
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.basis import Basis
from seom_mpi.method.solvers.fixed_step import FixedStep
from seom_mpi.method.solvers.linear import Stalled
from seom_mpi.method.solvers.radau import radau_rule
from seom_mpi.method.states.footprint import VECTOR_BYTES

WINDOW = 5.0  # radians a step; there the rule moves a pole by under 1e-6 of that
_MOST_VECTORS = 600
_POINTS_AT_ONCE = 500
_SMALL_ARRAYS = 6 * _MOST_VECTORS  # entries for each vector: H, its Schur form, and the points' solutions
_LOOSE_VECTORS = 8  # the readout, the steady state, and a step's results
_PATIENCE = 300  # vectors; more are a sign of false growing modes
_FIRST_CHECK, _CHECK_RATIO = 6, 1.25


class _Arnoldi:
    """P·V_m = V_{m+1}·H, with each vector's readings at the step's nodes."""

    def __init__(self, step: FixedStep, read: np.ndarray, sources: np.ndarray) -> None:
        self._step, self._sources = step, sources
        # The sources stand a second time while their readings are taken.
        self._loose_bytes = VECTOR_BYTES * (2 * len(sources) + _LOOSE_VECTORS) * len(read)
        self._vector_bytes = step.generator.vector_bytes + VECTOR_BYTES * _SMALL_ARRAYS
        self.most = int(min((step.generator.room - self._loose_bytes) / self._vector_bytes, _MOST_VECTORS))
        if self.most <= _FIRST_CHECK:
            raise Outgrown
        self._basis = Basis(step.generator, self.most + 1, real=False)
        self._hessenberg = np.zeros((self.most + 1, self.most), dtype=complex)
        self._readings = np.empty((self.most, len(sources), SHIFTS), dtype=complex)
        self._norm, self.size, self.exhausted = self._basis.extend(0, read)[0].real, 0, False

    @property
    def bytes(self) -> float:
        """The rank's memory. Vectors that are not yet written take none."""
        return self._step.generator.taken + self._loose_bytes + self.size * self._vector_bytes

    def extend(self, deflate: Callable[[np.ndarray], np.ndarray], stiff: bool) -> None:
        m, step = self.size, self._step
        following = deflate(step(self._basis.last, stiff and not m))
        parts = np.vstack([self._sources.real, self._sources.imag]) @ step.stages
        parts = parts[:, :SHIFTS] + 1j * parts[:, SHIFTS:]
        self._readings[m] = (
            parts[: len(self._sources)] + 1j * parts[len(self._sources) :]
        ) @ radau_rule().to_nodes.T
        rounds = self._basis.rounds
        self._hessenberg[: m + 2, m] = self._basis.extend(m + 1, following)
        step.work += 0.7 * (self._basis.rounds - rounds) * len(following)
        self.size, self.exhausted = m + 1, bool(self._hessenberg[m + 1, m].real < 1e-10)

    def transforms(self, offsets: np.ndarray) -> np.ndarray:
        """At z − centre = offsets: shape (points, sources)."""
        m = self.size
        triangle, vectors = schur(self._hessenberg[:m, :m], output="complex")
        self._step.work += m * m * (5 * m + 0.2 * len(offsets))
        parts = np.array_split(offsets, math.ceil(len(offsets) / _POINTS_AT_ONCE))
        return np.concatenate([self._transforms(triangle, vectors, part) for part in parts])

    def _transforms(self, triangle: np.ndarray, vectors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        m, rule, length = self.size, radau_rule(), self._step.length
        turns, solved = np.exp(1j * offsets * length), np.empty((m, len(offsets)), dtype=complex)
        for row in range(m - 1, -1, -1):
            known = vectors[0, row].conj() + turns * (triangle[row, row + 1 :] @ solved[row + 1 :])
            solved[row] = known / (1 - turns * triangle[row, row])
        weights = length * rule.weights * np.exp(1j * np.outer(offsets * length, rule.nodes))
        at_nodes = solved.T @ np.tensordot(vectors, self._readings[:m], axes=(0, 0)).reshape(m, -1)
        return self._norm * np.einsum("zkj,zj->zk", at_nodes.reshape(len(offsets), -1, SHIFTS), weights)


class Resolvent:
    """`tolerance` is relative to the largest value. `deflate` takes the stationary part off a readout.

    `bytes` is the most memory that the rank has taken for it.
    """

    def __init__(
        self, step: FixedStep, tolerance: float, deflate: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._step, self._tolerance, self._deflate = step, tolerance, deflate
        self.patient, self.bytes = True, 0.0
        self.stiff = False  # whether the readout is on lines, and not on ρ

    def transforms(
        self, read: np.ndarray, sources: np.ndarray, points: np.ndarray, centres: np.ndarray
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """The values and their errors, both (points, sources). The spectrum's features lie near `centres`."""
        values, errors = (
            np.zeros((len(points), len(sources)), dtype=complex),
            np.zeros((len(points), len(sources))),
        )
        step, read = self._step, self._deflate(read)
        longest, contraction = step.length, step.contraction
        distances = np.abs(points[:, None] - centres)
        # Far points share ever shorter steps, which need few vectors.
        rings = np.ceil(np.log(np.maximum(distances.min(axis=1) * longest / WINDOW, 1)) / math.log(5) - 1e-9)
        groups = np.column_stack([rings, distances.argmin(axis=1)]).astype(int)
        for ring, centre in np.unique(groups, axis=0) if np.abs(read).max() > 1e-14 else ():
            own = (groups == (ring, centre)).all(axis=1)
            step.length, step.shift = longest / 5.0**ring, -1j * centres[centre]
            step.passes = (
                math.ceil(math.log(0.1 * self._tolerance) / math.log(max(contraction / 5.0**ring, 0.02))) + 1
            )
            values[own], errors[own] = yield from self._converged(
                read, sources, points[own] - centres[centre]
            )
        return values, errors

    def _converged(
        self, read: np.ndarray, sources: np.ndarray, offsets: np.ndarray
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        arnoldi, size, before = _Arnoldi(self._step, read, sources), _FIRST_CHECK, np.array(np.inf)
        while True:
            while arnoldi.size < min(size, arnoldi.most) and not arnoldi.exhausted:
                arnoldi.extend(self._deflate, self.stiff)
                yield
            values, self.bytes = arnoldi.transforms(offsets), max(self.bytes, arnoldi.bytes)
            change = np.zeros(values.shape) if arnoldi.exhausted else np.abs(values - before)
            if change.max() <= self._tolerance * np.abs(values).max() or arnoldi.size == _MOST_VECTORS:
                return values, change
            if arnoldi.size == arnoldi.most:
                raise Outgrown
            if arnoldi.size > _PATIENCE and not self.patient:
                raise Stalled
            size, before = math.ceil(size * _CHECK_RATIO) + 1, values

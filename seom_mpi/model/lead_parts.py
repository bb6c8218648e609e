"""Any reservoir as scalar bands on fixed operators (docs/superconductors.md, "Method").

    H_coupling = Σ_parts Σ_s √weights[s] A†_s F_s + h.c.
    A†_s = Σ_m vectors[s, m] c†_m + vectors[s, modes + m] c_m

The kernels are linear in Γ, so a part's band may be negative, as long as their sum is not.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seom_mpi.model.bands import Band, Flat, Levels, Lorentzians, MatrixBand, Semicircle, Tabulated
from seom_mpi.model.superconductors import Gapped
from seom_mpi.model.system import Lead

_ROUNDING = 1e-9  # of a matrix band's height


class Part(NamedTuple):
    band: Band | Gapped
    vectors: np.ndarray  # (spins, 2·modes), each of norm 1 where it has a weight
    weights: np.ndarray  # (spins,)


def _spinors(axis: tuple[float, float, float]) -> np.ndarray:
    """The spins along an axis and against it, as rows."""
    x, y, z = axis
    half, turn = math.atan2(math.hypot(x, y), z) / 2, np.exp(1j * math.atan2(y, x))
    spinors = np.array(
        [[math.cos(half), turn * math.sin(half)], [-turn.conj() * math.sin(half), math.cos(half)]]
    )
    return spinors * (np.abs(spinors) > 1e-15)


def _on_orbitals(lead: Lead, band: Band | Gapped, particles: np.ndarray, holes: np.ndarray) -> Part:
    """`particles` and `holes` are (spins, spins)."""
    amplitudes = np.array(lead.coupling, dtype=complex)
    norm = float(np.linalg.norm(amplitudes))
    own = amplitudes / (norm or 1)
    vectors = np.hstack([np.kron(own, particles), np.kron(own.conj(), holes)])
    return Part(band, vectors, norm**2 * np.array(lead.spin_weights[: len(particles)]))


def _paired(lead: Lead, band: Band | Gapped, coherence: float) -> Part:
    """On Bogoliubov's operators, with u² − v² = `coherence`."""
    u, v = math.sqrt((1 + coherence) / 2), math.sqrt((1 - coherence) / 2) * np.exp(-1j * lead.phase)
    return _on_orbitals(lead, band, u * np.eye(2), v * np.array([[0, -1], [1, 0]]))


def _superconducting(lead: Lead) -> list[Part]:
    if isinstance(band := lead.band, Lorentzians | Flat | Semicircle):
        return [_paired(lead, Gapped(band, lead.gap, lead.broadening, lead.mu), 0.0)]
    assert isinstance(band, Levels)
    parts = []
    for level, hopping in zip(band.energies, band.couplings, strict=True):
        energy = math.hypot(level - lead.mu, lead.gap)
        parts.append(_paired(lead, Levels((lead.mu + energy,), (hopping,)), (level - lead.mu) / energy))
    return parts


def _rank_ones(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each (heights, v) of Γ(ω) = Σ heights(ω)·v v†. Where as many v as its rank will do, these are they."""
    sizes, basis = np.linalg.eigh(values.sum(axis=0))
    used = sizes > _ROUNDING * sizes.max()
    scaled = basis[:, used] / np.sqrt(sizes[used])
    generic = np.tensordot(
        np.random.default_rng(0).random(len(values)) + np.linspace(0, 2, len(values)), values, 1
    )
    turn = np.linalg.eigh(scaled.conj().T @ generic @ scaled)[1]
    vectors, own = (
        (basis[:, used] * np.sqrt(sizes[used]) @ turn).T,
        (scaled @ turn).conj().T @ values @ (scaled @ turn),
    )
    diagonal, mixed = own.diagonal(axis1=1, axis2=2).real.copy(), []
    for i, j in combinations(range(len(vectors)), 2):
        for heights, phase in ((own[:, i, j].real, 1), (own[:, i, j].imag, -1j)):
            if np.abs(heights).max() > _ROUNDING * np.abs(own).max():
                mixed.append((heights, vectors[i] + phase * vectors[j]))
                diagonal[:, [i, j]] -= heights[:, None]
    return [*zip(diagonal.T, vectors, strict=True), *mixed]


def _of_matrix(band: MatrixBand, spins: int) -> list[Part]:
    """Modes that no entry joins stay apart, and spins that see the same matrix share their bands."""
    from scipy.sparse.csgraph import connected_components  # a plain run would start later for it

    values = band.values
    alike = spins == 2 and np.array_equal(values, np.kron(values[:, ::2, ::2], np.eye(2)))
    values, parts = values[:, ::2, ::2] if alike else values, []
    count, blocks = connected_components(values.any(axis=0), directed=False)
    for modes in (np.flatnonzero(blocks == each) for each in range(count)):
        block = values[:, modes[:, None], modes]
        for heights, vector in _rank_ones(block) if block.any() else ():
            norm, own = np.linalg.norm(vector), np.zeros(len(blocks), dtype=complex)
            own[modes] = vector * (np.abs(vector) > 1e-13 * norm) / norm
            rows = np.kron(own, np.eye(2)) if alike else np.tile(own, (spins, 1))
            table = Tabulated(band.energies, tuple((norm**2 * heights).tolist()))
            parts.append(Part(table, np.hstack([rows, 0 * rows]), np.ones(2) if alike else np.eye(spins)[0]))
    return parts


def parts_of(lead: Lead, spins: int) -> list[Part]:
    if isinstance(lead.band, MatrixBand):
        return _of_matrix(lead.band, spins)
    if lead.gap:
        return _superconducting(lead)
    spinors = _spinors(lead.axis)[:spins, :spins]
    return [_on_orbitals(lead, lead.band, spinors, 0 * spinors)]

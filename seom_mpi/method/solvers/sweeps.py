"""Gauss–Seidel sweeps down and up the space, as a fixed linear map (docs/method.md, "Steady states").

    Φ(x) ≈ (z − 𝓛)⁻¹ (z·x + source)

The sweeps start from x itself. So Φ(x) = x exactly where 𝓛x + source = 0, and Φ(x) − x is that residual
under a preconditioner. The shift z only keeps the sweeps from magnifying an error.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled import relaxation
from seom_mpi.method.crew import NoRoom
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.generator import Generator
from seom_mpi.method.states.rows import Share

_GROWTH = 1.5  # of an error in one Φ; a Krylov solver is quickest at 1 to 2
_TRIALS, _RAISING = 4, 1.4  # the Φs that measure it, and the factor from one shift to the next
_SWEEP_WORK = 0.5  # of a pass for all the shifts of an implicit step


class _Arrays(NamedTuple):
    coefficients: np.ndarray
    inverse: np.ndarray  # 1/(z − diagonal)
    known: np.ndarray  # z·x + source
    unknown: np.ndarray


class Sweeps:
    """`work` counts the terms applied so far, in those of an implicit step."""

    def __init__(self, generator: Generator) -> None:
        self.generator, self.work = generator, 0.0
        vectors = (np.zeros(len(generator), dtype=complex) for _ in range(3))
        self._arrays = _Arrays(generator.table(generator.coefficients), *vectors)
        try:
            self._arrays, self._share = _Arrays(*generator.crew.shared(*self._arrays)), generator.share
        except NoRoom:
            self._share = generator.alone.share
        self._shift_by(generator.space.levels.problem.scales.broadening)

    def _shift_by(self, shift: float) -> None:
        self.shift, self._arrays.inverse[:] = shift, 1 / (shift - self.generator.diagonal)
        self._share.crew.each(_spread, self._share, self._arrays.inverse)

    def __call__(self, x: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        _, _, known, unknown = self._arrays
        unknown[:] = x
        np.multiply(x, self.shift, out=known)
        if source is not None:
            known += source
        self._share.crew.each(_sweep, self._share, self._arrays)
        self.generator.symmetrise(unknown)
        self.work += 2 * _SWEEP_WORK * self.generator.pass_work
        return unknown.copy()

    def times(self, coefficients: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The generator's terms with other coefficients, applied to a vector."""
        arrays = self._arrays._replace(coefficients=self.generator.table(coefficients))
        arrays.known[:] = vector
        self._share.crew.each(_multiply, self._share, arrays)
        return arrays.unknown.copy()

    def tune(self) -> Sliced[None]:
        """Raise the shift from Γ until the sweeps hardly magnify a random state, or it helps no more."""
        generator = self.generator
        weights = generator.ordered(np.exp(-generator.space.costs / 2))
        trial = generator.ordered(np.random.default_rng(0).normal(size=len(generator))) * weights + 0j
        generator.symmetrise(trial)
        before = np.inf
        while True:
            for _ in range(_TRIALS):
                trial = self(trial / np.linalg.norm(trial))
                yield
            if not _GROWTH < (growth := float(np.linalg.norm(trial))) < 0.9 * before:
                return
            before = growth
            self._shift_by(_RAISING * self.shift)


def _sweep(share: Share, arrays: _Arrays) -> None:
    share.crew.spread(arrays.known, arrays.unknown)
    waves = list(zip(share.runs, share.waves, strict=True))
    for backward in (False, True):
        for (first, last, row), bounds in waves[:: -1 if backward else 1]:
            relaxation.sweep(share.rows, *arrays, first, last, row, backward)
            share.crew.meet(bounds, arrays.unknown)


def _multiply(share: Share, arrays: _Arrays) -> None:
    share.crew.spread(arrays.known)
    for run, bounds in zip(share.runs, share.waves, strict=True):
        relaxation.multiply(share.rows, arrays.coefficients, arrays.known, arrays.unknown, *run)
        share.crew.meet(bounds, arrays.unknown)


def _spread(share: Share, array: np.ndarray) -> None:
    share.crew.spread(array)

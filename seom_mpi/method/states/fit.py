"""Fit a few shared, never growing exponentials to a bath's two kernels.

The fit is made to the kernels' Laplace transform, along a line just off the real energy axis, by vector
fitting (Gustavsen and Semlyen, 1999). It so depends neither on the time step nor on the grid's length,
and it can be closest where the impurity listens: at its transition energies.
"""

import numpy as np

from seom_mpi.method.plan import Mode
from seom_mpi.method.states.hierarchy import Problem
from seom_mpi.model.spectrum import Spectrum

NO_FIT = Spectrum(np.zeros(0, dtype=complex), np.zeros((2, 0), dtype=complex))
_WEIGHT_ELSEWHERE = 0.02
_RELOCATIONS = 3
_SHARP = 0.03  # of the transform's peak: how far a point may lie off the line through its neighbours
_MOST_POINTS = 600
MAX_MODES = 32
_ROUNDING = 1e-9


def _resolved(spectrum: Spectrum, energies: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """The grid with points added at sharp peaks and band edges, and the transform on it."""
    values = spectrum.transform(energies - 1j * blur)
    while len(energies) < _MOST_POINTS:
        gaps = np.diff(energies)
        straight = (values[:, :-2] * gaps[1:] + values[:, 2:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
        bent = np.abs(values[:, 1:-1] - straight).max(axis=0) > _SHARP * np.abs(values).max()
        split = np.flatnonzero((np.append(bent, False) | np.append(False, bent)) & (gaps > 2 * blur))
        if not len(split):
            break
        middles = energies[split] + gaps[split] / 2
        values = np.insert(values, split + 1, spectrum.transform(middles - 1j * blur), axis=1)
        energies = np.insert(energies, split + 1, middles)
    return energies, values


class Fitter:
    """Fits of one bath, each made from the one with an exponential less."""

    def __init__(self, problem: Problem, index: int) -> None:
        bath, scales = problem.couplings.baths[index], problem.scales
        transitions, self._spectrum = scales.transitions[index], bath.spectrum
        # A run can't tell apart energies closer than this.
        blur = 1 / problem.settings.end
        low, high = min(bath.reach[0], transitions[0]), max(bath.reach[1], transitions[-1])
        span = max(high - low, scales.broadening)
        near_fermi = bath.mu + blur * np.sinh(np.linspace(-1, 1, 41) * np.arcsinh(8 * span / blur))
        some = transitions[np.linspace(0, len(transitions) - 1, 6).round().astype(int)]
        near_transitions = some[:, None] + scales.broadening * np.array([-1.2, -0.4, 0.4, 1.2])
        energies = np.unique(
            np.concatenate([near_fermi, near_transitions.ravel(), np.linspace(low, high, 24)])
        )
        energies, values = _resolved(bath.spectrum, energies, blur)
        listening = 1 / (1 + scales.detuning(index, energies) ** 2)
        elsewhere = _WEIGHT_ELSEWHERE / (1 + ((energies - (low + high) / 2) / span) ** 2)
        self._points = energies - 1j * blur
        self._weights = np.sqrt(np.gradient(energies) * (listening + elsewhere))
        self._target = values.T * self._weights[:, None]
        self._blur = blur
        self._fits = [(NO_FIT, self._target)]

    def fit(self, count: int) -> Spectrum:
        """At most `count` exponentials: fewer where they already leave nothing but rounding."""
        if count >= len(self._spectrum):
            return self._spectrum
        while len(self._fits) <= min(count, MAX_MODES) and self._misfit(self._fits[-1]) > _ROUNDING:
            self._fits.append(self._with_one_more(*self._fits[-1]))
        return self._fits[min(count, len(self._fits) - 1)][0]

    def misfit(self, count: int) -> float:
        """The weighted residual's share of the kernels."""
        fit = self.fit(count)
        return 0.0 if fit is self._spectrum else self._misfit(self._fits[len(fit)])

    def _misfit(self, trial: tuple[Spectrum, np.ndarray]) -> float:
        return float(np.linalg.norm(trial[1]) / np.linalg.norm(self._target))

    def _with_one_more(self, fit: Spectrum, residual: np.ndarray) -> tuple[Spectrum, np.ndarray]:
        # Start from the one new pole that takes most off the residual, so more poles never fit worse.
        grid = self._points.real
        widths = np.geomspace(self._blur, (grid[-1] - grid[0]) / 16, 5)
        candidates = (grid[::4, None] + 1j * widths).ravel()
        shapes = self._basis(candidates)
        gains = (np.abs(shapes.conj().T @ residual) ** 2).sum(axis=1) / (np.abs(shapes) ** 2).sum(axis=0)
        poles = np.append(fit.energies, candidates[gains.argmax()])
        moved = poles
        for _ in range(_RELOCATIONS):
            moved = self._relocate(moved)
        return min(self._project(poles), self._project(moved), key=self._misfit)

    def _basis(self, poles: np.ndarray) -> np.ndarray:
        return 1j * self._weights[:, None] / (poles - self._points[:, None])

    def _project(self, poles: np.ndarray) -> tuple[Spectrum, np.ndarray]:
        basis = self._basis(poles)
        weights = np.linalg.lstsq(basis, self._target, rcond=1e-12)[0]
        return Spectrum(poles, weights.T), self._target - basis @ weights

    def _relocate(self, poles: np.ndarray) -> np.ndarray:
        """Fit target·(1 + Σ r/(point − pole)) with the present poles; that factor's zeros are better ones."""
        fractions = 1 / (self._points[:, None] - poles)
        span = np.linalg.qr(self._basis(poles))[0]
        rows = self._target.T[:, :, None] * np.column_stack([fractions, np.ones(len(fractions))])
        rows = (rows - span @ (span.conj().T @ rows)).reshape(-1, len(poles) + 1)
        residues = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=1e-12)[0]
        zeros = np.linalg.eigvals(np.diag(poles) - residues)
        return zeros.real + 1j * np.abs(zeros.imag)


def to_modes(fit: Spectrum) -> tuple[Mode, ...]:
    return tuple(map(tuple, np.column_stack([fit.energies, *fit.weights]).view(float).tolist()))


def from_modes(modes: tuple[Mode, ...]) -> Spectrum:
    columns = np.array(modes, dtype=float).reshape(-1, 6).view(complex).T
    return Spectrum(columns[0], columns[1:])


def placeholder(spectrum: Spectrum, count: int) -> Spectrum:
    """Something as large as a fit of `count` exponentials, for sizing a run."""
    if count >= len(spectrum):
        return spectrum
    return Spectrum(np.zeros(count, dtype=complex), np.zeros((2, count), dtype=complex))

"""Fit a few shared, never growing exponentials to a bath's two kernels.

The fit is made to the kernels' Laplace transform, along a line just off the real energy axis, by vector
fitting (Gustavsen and Semlyen, 1999). It so depends neither on the time step nor on the grid's length,
and it can be closest where the impurity listens: at its transition energies.
"""

import numpy as np

from seom_mpi.method.channels import Bath
from seom_mpi.method.plan import Mode
from seom_mpi.model.spectrum import Spectrum

NO_FIT = Spectrum(np.zeros(0, dtype=complex), np.zeros((2, 0), dtype=complex))
OPT = dict(blur=1.0, floor=0.02, it=4, gw=1.0, pw=1.0)
MAX_MODES = 32
_ROUNDING = 1e-9


class Fitter:
    """`transitions` are the energies, relative to the band, at which the impurity exchanges electrons."""

    def __init__(self, bath: Bath, transitions: np.ndarray, broadening: float, end: float) -> None:
        self._spectrum = bath.spectrum
        blur = OPT["blur"] / end
        low, high = min(bath.reach[0], transitions.min()), max(bath.reach[1], transitions.max())
        span = max(high - low, broadening, blur)
        broadening = OPT["gw"] * max(broadening, blur)
        around_fermi = blur * np.sinh(np.linspace(-1, 1, 49) * np.arcsinh(8 * span / blur))
        around_transitions = np.quantile(transitions, np.linspace(0, 1, 6))[:, None] + broadening * np.array(
            [-2, -1, -0.4, 0.4, 1, 2]
        )
        energies = np.unique(
            np.r_[bath.mu + around_fermi, around_transitions.ravel(), np.linspace(low, high, 24)]
        )
        listening = (1 / (1 + ((energies[:, None] - transitions) / broadening) ** 2)).max(axis=1)
        floor = OPT["floor"] / (1 + ((energies - (low + high) / 2) / span) ** 2)
        self._points = energies - 1j * blur
        self._weights = np.sqrt(np.gradient(energies) * (listening ** OPT["pw"] + floor))
        self._target = bath.spectrum.transform(self._points).T * self._weights[:, None]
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
        candidates = (grid[::6, None] + 1j * widths).ravel()
        shapes = self._basis(candidates)
        gains = (np.abs(shapes.conj().T @ residual) ** 2).sum(axis=1) / (np.abs(shapes) ** 2).sum(axis=0)
        poles = np.append(fit.energies, candidates[gains.argmax()])
        trials = [self._project(poles)]
        for _ in range(OPT["it"]):
            poles = self._relocate(poles)
            trials.append(self._project(poles))
        return min(trials, key=lambda trial: np.linalg.norm(trial[1]))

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

"""Fit a few shared, never growing exponentials to a bath's two kernels (docs/method.md, "The fit").

    K̂_X(ω) = ∫₀^∞ K_X(t) e^{−iωt} dt  ≈  Σ_k i·weights[X, k] / (energies[k] − ω)        at Im ω = −resolution

The poles are found by vector fitting (Gustavsen and Semlyen, 1999). The fit so depends neither on the time
step nor on the grid's length, and it can be closest where the impurity listens.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.exponentials import Exponentials

NO_FIT = Exponentials(np.zeros(0, dtype=complex), np.zeros((2, 0), dtype=complex))
MAX_EXPONENTIALS = 64
_RELOCATIONS = 2  # for each new pole; the later poles move the earlier ones again
_SHARP = 0.01  # of the transform's peak: how far a point may lie off the line through its neighbours
_MOST_POINTS = 900
_POINTS_A_DECADE = 9  # over twice the poles that the closest fit puts there
_ROUNDING = 1e-9
_WINDOW = 10.0  # times the fastest frequency that the results show; further out the fit may be rougher
_REACH = 1e4  # windows, past which a band is only its constant tail
_BROAD_SHARE = 0.3  # of the fit's attention goes to the whole cluster, and the rest to its transitions


class _Trial(NamedTuple):
    fit: Exponentials
    residual: np.ndarray  # (points, 2), weighted
    misfit: float  # the residual's share of the kernels


def _resolved(kernels: Exponentials, energies: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """The grid with points added at sharp peaks and band edges, and the transform on it."""
    values = kernels.transform(energies - 1j * blur)
    while len(energies) < _MOST_POINTS:
        gaps = np.diff(energies)
        straight = (values[:, :-2] * gaps[1:] + values[:, 2:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
        bent = np.abs(values[:, 1:-1] - straight).max(axis=0) > _SHARP * np.abs(values).max()
        split = np.flatnonzero((np.append(bent, False) | np.append(False, bent)) & (gaps > blur))
        if not len(split):
            break
        middles = energies[split] + gaps[split] / 2
        values = np.insert(values, split + 1, kernels.transform(middles - 1j * blur), axis=1)
        energies = np.insert(energies, split + 1, middles)
    return energies, values


def _around(centre: float, nearest: float, farthest: float) -> np.ndarray:
    """Points that are evenly spaced near `centre`, and geometrically further out."""
    extent = np.arcsinh(farthest / nearest)
    count = 2 * int(extent / np.log(10) * _POINTS_A_DECADE + 1) + 1
    return centre + nearest * np.sinh(np.linspace(-extent, extent, count))


class Samples(NamedTuple):
    """A bath's transform where it is to be matched. A pole of `tail` stays where it is."""

    points: np.ndarray  # on or under the real axis, from left to right
    values: np.ndarray  # (2, points)
    weights: np.ndarray  # (points,)
    narrowest: float  # the least width of a new pole
    tail: np.ndarray
    rounding: float = _ROUNDING  # a misfit that no further pole would lower


def samples_of(problem: Problem, index: int, kernels: Exponentials | None = None) -> Samples:
    """For the ranked space: one resolution under the real axis, and most closely near the transitions.

    They are of a bath's own kernels, unless others are given.
    """
    bath, scales, settings = problem.couplings.baths[index], problem.scales, problem.settings
    transitions, centres, blur = scales.transitions[index], scales.centres[index], problem.resolution
    window = _WINDOW * max(scales.radius, settings.outputs / (settings.period or settings.end))
    low, high = min(bath.reach[0], transitions[0]), max(bath.reach[1], transitions[-1])
    span = max(high - low, scales.radius)
    if settings.energy_currents:
        window = max(window, 8 * span)  # they feel the kernel's shortest times
    farthest = min(8 * span, _REACH * window + np.ptp(centres))
    some = transitions[np.linspace(0, len(transitions) - 1, 6).round().astype(int)]
    grids = [
        _around(np.clip(bath.mu, low, high), blur, farthest),
        (some[:, None] + scales.broadening * np.array([-1.2, -0.4, 0.4, 1.2])).ravel(),
        (centres[:, None] + scales.radius * np.linspace(-2, 2, 12)).ravel(),
        np.linspace(low, high, 24 * (span < farthest)) if span < np.inf else np.zeros(0),
    ]
    energies, values = _resolved(kernels or bath.kernels, np.unique(np.concatenate(grids)), blur)
    spacing, distance = np.gradient(energies), np.abs(energies[:, None] - centres).min(axis=1)
    sharp = spacing / (1 + scales.detuning(index, energies) ** 2)
    broad = spacing / (1 + (distance / scales.radius) ** (1 if settings.energy_currents else 2))
    attention = (1 - _BROAD_SHARE) * sharp / sharp.sum() + _BROAD_SHARE * broad / broad.sum()
    # A pole this far out stands for all of a band that the grid does not reach.
    tail = np.full(int(farthest < span), centres.mean() + 1j * _REACH * farthest)
    return Samples(energies - 1j * blur, values, np.sqrt(attention / (1 + distance / window)), blur / 4, tail)


class Fitter:
    """Fits of one bath, each made from the one with an exponential less.

    One with as many as `start` is made from that, which is a fit of the same bath at a coarser resolution.
    """

    def __init__(self, kernels: Exponentials, samples: Samples, start: Exponentials = NO_FIT) -> None:
        self._kernels, self._start = kernels, start
        self._points, values, self._weights, self._narrowest, self._tail, self._rounding = samples
        self._target = values.T * self._weights[:, None]
        self._size = max(_norm(self._target), 1e-300)
        self._trials = {0: _Trial(NO_FIT, self._target, 1.0)}

    def fit(self, count: int) -> Exponentials:
        """At most `count` exponentials: fewer where they already leave nothing but rounding."""
        return self._kernels if count >= len(self._kernels) else self._trial(count).fit

    def misfit(self, count: int) -> float:
        """The weighted residual's share of the kernels."""
        return 0.0 if count >= len(self._kernels) else self._trial(count).misfit

    def count_within(self, misfit: float) -> Sliced[int]:
        """The fewest exponentials, but no fewer than at the start, that leave no more than this share."""
        count = max(len(self._start), 1)
        while count < MAX_EXPONENTIALS and self.misfit(count) > misfit:
            count += 1
            yield
        return count

    def _trial(self, count: int) -> _Trial:
        if (count := min(count, MAX_EXPONENTIALS)) in self._trials:
            return self._trials[count]
        if count == len(self._start) > len(self._tail):
            trial = self._project(np.append(self._tail, self._start.energies[len(self._tail) :]))
        elif (trial := self._trial(count - 1)).misfit > self._rounding:
            trial = self._with_one_more(trial)
        return self._trials.setdefault(count, trial)

    def moved(self, fit: Exponentials, kernels: Exponentials) -> Exponentials:
        """A fit changed to first order as these kernels differ from its own, and so smoothly."""
        change = (kernels.transform(self._points) - self._kernels.transform(self._points)) * self._weights
        basis = self._basis(fit.energies)
        slopes = -basis / (fit.energies - self._points[:, None]) * fit.weights[:, None]
        matrix = np.hstack([np.kron(np.eye(2), basis), np.vstack(list(slopes))])
        *weights, energies = _least_squares(matrix, change.reshape(-1, 1)).reshape(3, -1)
        return Exponentials(fit.energies + energies, fit.weights + weights)

    @cached_property
    def _candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """The places where a new pole may start, and their basis functions at norm 1."""
        grid = self._points.real
        widths = np.maximum(np.gradient(grid)[::3, None] * [0.1, 3.0, 20.0], self._narrowest)
        poles = (grid[::3, None] + 1j * widths).ravel()
        shapes = self._basis(poles)
        shapes *= 1 / _column_norms(shapes)
        return poles, shapes

    def _with_one_more(self, trial: _Trial) -> _Trial:
        if len(trial.fit) < len(self._tail):
            return self._project(self._tail)
        # Start from the one new pole that takes most off the residual, so more poles never fit worse.
        candidates, shapes = self._candidates
        gains = _column_norms(trial.residual.conj().T @ shapes)
        moved = poles = np.append(trial.fit.energies, candidates[gains.argmax()])
        for _ in range(_RELOCATIONS):
            moved = self._relocate(moved)
        best = self._project(moved)
        if best.misfit < 0.8 * trial.misfit:
            return best
        return min(self._project(poles), best, key=lambda each: each.misfit)

    def _basis(self, poles: np.ndarray) -> np.ndarray:
        gaps = poles - self._points[:, None]
        return np.divide(1j * self._weights[:, None], gaps, out=gaps)

    def _project(self, poles: np.ndarray) -> _Trial:
        basis = self._basis(poles)
        weights = _least_squares(basis, self._target)
        residual = self._target - basis @ weights
        return _Trial(Exponentials(poles, weights.T), residual, _norm(residual) / self._size)

    def _relocate(self, poles: np.ndarray) -> np.ndarray:
        """Fit target·(1 + Σ r/(point − pole)) with the present poles; that factor's zeros are better ones."""
        free = poles[len(self._tail) :]
        fractions, targets = np.reciprocal(poles - self._points[:, None]), self._target.T[:, :, None]
        basis = np.array([fractions * self._weights[:, None]] * 2)
        columns = np.concatenate([basis, targets * fractions[:, len(self._tail) :], targets], axis=2)
        # A triangle's lower corner is what the basis leaves of that kernel's equations.
        triangles = np.asarray(np.linalg.qr(columns, mode="r"))
        rows = triangles[:, len(poles) :, len(poles) :].reshape(-1, len(free) + 1)
        residues = _least_squares(rows[:, :-1], rows[:, -1:])[:, 0]
        zeros = np.linalg.eigvals(np.diag(free) - residues)
        return np.concatenate([self._tail, zeros.real + 1j * np.abs(zeros.imag)])


def _norm(values: np.ndarray) -> float:
    return math.sqrt(np.vdot(values, values).real)


def _column_norms(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(matrix.T, matrix.T).real)


def _least_squares(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """With the columns scaled alike, since the poles span many decades."""
    norms = np.maximum(_column_norms(matrix), 1e-300)
    return np.linalg.lstsq(matrix / norms, right, rcond=1e-13)[0] / norms[:, None]

"""One bank of levels for all the baths on a channel (docs/method.md, "The bank").

    K_{α,X}(t) = b_α · exp(−M t) · a_X        X = L, R

Any change of the levels' basis leaves these kernels the same. The balanced basis of control theory (Moore,
1981) sorts the levels by how much of the kernels they carry at the impurity's frequencies, which is their
weight. Poles far from those frequencies are fast, and stay diagonal.
"""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.problem import Problem, connected_states
from seom_mpi.model.exponentials import Exponentials

HEAVIEST = 0.7  # under 1, so that every further line costs something
_FAST = 20.0  # radii from the nearest cluster; at 5, the paper's Fig. 3 needs seven times the elements
_SIDE_OUTPUT = 0.3  # a bath's own output, which is only read, against the sum that drives the dynamics
_RESPONSE = 2.0  # the impurity's response time, in units of 1/√(broadening × radius)
_CLOSE = 0.5  # of their damping: fast poles this near each other form a chain
_STEADY_RESPONSE = 1.0  # less, since a fine resolution brings many slow levels of like weight
_SMALLEST_DIFFERENCE = 1e-4  # between baths, of their sum; a smaller one is magnified no further
_NEGLIGIBLE = 1e-13  # of the largest singular value


@dataclass(frozen=True, eq=False)
class Bank:
    """The levels of a σ = + channel: slow ones, then fast ones, each heaviest first."""

    damping: np.ndarray  # (levels, levels) M
    opening: np.ndarray  # (levels, 2) a_L and a_R
    closing: np.ndarray  # (baths, levels) b_α, over all of the problem's baths
    weights: np.ndarray  # (levels,)
    fast: np.ndarray  # (levels,) bool
    follows: np.ndarray  # (levels,) a bath whose bias moves the level

    def __len__(self) -> int:
        return len(self.weights)

    def only(self, kept: np.ndarray) -> "Bank":
        """The levels that a mask or a list of indices picks."""
        kept = np.arange(len(self))[kept]
        return Bank(
            self.damping.take(kept, axis=0).take(kept, axis=1),
            self.opening.take(kept, axis=0),
            self.closing.take(kept, axis=1),
            self.weights[kept],
            self.fast[kept],
            self.follows[kept],
        )

    def numbers(self) -> np.ndarray:
        """The bank as one real array, for a file."""
        matrices = np.concatenate([each.ravel() for each in (self.damping, self.opening, self.closing)])
        return np.concatenate(
            [self.closing.shape, self.weights, self.fast, self.follows, matrices.view(float)]
        )

    @classmethod
    def from_numbers(cls, numbers: np.ndarray) -> "Bank":
        baths, levels = numbers[:2].astype(int)
        weights, fast, follows = numbers[2 : 2 + 3 * levels].reshape(3, levels)
        matrices = numbers[2 + 3 * levels :].copy().view(complex)
        damping, opening, closing = np.split(matrices, [levels**2, levels * (levels + 2)])
        return cls(
            damping.reshape(levels, levels),
            opening.reshape(levels, 2),
            closing.reshape(baths, levels),
            weights,
            fast.astype(bool),
            follows.astype(np.int64),
        )

    def kernels(self, bath: int) -> Exponentials:
        """What the levels hold of one bath."""
        rates, vectors = np.linalg.eig(self.damping)
        opening = np.linalg.solve(vectors, self.opening)
        return Exponentials(1j * rates, opening.T * (self.closing[bath] @ vectors))


def joined(banks: list[Bank]) -> Bank:
    ends = list(accumulate(map(len, banks)))
    damping = np.zeros((ends[-1], ends[-1]), dtype=complex)
    for bank, end in zip(banks, ends, strict=True):
        damping[end - len(bank) : end, end - len(bank) : end] = bank.damping
    whole = Bank(
        damping,
        np.concatenate([bank.opening for bank in banks]),
        np.concatenate([bank.closing for bank in banks], axis=1),
        *(np.concatenate([getattr(bank, name) for bank in banks]) for name in ("weights", "fast", "follows")),
    )
    return whole.only(np.lexsort([-whole.weights, whole.fast]))


def _by_side(poles: Bank) -> Bank:
    """Each level twice, opening only from the left or only from the right.

    Output 2α then gives (K_{α,L}, 0) and output 2α + 1 gives (0, K_{α,R}), which counting needs.
    """
    halves = []
    for side, picked in enumerate(np.eye(2)):
        closing = (poles.closing[:, None] * picked[:, None]).reshape(-1, len(poles))
        halves.append(
            replace(poles, opening=poles.opening * picked, closing=closing).only(poles.opening[:, side] != 0)
        )
    return joined(halves)


def diagonal_bank(problem: Problem, pair: int, fits: tuple[Exponentials, ...]) -> Bank:
    """A level for each exponential of each bath on channel 2·pair, all of the greatest weight."""
    channel, parts = problem.couplings.channels[2 * pair], []
    for bath in channel.baths:
        fit = fits[bath].scaled(problem.couplings.strength(bath, channel))
        size = np.sqrt(np.linalg.norm(fit.weights, axis=0))
        closing = np.outer(np.arange(len(fits)) == bath, size + 0j)
        opening = fit.weights.T / np.where(size > 0, size, 1)[:, None]
        labels = np.full(len(fit), HEAVIEST), np.zeros(len(fit), dtype=bool), np.full(len(fit), bath)
        parts.append(Bank(np.diag(-1j * fit.energies), opening, closing, *labels))
    return joined(parts) if len(parts) > 1 else parts[0]


class _Listener(NamedTuple):
    """The filter 1/(1 + ((ω − centre)/radius)²) through which the impurity hears a bank."""

    centre: float
    radius: float
    blur: float
    response: float  # a time, which turns a singular value into a weight
    energy_currents: bool
    differences: bool

    def overlaps(self, rates: np.ndarray) -> np.ndarray:
        """∫ filter(ω) / ((iω + p_r)·conj(iω + p_s)) dω/2π, for p = rates + blur."""
        p = rates[:, None] + self.blur + 1j * self.centre
        q, radius = p.conj().T, self.radius
        return radius * (2 * radius + p + q) / (2 * (p + q) * (radius + p) * (radius + q))

    def outputs(self, bank: Bank) -> np.ndarray:
        """The rows b that matter: shape (outputs, levels)."""
        own = bank.closing[np.abs(bank.closing).any(axis=1)]
        rows = [own.sum(axis=0)[None], _SIDE_OUTPUT * own[: len(own) * (len(own) > 1)]]
        if self.energy_currents:
            rows.append(_SIDE_OUTPUT * own * (bank.damping.diagonal() + 1j * self.centre) / self.radius)
        return np.concatenate(rows)

    def weight_alone(self, bank: Bank) -> float:
        size = np.linalg.norm(bank.opening) * np.linalg.norm(self.outputs(bank))
        return float(self.response * size * self.overlaps(bank.damping.diagonal()[:1])[0, 0].real)


def _root(rows: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """R with R·R† = the Gramian (rowsᵀ·conj rows) ∘ overlaps."""
    gramian = rows.T @ rows.conj() * overlaps
    size = np.sqrt(np.maximum(gramian.diagonal().real, 1e-300))
    values, vectors = np.linalg.eigh(gramian / (size[:, None] * size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _magnified_differences(bank: Bank, reachable: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Each bath's b less its share of their sum, as large a side output as a whole bath would be."""
    own = bank.closing[np.abs(bank.closing).any(axis=1)]
    total, seen = own.sum(axis=0), own @ reachable
    shares = seen @ seen.sum(axis=0).conj() / np.linalg.norm(seen.sum(axis=0)) ** 2
    differences = own - np.outer(shares, total)
    sizes = [np.linalg.norm(_root(rows, overlaps).T @ reachable, 2) for rows in (total[None], differences)]
    return differences * _SIDE_OUTPUT * sizes[0] / max(sizes[1], _SMALLEST_DIFFERENCE * sizes[0])


def _balanced(bank: Bank, listener: _Listener) -> Bank:
    """A diagonal bank in the basis in which both of its Gramians are one diagonal matrix."""
    rates, outputs = bank.damping.diagonal(), listener.outputs(bank)
    overlaps = listener.overlaps(rates)
    reachable = _root(bank.opening.T, overlaps)
    if listener.differences and len(outputs) > 2:
        outputs = np.vstack([outputs, _magnified_differences(bank, reachable, overlaps)])
    roots = reachable, _root(outputs, overlaps).conj()
    left, singular, right = np.linalg.svd(roots[1].conj().T @ roots[0])
    kept = singular > _NEGLIGIBLE * singular[0]
    basis = roots[0] @ right[kept].conj().T / np.sqrt(singular[kept])
    inverse = (roots[1] @ left[:, kept] / np.sqrt(singular[kept])).conj().T
    return Bank(
        inverse @ (rates[:, None] * basis),
        inverse @ bank.opening,
        bank.closing @ basis,
        singular[kept] * listener.response,
        bank.fast[kept],
        bank.follows[kept],
    )


def _groups(poles: Bank) -> np.ndarray:
    """For each pole, the first one of its bath that it is close to, directly or through others."""
    rates, bath = poles.damping.diagonal(), np.abs(poles.closing).argmax(axis=0)
    close = np.abs(rates[:, None] - rates) < _CLOSE * np.minimum.outer(rates.real, rates.real)
    return connected_states(close & (bath[:, None] == bath)).argmax(axis=1)


def _chained(poles: Bank) -> Bank:
    """Close poles of one bath in Newton's basis, where level j hops to level j − 1.

    As they stand, their large terms would cancel, and each would make a heavy level.
    """
    poles = poles.only(np.argsort(poles.damping.diagonal().real))
    rates, bath = poles.damping.diagonal(), np.abs(poles.closing[:, 0]).argmax()
    hop = rates[0].real
    factors = np.vstack([np.ones(len(rates)), (rates[:-1, None] - rates) / hop])
    opening = np.cumprod(factors, axis=0) @ (poles.opening * poles.closing[bath, :, None])
    size, closing = np.sqrt(np.linalg.norm(opening)), np.zeros_like(poles.closing)
    closing[bath, 0] = size
    damping = poles.damping - hop * np.eye(len(rates), k=1)
    return replace(poles, damping=damping, opening=opening / size, closing=closing)


def _fast_levels(group: Bank, listeners: list[_Listener]) -> Bank:
    """A pole, or a chain of close ones, with its weight as if it stood alone."""
    part = _chained(group) if len(group) > 1 else group
    weight = max(listener.weight_alone(part) for listener in listeners)
    return replace(part, weights=np.full(len(part), weight), fast=np.ones(len(part), dtype=bool))


def ranked_bank(problem: Problem, pair: int, fits: tuple[Exponentials, ...]) -> Bank:
    """The baths of channel 2·pair share levels wherever the varying parts of their biases are the same."""
    baths, scales, settings = problem.couplings.baths, problem.scales, problem.settings
    poles = diagonal_bank(problem, pair, fits)
    first_alike = np.array([[other.bias for other in baths].index(bath.bias) for bath in baths])
    poles = replace(poles, follows=first_alike[poles.follows])
    poles = _by_side(poles) if problem.reading == "sides" else poles
    response = (_RESPONSE if problem.reading == "baths" else _STEADY_RESPONSE) / np.sqrt(
        scales.broadening * scales.radius
    )
    parts = [poles.only(np.zeros(0, dtype=int))]
    for bath in sorted(set(poles.follows.tolist())):
        own, centres = poles.only(poles.follows == bath), scales.centres[bath]
        listeners = [
            _Listener(
                centre,
                scales.radius,
                problem.resolution,
                response,
                settings.energy_currents,
                problem.reading == "differences",
            )
            for centre in centres
        ]
        distances = np.abs(own.damping.diagonal()[:, None] + 1j * centres)
        group = _groups(own)
        slow = (group[:, None] == group) @ (distances.min(axis=1) <= _FAST * scales.radius)
        cluster = np.where(slow, distances.argmin(axis=1), -1)
        for k in sorted(set(group[~slow].tolist()), reverse=True):
            parts.append(_fast_levels(own.only(group == k), listeners))
        for k in sorted(set(cluster[slow].tolist())):
            parts.append(_balanced(own.only(cluster == k), listeners[k]))
    bank = joined(parts)
    return replace(bank, weights=bank.weights.clip(1e-300, HEAVIEST))

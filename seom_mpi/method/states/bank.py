"""One bank of levels for all the baths on a channel (docs/method.md, "The bank").

    K_{α,X}(t) = b_α · exp(−M t) · a_X        X = L, R

Any change of the levels' basis leaves these kernels the same, and `balancing` chooses one.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from seom_mpi.method.states.problem import Problem
from seom_mpi.model.exponentials import Exponentials

HEAVIEST = 0.7  # under 1, so that every further line costs something


@dataclass(frozen=True, eq=False)
class Bank:
    """The levels of a σ = + channel: slow ones, then fast ones, each heaviest first."""

    damping: np.ndarray  # (levels, levels) M
    opening: np.ndarray  # (levels, 2) a_L and a_R
    closing: np.ndarray  # (baths, levels) b_α, over all of the problem's baths
    weights: np.ndarray  # (levels,)
    fast: np.ndarray  # (levels,) bool
    follows: np.ndarray  # (levels,) a bath whose drives move the level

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

    def mirrored(self) -> "Bank":
        """The levels of the σ = − channel."""
        matrices = self.damping.conj(), self.opening[:, ::-1].conj(), self.closing.conj()
        return Bank(*matrices, self.weights, self.fast, self.follows)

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

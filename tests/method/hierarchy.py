"""The hierarchy's equation as plain matrices on x[set of levels, row, column], with no search and no tables.

Of the product it takes only the data: each pair of channels' bank, and the cut.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from seom_mpi.model import fock


class Level(NamedTuple):
    """A noisy level has no `bath`, whose bias a damped one follows."""

    channel: int
    weight: float
    fast: bool
    bath: int | None


class Hierarchy:
    """`damping` is M, `opening` a (levels, sides), and `closing` b (baths, levels)."""

    def __init__(self, levels, cut):
        self.problem, self.system, self.cut = levels.problem, levels.problem.system, cut
        self.channels, self.baths = self.problem.couplings.channels, self.problem.couplings.baths
        self.levels, damping, opening, closing = [], [], [], []
        for c, channel in enumerate(self.channels):
            bank, noisy = levels.banks[c // 2], levels.noisy[c // 2]
            self.levels += [Level(c, weight, False, None) for weight in noisy]
            self.levels += [Level(c, *own) for own in zip(bank.weights, bank.fast, bank.follows, strict=True)]
            own = bank.damping, bank.opening[:, :: channel.sign], bank.closing
            m, a, b = own if channel.sign > 0 else map(np.conj, own)
            damping += [np.zeros((len(noisy), len(noisy))), m]
            opening += [np.zeros((len(noisy), 2)), a]
            closing += [np.zeros((len(self.baths), len(noisy))), b]
        self.damping, self.opening, self.closing = (
            block_diag(*damping),
            np.vstack(opening),
            np.hstack(closing),
        )
        self.sets = [()]
        for held in self.sets:
            larger = [(*held, r) for r in range(max(held, default=-1) + 1, len(self.levels))]
            self.sets += filter(self._is_kept, larger)
        self.number = {held: k for k, held in enumerate(self.sets)}
        self.shape = len(self.sets), self.system.dimension, self.system.dimension
        self.creators = [self._creator(r) for r in range(len(self.levels))]
        self.parity = sparse.diags([(-1.0) ** len(held) for held in self.sets])

    def _weight(self, held):
        return math.prod(self.levels[r].weight for r in held)

    def _has_room(self, held, channel):
        lines = sum(self.levels[r].channel == channel for r in held)
        return lines < (self.cut.lines or math.inf) and len(held) < (self.cut.depth or math.inf)

    def _is_kept(self, held):
        heavy = len(held) == 1 or self._weight(held) >= self.cut.threshold
        return heavy and self._has_room(held[:-1], self.levels[held[-1]].channel)

    def _creator(self, r):
        """f†, with the sign of the occupied levels after it."""
        matrix = sparse.dok_matrix((len(self.sets),) * 2)
        for k, held in enumerate(self.sets):
            if r not in held and (fuller := tuple(sorted((*held, r)))) in self.number:
                matrix[self.number[fuller], k] = (-1) ** sum(other > r for other in held)
        return matrix.tocsr()

    def coupling(self, r):
        """The c^σ of a level's channel."""
        return self.channels[self.levels[r].channel].matrix(self.system.dimension)

    def act(self, on_sets=None, left=None, right=None):
        """The matrix of ρ[set] → Σ on_sets[set, other]·left·ρ[other]·right."""
        parts = zip((on_sets, left, right), self.shape, strict=True)
        on_sets, left, right = (sparse.identity(n) if m is None else sparse.coo_matrix(m) for m, n in parts)
        return sparse.kron(on_sets, sparse.kron(left, right.T, "coo"), "csr")

    def opens(self, r, where=None):
        """What a_L and a_R multiply. `where` marks the sets in which the level may open."""
        f, c = self.creators[r] if where is None else self.creators[r] @ sparse.diags(where), self.coupling(r)
        return -1j * self.act(f, left=c), 1j * self.act(f @ self.parity, right=c)

    def closes(self, r):
        """What b multiplies."""
        f, c = self.creators[r].T, self.coupling(r).conj().T
        return -1j * (self.act(f, left=c) - self.act(self.parity @ f, right=c))

    def one_body(self, matrix):
        """Σ matrix[r, s]·f†_r f_s, on the sets alone."""
        terms = (matrix[r, s] * self.creators[r] @ self.creators[s].T for r, s in np.argwhere(matrix))
        return sum(terms, 0 * self.parity)

    def instants(self):
        """Lines that open and close at once, on the closable levels that a set is too light to hold."""
        energies, total = self.system.hamiltonian.diagonal().real, 0 * self.act()
        slow = np.array([not level.fast for level in self.levels])
        damping = self.damping + np.diag(slow * self.problem.scales.coupling / 2)

        def line(own, side):
            """b·(M + z + iΔ)⁻¹·a of some levels, for each pair of states."""
            shifts = 1j * np.subtract.outer(energies, energies)[..., None, None] * np.eye(len(own))
            waiting = np.linalg.inv(damping[np.ix_(own, own)] + shifts) @ self.opening[own, side]
            return waiting @ self.closing[:, own].sum(axis=0)

        for c, channel in enumerate(self.channels):
            closable = np.flatnonzero(
                [level.channel == c for level in self.levels] & (~slow | self.cut.closed)
            )
            operator = channel.matrix(self.system.dimension)
            closed = self.act(left=operator.conj().T) - self.act(self.parity, right=operator.conj().T)
            openable = [
                tuple(r for r in closable if self._weight((*held, r)) >= self.cut.threshold)
                if held and self._has_room(held, c)
                else tuple(closable)
                for held in self.sets
            ]
            for kept in set(openable):
                where = sparse.diags([float(each == kept) for each in openable])
                left, right = (
                    operator * (line(closable, side) - line(list(kept), side)) for side in range(2)
                )
                total -= closed @ (self.act(where, left=left) - self.act(where @ self.parity, right=right))
        return total

    def absorption(self):
        """Each set's share of the absorbing layer's rate."""
        if not self.cut.threshold:
            return np.zeros(len(self.sets))
        floor = math.log(self.cut.threshold) - 1e-9  # the product's slack, for a weight at the threshold
        heights = np.log([self._weight(held) for held in self.sets]) - floor
        return np.clip(1 - heights / min(5, -0.6 * floor), 0, 1) ** 2

    def steady_part(self, absorbing):
        """𝓛 without noise and drives."""
        h = self.system.hamiltonian
        total = -1j * (self.act(left=h) - self.act(right=h)) + self.instants()
        total -= self.act(self.one_body(self.damping) + absorbing * sparse.diags(self.absorption()))
        for r, (a_left, a_right) in enumerate(self.opening):
            left, right = self.opens(r)
            total += a_left * left + a_right * right + self.closing[:, r].sum() * self.closes(r)
        return total

    def driven_parts(self):
        """Each drive V, and the diagonal of 𝓛 that V(t) multiplies."""
        parts = []
        for mode, gate in self.system.gates:
            n = np.diag(fock.occupations(self.system.modes)[mode])
            parts.append((gate, -1j * (self.act(left=n) - self.act(right=n)).diagonal()))
        for k, bath in enumerate(self.baths):
            signs = [self.channels[level.channel].sign * (level.bath == k) for level in self.levels]
            parts.append((bath.bias, 1j * self.act(self.one_body(np.diag(signs))).diagonal()))
        return parts

    def start(self):
        x = np.zeros(self.shape, dtype=complex)
        x[0] = self.system.initial
        return x.ravel()

    def observed(self, x, closing):
        """The Hermitian part of ρ, and each reservoir's current, for b = closing[bath, level]."""
        x, currents = x.reshape(self.shape), np.zeros(len(self.system.leads))
        for bath, r in np.argwhere(closing):
            channel = self.channels[self.levels[r].channel]
            shares = self.baths[bath].shares[:, channel.spin]
            trace = np.trace(self.coupling(r).conj().T @ x[self.number[r,]])
            currents += (1j * channel.sign * closing[bath, r] * trace).real * shares / shares.sum()
        return (x[0] + x[0].conj().T) / 2, currents

    def unfolded(self, space, state):
        """x from a state of the product, in which some elements stand for others."""
        width, states = max(map(len, self.sets)), np.arange(self.system.dimension)
        held = np.array([(*own, *[-1] * (width - len(own))) for own in self.sets])
        return space.by_role(state)[space.find(held[:, None, None], states[:, None], states)].ravel()

    def places_of(self, space):
        """Where each of the product's elements stands in x."""
        sets = [self.number[tuple(r for r in held if r >= 0)] for held in space.held.tolist()]
        return np.ravel_multi_index((sets, space.rows, space.columns), self.shape)

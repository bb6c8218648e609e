"""Exact results with bosons and Lindblad terms, from the tables' own keys and in natural units."""

import math
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.integrate import quad
from scipy.sparse.linalg import expm_multiply, spsolve
from scipy.special import eval_genlaguerre, expit, gammaln

from tests.oracles.many_body import annihilators


def density(bath):
    """J(ω), and the frequencies near which it changes."""
    size, shape = bath.get("reorganization"), bath.get("shape", "ohmic")
    if shape == "table":
        return lambda w: np.interp(w, bath["energies"], bath["values"], 0, 0), bath["energies"]
    if shape == "underdamped":
        at, wide = bath["omega"], bath["damping"]
        marks = [at, abs(at - 3 * wide), at + 3 * wide]
        return lambda w: 2 / np.pi * size * at**2 * wide * w / ((at**2 - w**2) ** 2 + (wide * w) ** 2), marks
    cutoff, power = bath["cutoff"], bath.get("exponent", 1)
    if shape == "drude":
        return lambda w: 2 / np.pi * size * cutoff * w / (w**2 + cutoff**2), [cutoff]
    return lambda w: size / math.gamma(power) * (w / cutoff) ** power * np.exp(-w / cutoff), [cutoff]


def _integral(smooth, wave, marks, time):
    """∫₀^∞ smooth(ω)·(1 − cos ωt) dω, or with ωt − sin ωt for the `wave` "sin"."""

    def near(w):
        x = w * time
        return smooth(w) * (2 * np.sin(x / 2) ** 2 if wave == "cos" else x - np.sin(x))

    edge = min(marks[np.flatnonzero(marks)[0]], 1 / time) / 2
    total = quad(lambda u: 2 * u * near(u * u), 0, np.sqrt(edge), epsabs=1e-11, limit=200)[0]
    edges = np.unique(
        [edge, *(each for each in marks if each > edge), *(max(*marks, 1 / time) * 4.0 ** np.arange(16))]
    )
    for low, high in pairwise(edges):
        total += quad(
            lambda w: smooth(w) * (1 if wave == "cos" else w * time), low, high, epsabs=1e-11, limit=200
        )[0]
        total -= quad(smooth, low, high, weight=wave, wvar=time, epsabs=1e-11, limit=200)[0]
    return total


def dephasing(bath, row, column, times):
    """What multiplies an entry of ρ between states in which the bath's operator is `row` and `column`."""
    (spectral, marks), temperature = density(bath), bath["temperature"]

    def noise(w):
        return spectral(w) / w**2 / (np.tanh(w / 2 / temperature) if temperature else 1)

    decay = np.array([time and _integral(noise, "cos", marks, time) for time in times])
    phase = np.array([time and _integral(lambda w: spectral(w) / w**2, "sin", marks, time) for time in times])
    return np.exp(-((row - column) ** 2) * decay + 1j * (row**2 - column**2) * phase)


class Lindblad:
    """The whole master equation: vibrations ⊗ a reservoir's levels ⊗ the impurity.

    Operators are matrices of the impurity. A level is (its energy, its hopping, the mode, its occupation).
    """

    def __init__(self, hamiltonian, initial, *, vibrations=(), jumps=(), levels=(), quanta=12):
        self.size, modes = len(hamiltonian), len(hamiltonian).bit_length() - 1
        counts, electrons = [quanta + 1] * len(vibrations), 2 ** (modes + len(levels))
        one = sparse.eye_array(math.prod(counts))

        def lifted(matrix):
            return sparse.kron(
                one, sparse.kron(sparse.eye_array(electrons // matrix.shape[0]), matrix), "csr"
            )

        c, whole = [lifted(each) for each in annihilators(modes + len(levels))], lifted(hamiltonian)
        self.current = 0 * whole
        for own, (energy, hopping, mode, filled) in zip(c[modes:], levels, strict=True):
            whole = whole + energy * own.T @ own + hopping * (c[mode].T @ own + own.T @ c[mode])
            self.current = self.current - 1j * hopping * (c[mode].T @ own - own.T @ c[mode])
            initial = np.kron(np.diag([1 - filled, filled]), initial)
        self.b, terms = [], [np.sqrt(each["rate"]) * lifted(each["operator"]) for each in jumps]
        for k, own in enumerate(vibrations):
            lower = sparse.diags_array(np.sqrt(np.arange(1, quanta + 1)), offsets=1)
            factors = [lower if j == k else sparse.eye_array(quanta + 1) for j in range(len(counts))]
            self.b.append(b := reduce(sparse.kron, [*factors[::-1], sparse.eye_array(electrons)]).tocsr())
            whole = whole + own["omega"] * b.T @ b + lifted(own["operator"]) @ (b + b.T)
            ratio = np.exp(-own["omega"] / own["temperature"]) if own["temperature"] else 0.0
            terms += [
                np.sqrt(own.get("damping", 0) * share / (1 - ratio)) * each
                for share, each in ((1, b), (ratio, b.T))
            ]
            weights = ratio ** np.arange(quanta + 1)
            initial = np.kron(np.diag(weights / weights.sum()), initial)
        self.one, self._start = sparse.eye_array(whole.shape[0]), initial.ravel() + 0j
        left = -1j * whole - sum((each.conj().T @ each for each in terms), 0 * whole) / 2
        self.generator = sparse.kron(left, self.one) + sparse.kron(self.one, left.conj())
        self.generator = sum((sparse.kron(each, each.conj()) for each in terms), self.generator).tocsr()

    def _read(self, states):
        states = states.reshape(-1, *self.one.shape)

        def mean(operators):
            return np.array([[(each @ state).trace().real for each in operators] for state in states])

        blocks = states.reshape(len(states), -1, self.size, states.shape[1] // self.size, self.size)
        return {
            "rho": np.einsum("tkakb->tab", blocks),
            "current": mean([self.current]),
            "quanta": mean([b.T @ b for b in self.b]),
            "displacement": mean([b + b.T for b in self.b]),
        }

    def evolve(self, times):
        """At evenly spaced times from 0."""
        return self._read(expm_multiply(self.generator, self._start, start=0, stop=times[-1], num=len(times)))

    def steady(self):
        matrix = self.generator.tolil()
        matrix[0] = self.one.toarray().ravel()
        return {
            name: each[0]
            for name, each in self._read(spsolve(matrix.tocsc(), np.eye(1, matrix.shape[0])[0])).items()
        }


def _overlaps(shift, count):
    """|⟨m| displaced n⟩|²."""
    low, high = np.minimum(*np.indices((count, count))), np.maximum(*np.indices((count, count)))
    size = np.exp(gammaln(low + 1) - gammaln(high + 1) - shift**2) * shift ** (2.0 * (high - low))
    return size * eval_genlaguerre(low, high - low, shift**2) ** 2


def franck_condon(epsilon, omega, g, leads, count=50):
    """The rate equation of a spinless level with the vibration g·n·(b + b†), undamped, between wide leads.

    Gives the occupation, the first lead's current, the quanta, and that current's noise.
    """
    steps = epsilon - g**2 / omega + omega * np.subtract.outer(np.arange(count), np.arange(count))
    rates, zero = [], np.zeros((count, count))
    for lead in leads:
        filled, own = (
            expit((lead["bias"] - steps) / lead["temperature"]),
            lead["gamma"] * _overlaps(g / omega, count),
        )
        rates.append(
            (
                np.block([[zero, zero], [own * filled, zero]]),
                np.block([[zero, (own * (1 - filled)).T], [zero, zero]]),
            )
        )
    kernel = np.sum(rates, axis=(0, 1))
    kernel -= np.diag(kernel.sum(axis=0))
    bordered = np.vstack([np.ones(2 * count), kernel[1:]])
    state, (entering, leaving) = np.linalg.solve(bordered, np.eye(2 * count)[0]), rates[0]
    current = (moved := (entering - leaving) @ state).sum()
    response = np.linalg.solve(bordered, np.append(0, (current * state - moved)[1:]))
    return {
        "occupation": state[count:].sum(),
        "current": current,
        "quanta": state @ np.append(np.arange(count), np.arange(count) + (g / omega) ** 2),
        "current_noise": ((entering + leaving) @ state + 2 * (entering - leaving) @ response).sum(),
    }


def side_bands(epsilon, omega, g, damping, width, energies):
    """G^R of an empty level with a cold, damped vibration, and with a further half `width`."""
    pole = omega - 0.5j * damping
    counts, size = np.arange(60), (g / pole) ** 2
    weights = np.exp(-size + counts * np.log(size) - gammaln(counts + 1))
    return (weights / (energies[:, None] - epsilon + g**2 / pole - counts * pole + 1j * width)).sum(axis=1)

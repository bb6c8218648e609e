"""The balanced scheme in plain numpy: a dense matrix for each set of occupied levels, and no tables."""

import itertools

import numpy as np
from scipy.linalg import expm
from seom_mpi.method.states.hierarchy import NOISY

from seom_mpi.method.schemes.noise import noise_sources
from seom_mpi.model import fock


class Twin:
    """One trajectory. noise[k, 3·n + (0, 1, 2)] are the n-th noisy level's a_L, a_R and b in step k."""

    def __init__(self, hierarchy, steps_per_output, noise=None, taps=None):
        self.hierarchy, self.noise, self.taps, self.every = hierarchy, noise, taps, steps_per_output
        self.system, self.couplings = hierarchy.problem.system, hierarchy.problem.couplings
        settings = hierarchy.problem.settings
        self.steps = settings.outputs * steps_per_output
        self.dt = settings.end / self.steps
        self.levels = [(c, j) for c, own in enumerate(hierarchy.levels) for j in range(len(own.baths))]
        self.noisy = [(c, j) for c, j in self.levels if hierarchy.levels[c].baths[j] == NOISY]
        self.matrices = [channel.matrix(self.system.dimension) for channel in self.couplings.channels]
        self.rho = {held: np.zeros_like(self.system.initial) for held in self._allowed()}
        self.rho[()] = self.system.initial.copy()

    def _allowed(self):
        for lines in range((self.hierarchy.depth or len(self.levels)) + 1):
            for held in itertools.combinations(self.levels, lines):
                channels = [c for c, _ in held]
                if all(channels.count(c) <= self.hierarchy.lines for c in channels):
                    yield held

    def _phase(self, c, bath, time):
        angle = self.couplings.baths[bath].bias.integral(np.array([time]))[0]
        return np.exp(1j * self.couplings.channels[c].sign * angle)

    def _signals(self, level, step):
        """a_L and a_R at (step − ½)·dt, and b at step·dt."""
        (c, j), own = level, self.hierarchy.levels[level[0]]
        if level in self.noisy:
            return self.noise[step, 3 * self.noisy.index(level) :][:3]
        opening, closing = (self._phase(c, own.baths[j], t * self.dt) for t in (step - 0.5, step))
        return *(own.weights[j] / opening), closing

    def _pairs(self, level):
        for lower in self.rho:
            upper = tuple(sorted((*lower, level)))
            if level not in lower and upper in self.rho:
                yield lower, upper, (-1) ** sum(other > level for other in lower), (-1) ** len(lower)

    def _open(self, level, step):
        (a_left, a_right, _), c = self._signals(level, step), self.matrices[level[0]]
        for lower, upper, sign, parity in self._pairs(level):
            if level not in self.noisy or all((level[0], j) in lower for j in range(level[1])):
                rho = self.rho[lower]
                self.rho[upper] += -1j * sign * self.dt * (a_left * c @ rho - parity * a_right * rho @ c)

    def _close_half(self, step):
        for level in self.levels:
            b, c = self._signals(level, step)[2], self.matrices[level[0]].conj().T
            for lower, upper, sign, parity in self._pairs(level):
                rho = self.rho[upper]
                self.rho[lower] += -0.5j * sign * self.dt * b * (c @ rho - parity * rho @ c)

    def _drift(self, start):
        angles = self.system.hamiltonian * self.dt / 2
        for mode, gate in self.system.gates:
            area = np.diff(gate.integral(np.array([start, start + self.dt / 2])))
            angles = angles + np.diag(area * fock.occupations(self.system.modes)[mode])
        unitary = expm(-1j * angles)
        for held, rho in self.rho.items():
            rate = sum(self.hierarchy.levels[c].rates[j] for c, j in held)
            self.rho[held] = np.exp(-rate * self.dt / 2) * unitary @ rho @ unitary.conj().T

    def _currents(self, step):
        closers = [
            (c, j, self.hierarchy.levels[c].baths[j], 1) for c, j in self.levels if (c, j) not in self.noisy
        ]
        for k, source in enumerate(noise_sources(self.hierarchy)):
            closers.append((*source[:3], self.taps[step // self.every, 2 * k]))
        total = np.zeros(len(self.system.leads))
        for c, j, bath, b in closers:
            channel = self.couplings.channels[c]
            trace = np.trace(self.matrices[c].conj().T @ self.rho[((c, j),)])
            shares = self.couplings.baths[bath].shares[:, channel.spin]
            total += (
                (1j * channel.sign * b * self._phase(c, bath, step * self.dt) * trace).real
                * shares
                / shares.sum()
            )
        return total

    def run(self):
        """The Hermitian part of ρ, and the currents, at each output time."""
        states, currents = [self.system.initial], [self._currents(0)]
        for step in range(1, self.steps + 1):
            self._drift((step - 1) * self.dt)
            for level in self.levels if step % 2 else self.levels[::-1]:
                self._open(level, step)
            self._drift((step - 0.5) * self.dt)
            self._close_half(step)
            if step % self.every == 0:
                states.append((self.rho[()] + self.rho[()].conj().T) / 2)
                currents.append(self._currents(step))
            self._close_half(step)
        return np.array(states), np.array(currents)

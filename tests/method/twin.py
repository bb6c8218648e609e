"""The trajectories' step, one matrix after another, on the hierarchy of `hierarchy.py`."""

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from seom_mpi.model import fock
from tests.method.hierarchy import Hierarchy


def factored(matrix):
    """(lower, d, upper) with lower·diag(d)·upper = matrix, and ones on both triangles' diagonals."""
    lower, upper = np.eye(len(matrix), dtype=complex), matrix.astype(complex)
    for k in range(len(matrix)):
        lower[k + 1 :, k] = upper[k + 1 :, k] / upper[k, k]
        upper[k + 1 :] -= np.outer(lower[k + 1 :, k], upper[k])
    return lower, upper.diagonal(), np.triu(upper) / upper.diagonal()[:, None]


class Twin(Hierarchy):
    def __init__(self, space, stepping):
        super().__init__(space.levels, space.cut)
        settings, count = self.problem.settings, len(self.levels)
        self.every, self.steps = stepping.per_output, settings.outputs * stepping.per_output
        self.dt = dt = settings.end / self.steps
        self.noisy = [r for r, level in enumerate(self.levels) if level.bath is None]
        self.opening_of = [self.opens(r, self._first_free(r)) for r in range(count)]
        self.closing_of = [self.closes(r) for r in range(count)]

        # A new line's first lag is half a step, or the mean over the lags within a whole one.
        mean = expm(np.block([[-self.damping * dt, np.eye(count)], [np.zeros((count, 2 * count))]]))
        first_lag = mean[:count, count:] if stepping.averaged else expm(-self.damping * dt / 2)
        self.first_opening = first_lag @ self.opening

        lower, decay, upper = factored(expm(-self.damping * dt))
        self.hops_up = self._hops(upper, range(count))
        self.hops_down = self._hops(lower, reversed(range(count)))
        instants = self.instants()
        kept = [np.prod(decay[list(held)]) for held in self.sets]
        kept *= np.exp(-dt * stepping.absorbing * self.absorption())
        self.kept = self.act(sparse.diags(kept)).diagonal() * np.exp(dt * instants.diagonal())
        self.moves = dt * (instants - sparse.diags(instants.diagonal())).tocsc()
        # Those that move an element act one source after another, in the order of the product's elements.
        self.sources = [e for e in self.places_of(space) if self.moves.indptr[e + 1] > self.moves.indptr[e]]

    def _first_free(self, r):
        """A line takes its channel's first free noisy level."""
        before = {s for s in self.noisy if s < r and self.levels[s].channel == self.levels[r].channel}
        return [float(r not in self.noisy or before <= set(held)) for held in self.sets]

    def _hops(self, triangle, rows):
        """The triangle's action on the sets, as a factor for each row. Each one drops what the cut does."""
        one = total = sparse.identity(len(self.sets))
        for r in rows:
            row = np.zeros_like(triangle)
            row[r] = triangle[r] * (np.arange(len(row)) != r)
            total = (one + self.one_body(row)) @ total
        return self.act(total)

    def _phase(self, r, bath, step):
        angle = self.baths[bath].bias.integral(np.array([step * self.dt]))[0]
        return np.exp(1j * self.channels[self.levels[r].channel].sign * angle)

    def _signals(self, r, step, noise):
        """a_L and a_R at (step − ½)·dt, and b at step·dt."""
        if r in self.noisy:
            return noise[step, 3 * self.noisy.index(r) :][:3]
        early, late = (self._phase(r, self.levels[r].bath, each) for each in (step - 0.5, step))
        return *(self.first_opening[r] / early), self.closing[:, r].sum() * late

    def _half_turn(self, step):
        """The impurity's propagator over the half step that starts at step·dt."""
        angles = self.system.hamiltonian * self.dt / 2
        for mode, gate in self.system.gates:
            area = np.diff(gate.integral(np.array([step, step + 0.5]) * self.dt))
            angles = angles + np.diag(area * fock.occupations(self.system.modes)[mode])
        return expm(-1j * angles)

    def _turned(self, x, matrix):
        return (matrix @ x.reshape(self.shape) @ matrix.conj().T).ravel()

    def _drifted(self, x, step):
        lower, phases, upper = factored(self._half_turn(step - 1))
        x = self.kept * self._turned(self.hops_up @ x, np.diag(phases) @ upper)
        x = self.hops_down @ self._turned(x, lower)
        for source in self.sources:
            own = slice(*self.moves.indptr[source : source + 2])
            x[self.moves.indices[own]] += self.moves.data[own] * x[source]
        return x

    def _opened(self, x, step, noise):
        for r in range(len(self.levels))[:: 1 if step % 2 else -1]:
            (a_left, a_right, _), (left, right) = self._signals(r, step, noise), self.opening_of[r]
            x = x + self.dt * (a_left * (left @ x) + a_right * (right @ x))
        return x

    def _half_closed(self, x, step, noise):
        for r, closes in enumerate(self.closing_of):
            x = x + self.dt / 2 * self._signals(r, step, noise)[2] * (closes @ x)
        return x

    def _read(self, x, step, taps):
        closing = self.closing.copy()
        sources = [(bath, r) for r in self.noisy for bath in self.channels[self.levels[r].channel].baths]
        for k, source in enumerate(sources):
            closing[source] = taps[step // self.every, 2 * k]
        for bath, r in np.argwhere(closing):
            closing[bath, r] *= self._phase(r, bath, step)
        return self.observed(x, closing)

    def run(self, noise=None, taps=None):
        """ρ and the currents at each output. noise[k, 3·n + (0, 1, 2)] are noisy level n's a_L, a_R and b."""
        x = self.start()
        found = [self._read(x, 0, taps)]
        for step in range(1, self.steps + 1):
            x = self._opened(self._drifted(x, step), step, noise)
            x = self._half_closed(self._turned(x, self._half_turn(step - 0.5)), step, noise)
            if step % self.every == 0:
                found.append(self._read(x, step, taps))
            x = self._half_closed(x, step, noise)
        return [np.array(each) for each in zip(*found, strict=True)]

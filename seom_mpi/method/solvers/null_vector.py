"""The generator's null vector, which is the steady state of one space (docs/method.md, "Steady states").

    𝓛x = 0,  tr x = 1        relaxation time = max |∫₀^∞ δρ(t) dt| / max |δρ(0)|

The disturbance δρ(0) is a generic function of the occupations and of H, so it holds every slow mode. Its
relaxation time is infinite where the steady state is not unique, and moves with the threshold where the
truncation, not the physics, sets it.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.linear import LinearSolver, Stalled
from seom_mpi.method.solvers.sweeps import Sweeps
from seom_mpi.method.states.generator import Generator
from seom_mpi.method.states.moves import ABSENT
from seom_mpi.model.waveforms import value_before

_DISTURBANCE_RESIDUAL = 3e-3  # the relaxation time need only be known to a few percent
_SOLVED = 0.1  # the solver's error in the state, as a share of the threshold
_ENDLESS = 1e8  # in units of 1/Γ: past it, rounding would decide the state
_HOLDING = 1e6  # radii: the rate at which a known ρ is pulled back


def resolution_at(threshold: float, coupling: float) -> float:
    """Falls with the threshold, so that one ladder tests both: from Γ/10 at 1e-3 to Γ/1000 at 1e-7."""
    return 3 * coupling * math.sqrt(threshold)


def with_rho(generator: Generator, matrix: np.ndarray) -> np.ndarray:
    """The state with no occupied level. Of entries that symmetry joins, one gives the others."""
    vector, elements = np.zeros(len(generator), dtype=complex), generator.space.physical
    own = (elements != ABSENT) & (elements < len(vector))
    vector[elements[own]] = matrix[own]
    return generator.ordered(vector)


def held(generator: Generator, entries: np.ndarray, rate: float) -> Generator:
    """With these entries of ρ damped. A source of `rate` times their values holds them there."""
    return replace(generator, diagonal=generator.diagonal - rate * with_rho(generator, entries))


class NullVector:
    """`vector` and the others are in the generator's order. A `relaxation_time` is not found again."""

    def __init__(self, generator: Generator, relaxation_time: float = np.nan) -> None:
        self.generator, self.space = generator, generator.space
        self.problem = generator.space.levels.problem
        self.sweeps = Sweeps(generator)
        self._identity = with_rho(self.generator, np.eye(self.problem.system.dimension))
        self.solver = LinearSolver(self.sweeps, self._identity)
        self.trace = self.solver.trace
        self.vector, self.relaxation_time = self._mixed(0.5), relaxation_time
        self._settled = False

    @property
    def visibility(self) -> float:
        """The share of an error in the slowest mode that shows in the solver's defect."""
        return min(1 / (self.solver.sweeps.shift * self.relaxation_time), 1)

    def by_role(self) -> np.ndarray:
        """The state as an array that the answers of its space's `find` index."""
        return self.space.by_role(self.generator.unordered(self.vector))

    def rho(self) -> np.ndarray:
        return self.by_role()[self.space.physical]

    def _with_vibrations(self, matrix: np.ndarray, ratio: float) -> np.ndarray:
        """Their populations fall by this ratio, so that the cut-offs hardly matter."""
        populations = (np.diag(ratio ** np.arange(most + 1)) for most in self.problem.quanta[::-1])
        return with_rho(self.generator, reduce(np.kron, [*populations, matrix]))

    def _mixed(self, ratio: float) -> np.ndarray:
        state = self._with_vibrations(np.eye(self.problem.bare.dimension), ratio)
        return state / self.trace(state)

    def _disturbance(self) -> np.ndarray:
        generic, (energies, states) = np.random.default_rng(0), np.linalg.eigh(self.problem.bare.hamiltonian)
        # Degenerate states get one value, since H does not say which they are.
        levels = np.cumsum(np.diff(energies, prepend=energies[0]) > 1e-12 * np.abs(energies).max())
        of_energy = states * generic.normal(size=len(levels))[levels] @ states.conj().T
        values = self._with_vibrations(np.diag(generic.normal(size=len(levels))) + of_energy, 0.25)
        self.generator.symmetrise(values)
        values += self._mixed(0.25) - self._mixed(0.5) * (1 + self.trace(values))
        size = np.abs(values).max()
        return values / size if size > 1e-10 else 0 * values  # an impurity of one state can't be disturbed

    def saved(self) -> dict[str, np.ndarray]:
        if not len(iterate := self.vector if self._settled else self.solver.iterate):
            return {}
        arrays = {"time": self.relaxation_time, "numbering": self.space.numbering}
        return {"iterate": self.generator.unordered(iterate)} | {
            name: np.array(each) for name, each in arrays.items()
        }

    def _tune(self) -> Sliced[None]:
        return self.sweeps.tune()

    def settle(self, precision: float, saved: dict[str, np.ndarray] | None = None) -> Sliced[None]:
        """Find the relaxation time and then the state. Raises Stalled, also if that time is endless."""
        scales, guess = self.problem.scales, None
        if saved and self.space.owns(saved):
            self.relaxation_time, guess = float(saved["time"]), self.generator.ordered(saved["iterate"])
            self.solver.iterate = guess
        yield from self._tune()
        if np.isnan(self.relaxation_time):
            source = self._disturbance()
            start, tolerance = (
                0 * source if guess is None else guess,
                _DISTURBANCE_RESIDUAL / self.solver.sweeps.shift,
            )
            integral = yield from self.solver.solve(start, source, tolerance)
            in_rho = integral[with_rho(self.generator, self.space.physical != ABSENT) != 0]
            self.relaxation_time, guess = float(np.abs(in_rho).max()) or 1 / scales.broadening, None
        if self.relaxation_time * scales.coupling > _ENDLESS:
            raise Stalled
        self.vector = self.vector if guess is None else guess
        yield from self.improve(precision)

    def improve(self, precision: float, source: np.ndarray | None = None) -> Sliced[None]:
        vector = yield from self.solver.solve(self.vector, source, _SOLVED * precision * self.visibility)
        self.vector, self._settled = vector / self.trace(vector), True


def steady_start(generator: Generator, precision: float, rho: np.ndarray | None) -> Sliced[np.ndarray]:
    """The steady state under the drives' values before time 0. Raises Stalled.

    A `rho` that is known better than this space could find it is held, while the lines settle around it.
    """
    generator = generator.frozen(value_before)
    if rho is None:
        yield from (state := NullVector(generator)).settle(precision)
        return state.vector
    rate, start = _HOLDING * generator.space.levels.problem.scales.radius, with_rho(generator, rho)
    state = NullVector(held(generator, np.ones(rho.shape), rate))
    yield from state.sweeps.tune()
    return (yield from state.solver.solve(start, rate * start, _SOLVED**2 * precision))

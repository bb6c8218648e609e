"""A steady state x of the ranked space, with its two-time correlations (docs/method.md, "Spectra").

    ⟨A(t) B⟩ = tr[A e^{𝓛t} (±B x)]        ⟨B A(t)⟩ = tr[A e^{𝓛t} (x B)]

For an odd B the sign is (−1)^(occupied levels), and 𝓛 is that of the odd sector. A is evolved, by 𝓛ᵀ, so one
Krylov space serves every B, both orders and all frequencies.
"""

import numpy as np

from seom_mpi.method.measured import RATES
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.fixed_step import FixedStep
from seom_mpi.method.solvers.null_vector import NullVector, with_rho
from seom_mpi.method.solvers.observables import Readings
from seom_mpi.method.solvers.period_map import Cycle
from seom_mpi.method.solvers.resolvent import WINDOW, Resolvent
from seom_mpi.method.solvers.sweeps import Sweeps
from seom_mpi.method.states.finding import readout_space
from seom_mpi.method.states.generator import Generator, generator_on
from seom_mpi.method.steady_ladders import readings

_REACH = 1.6  # radii around a cluster that the longest step must cover


class RankedSolution:
    """`work` counts the terms applied, and `terms` those found. `bytes` is the rank's peak memory."""

    def __init__(self, state: NullVector, absorbing: float, tolerance: float) -> None:
        self._state, self._absorbing, self._tolerance = state, absorbing, tolerance
        self.work, self.terms, self.bytes = 0.0, 0, state.solver.bytes

    def columns(self) -> np.ndarray:
        return self._readings()[: self._state.problem.layout.columns]

    def coupling_energies(self) -> np.ndarray:
        return self._readings()[self._state.problem.layout.columns :]

    def _readings(self) -> np.ndarray:
        return Readings(self._state.generator).of(self._state.vector)

    def relaxation_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Its relaxation time is a mean over modes, and gives no rate of its own."""
        return np.full(RATES, np.nan), np.full(RATES, np.nan)

    @property
    def _precision(self) -> float:
        return min(self._state.space.cut.threshold, 1e-4) * self._state.visibility

    def cumulants(self, order: int) -> Sliced[np.ndarray]:
        return readings.cumulants(self._state, order, self._precision)

    def linear_response(self) -> Sliced[np.ndarray]:
        return readings.linear_response(self._state, self._precision)

    def noise_spectrum(self, lead: int, omega: np.ndarray) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """S(ω) = 2 Re tr 𝓛′(−iω − 𝓛)⁻¹𝓛′x, and its error."""
        state, one = self._state, np.eye(self._state.problem.system.dimension)
        counted = np.eye(len(state.problem.bare.leads))[lead]
        stirred = state.sweeps.times(readings.counting_terms(state.space, counted), state.vector)
        generator = yield from self._adjoint(np.array([one]), odd=False)
        read = Sweeps(generator).times(
            readings.counting_terms(generator.space, counted), with_rho(generator, one)
        )
        source = self._product(generator, one, 0, stirred)
        values, errors = yield from self._evolved(generator, read, source[None], omega + 0j)
        return 2 * values[:, 0].real, 2 * errors[:, 0]

    def kernel_transforms(self, omega: np.ndarray) -> np.ndarray:
        """K̂_L + K̂_R of each channel that creates, as its levels hold them: shape (channels, frequencies)."""
        banks, creators = self._state.space.levels.banks, self._state.problem.couplings.creators
        found = [
            sum(banks[pair].kernels(bath).transform(omega + 0j).sum(axis=0) for bath in own.baths)
            for pair, own in creators.items()
        ]
        return np.reshape(found, (len(creators), len(omega)))

    def _product(self, generator: Generator, matrix: np.ndarray, side: int, x: np.ndarray) -> np.ndarray:
        """±B·x or x·B in the generator's space, less what it lacks. An element counts for its images too."""
        own, space = self._state.space, generator.space
        values, vector = own.by_role(self._state.generator.unordered(x)), np.zeros(len(space), dtype=complex)
        states = space.columns if side else space.rows
        for to, start in np.argwhere(matrix.T if side else matrix):
            picked = np.flatnonzero(states == to)
            place = (space.rows[picked], start) if side else (start, space.columns[picked])
            entry = matrix[start, to] if side else matrix[to, start]
            vector[picked] += entry * values[own.find(space.held[picked], *place)]
        signs = (
            (-1) ** (space.held >= space.levels.first_odd).sum(axis=1) if space.moves.odd and not side else 1
        )
        return generator.ordered(vector * signs * space.copies)

    def _adjoint(self, operators: np.ndarray, odd: bool) -> Sliced[Generator]:
        own = self._state.space
        self._state.solver.forget()
        space = yield from readout_space(
            own.levels, own.cut, operators, odd, beside=self._state.generator.taken
        )
        return (yield from generator_on(space, self._absorbing))

    def transforms(
        self, later: np.ndarray, earlier: np.ndarray, points: np.ndarray, odd: bool
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """∫₀^∞ e^{izt} of ⟨δA(t) B⟩ and ⟨B δA(t)⟩, for A = `later` (d, d) and each B of `earlier` (k, d, d).

        The values and their errors both have the shape (points, 2, k).
        """
        system, x = self._state.problem.system, self._state.vector
        later, earlier = (
            system.lifted(later) * (system.reachable[:, None] | system.reachable),
            system.lifted(earlier),
        )
        if not later.any():
            return np.zeros((len(points), 2, len(earlier)), dtype=complex), np.zeros(
                (len(points), 2, len(earlier))
            )
        generator = yield from self._adjoint(np.array([later, *earlier]), odd)
        sources = np.array([self._product(generator, each, side, x) for side in range(2) for each in earlier])
        found = yield from self._evolved(generator, with_rho(generator, later.T), sources, points)
        values, errors = (each.reshape(len(points), 2, len(earlier)) for each in found)
        return values, errors

    def _evolved(
        self, generator: Generator, read: np.ndarray, sources: np.ndarray, points: np.ndarray
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        problem, odd = self._state.problem, generator.space.moves.odd
        scales, one = problem.scales, np.eye(problem.system.dimension)
        trace = with_rho(generator, one)
        steady = np.zeros(0) if odd else self._product(generator, one, 0, self._state.vector)

        def deflate(readout: np.ndarray) -> np.ndarray:
            return readout if odd else readout - (readout @ steady) * trace

        # An annihilator turns at the transition energies, and an even operator at their differences.
        centres = scales.peaks if odd else np.unique(np.subtract.outer(scales.peaks, scales.peaks))
        longest = WINDOW / (_REACH * scales.radius)
        step = FixedStep(generator, min(3 / self._state.sweeps.shift, longest))
        step.shift = -1j * centres[np.abs(centres - scales.peaks[0] * odd).argmin()]
        yield from step.tune(longest)
        resolvent = Resolvent(step, self._tolerance, deflate)
        resolvent.patient, resolvent.stiff = self._state.solver.patient, problem.counts
        found = yield from resolvent.transforms(read, sources, points, centres)
        self.work, self.terms = self.work + step.work, self.terms + generator.space.term_count
        self.bytes = max(self.bytes, resolvent.bytes)
        return found


class RankedCycle(RankedSolution):
    """Its values are means over the period."""

    _state: Cycle

    def _readings(self) -> np.ndarray:
        return self._state.period.integral * self._state.solver.sweeps.shift

    def cycle(self) -> tuple[np.ndarray, np.ndarray]:
        """With the steps' errors, and by how much it fails to close."""
        curve, errors = self._state.period.curve, self._state.period.errors
        return curve, errors + np.abs(curve[-1] - curve[0])

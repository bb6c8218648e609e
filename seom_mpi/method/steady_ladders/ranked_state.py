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
from seom_mpi.method.solvers.resolvent import WINDOW, Resolvent
from seom_mpi.method.states.finding import readout_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.space import Space
from seom_mpi.method.steady_ladders import readings

_REACH = 1.6  # radii around a cluster that the longest step must cover


class RankedSolution:
    """`work` counts the terms applied, and `terms` those found. `bytes` is the rank's peak memory."""

    def __init__(self, state: NullVector, absorbing: float, tolerance: float) -> None:
        self._state, self._absorbing, self._tolerance = state, absorbing, tolerance
        self.work, self.terms, self.bytes = 0.0, 0, state.solver.bytes

    def columns(self) -> np.ndarray:
        return readings.columns_of(self._state)

    def coupling_energies(self) -> np.ndarray:
        return readings.coupling_energies(self._state)

    def relaxation_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Its relaxation time is a mean over modes, and gives no rate of its own."""
        return np.full(RATES, np.nan), np.full(RATES, np.nan)

    def current_noise(self) -> Sliced[np.ndarray]:
        state = self._state
        precision = min(state.space.cut.threshold, 1e-4) * state.visibility
        return readings.current_noise(state, precision)

    def kernel_transforms(self, omega: np.ndarray) -> np.ndarray:
        """K̂_L + K̂_R of each channel that creates, as its levels hold them: shape (channels, frequencies)."""
        banks, creators = self._state.space.levels.banks, self._state.problem.couplings.creators
        found = [
            sum(banks[pair].kernels(bath).transform(omega + 0j).sum(axis=0) for bath in own.baths)
            for pair, own in creators.items()
        ]
        return np.reshape(found, (len(creators), len(omega)))

    def _product(self, space: Space, matrix: np.ndarray, side: int) -> np.ndarray:
        """±B·x or x·B as a vector of `space`, less what it lacks. Each element counts for its images too."""
        own, values, vector = self._state.space, self._state.by_role(), np.zeros(len(space), dtype=complex)
        states = space.columns if side else space.rows
        for to, start in np.argwhere(matrix.T if side else matrix):
            picked = np.flatnonzero(states == to)
            place = (space.rows[picked], start) if side else (start, space.columns[picked])
            entry = matrix[start, to] if side else matrix[to, start]
            vector[picked] += entry * values[own.find(space.held[picked], *place)]
        signs = (
            (-1) ** (space.held >= space.levels.first_odd).sum(axis=1) if space.moves.odd and not side else 1
        )
        return vector * signs * space.copies

    def transforms(
        self, later: np.ndarray, earlier: np.ndarray, points: np.ndarray, odd: bool
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """∫₀^∞ e^{izt} of ⟨δA(t) B⟩ and ⟨B δA(t)⟩, for A = `later` (d, d) and each B of `earlier` (k, d, d).

        The values and their errors both have the shape (points, 2, k).
        """
        own, scales = self._state.space, self._state.problem.scales
        system = own.levels.problem.system
        later, earlier = (
            system.lifted(later) * (system.reachable[:, None] | system.reachable),
            system.lifted(earlier),
        )
        if not later.any():
            return np.zeros((len(points), 2, len(earlier)), dtype=complex), np.zeros(
                (len(points), 2, len(earlier))
            )
        self._state.solver.forget()
        space = yield from readout_space(own.levels, own.cut, np.array([later, *earlier]), odd, beside=own)
        generator = yield from generator_on(space, self._absorbing)
        read, trace = with_rho(generator, later.T), with_rho(generator, np.eye(len(later)))
        steady = np.zeros(0) if odd else generator.ordered(self._product(space, np.eye(len(later)), 0))
        sources = np.array(
            [generator.ordered(self._product(space, matrix, side)) for side in range(2) for matrix in earlier]
        )

        def deflate(readout: np.ndarray) -> np.ndarray:
            return readout if odd else readout - (readout @ steady) * trace

        # An annihilator turns at the transition energies, and an even operator at their differences.
        centres = scales.peaks if odd else np.unique(np.subtract.outer(scales.peaks, scales.peaks))
        longest = WINDOW / (_REACH * scales.radius)
        step = FixedStep(generator, min(3 / self._state.sweeps.shift, longest))
        step.shift = -1j * centres[np.abs(centres - scales.peaks[0] * odd).argmin()]
        yield from step.tune(longest)
        resolvent = Resolvent(step, self._tolerance, deflate)
        resolvent.patient = self._state.solver.patient
        found = yield from resolvent.transforms(read, sources, points, centres)
        self.work, self.terms = self.work + step.work, self.terms + space.term_count
        self.bytes = max(self.bytes, resolvent.bytes)
        values, errors = (each.reshape(len(points), 2, len(earlier)) for each in found)
        return values, errors

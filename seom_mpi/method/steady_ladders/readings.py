"""What derivatives of the generator tell of a ranked steady state x (docs/transport.md, "Method").

    cumulants     C_n = Σ_m (n over m) tr 𝓛_m x_{n−m},    𝓛x_n = Σ_m (n over m) (C_m − 𝓛_m) x_{n−m}
    response      δI = I′(x) + I(δx),    𝓛δx + 𝓛′x = 0

A line of the counted reservoir takes exp(±σs/2) where it opens on the left or the right, and the inverse
where it closes; 𝓛_m is the m-th derivative in s. The impurity's own charge is bounded, so unless a jump or
pairing moves electrons, N_α − w·Σ N_β has the same cumulants for any w. With w the reservoir's share of Γ,
what the reservoirs have in common cancels.
"""

import math

import numpy as np

from seom_mpi.method.planning.slopes import KINDS
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.null_vector import NullVector
from seom_mpi.method.states.generator import coefficients_of
from seom_mpi.method.states.moves import CLOSE, INSTANT, OPEN, SIGNS, line_coefficients
from seom_mpi.method.states.space import Space


def _lead_shares(space: Space) -> np.ndarray:
    """Each reservoir's share of each bath, on each level: shape (reservoirs, baths, levels)."""
    couplings = space.levels.problem.couplings
    shares = np.stack(
        [bath.shares / np.maximum(bath.shares.sum(axis=0), 1e-300) for bath in couplings.baths], axis=1
    )
    return shares[:, :, np.array([channel.spin for channel in couplings.channels])[space.levels.channel]]


def _only_closing(space: Space, closes: np.ndarray) -> np.ndarray:
    """The generator's coefficients with only the closes left, and these in their place."""
    return coefficients_of(space, {CLOSE: line_coefficients(closes), INSTANT: space.instants_with(closes)})


def _strengths(state: NullVector) -> np.ndarray:
    """Each reservoir's share of the total Γ, smoothed over the impurity's energies."""
    scales, total = state.problem.scales, 0.0
    for bath, centres in zip(state.problem.couplings.baths, scales.centres, strict=True):
        smoothed = bath.kernels.transform(centres[:1] - 1j * scales.radius).sum().real
        total = total + smoothed * bath.shares.sum(axis=1)
    return total / np.sum(total) * state.problem.bare.keeps_number


def _response(state: NullVector, source: np.ndarray, precision: float) -> Sliced[np.ndarray]:
    """The y with no trace and 𝓛y + source = 0, once the source's own trace is taken off."""
    source = source - state.trace(source) * state.vector
    tolerance = precision * np.linalg.norm(state.solver.defect(0 * source, source))
    response = yield from state.solver.solve(0 * source, source, tolerance)
    return response - state.trace(response) * state.vector


def counting_terms(space: Space, counted: np.ndarray, power: int = 1) -> np.ndarray:
    """The coefficients of 𝓛_power, for Σ counted[α]·N_α. Each reservoir must have levels of its own."""
    levels, couplings = space.levels, space.levels.problem.couplings
    of_baths = np.array([counted @ bath.shares.any(axis=1) for bath in couplings.baths])
    field = of_baths[levels.follows][:, None, None] * SIGNS[:, None] / 2
    ends = space.of_amplitudes([channel.added for channel in couplings.channels])
    charges = coefficients_of(space, space.on_lines(*(field * each for each in ends))).real
    # An instant line may hold several reservoirs' levels, so each reservoir's are weighted on their own.
    crossing = space.on_lines(*(SIGNS[:, None] / 2 * each for each in ends))[INSTANT]
    instants = space.instants_with(of_baths[levels.follows][:, None, None] ** power * levels.closes)
    lines = coefficients_of(
        space, {OPEN: line_coefficients(levels.opens), CLOSE: line_coefficients(levels.closes)}
    )
    return lines * charges**power + coefficients_of(space, {INSTANT: instants * crossing**power})


def cumulants(state: NullVector, order: int, precision: float) -> Sliced[np.ndarray]:
    """Shape (order, counted reservoirs). The state's problem must have the reading "leads"."""
    found, strengths = np.zeros((order + 1, state.problem.counted_leads)), _strengths(state)
    for lead in range(state.problem.counted_leads):
        counted, states, slopes = np.eye(len(strengths))[lead] - strengths[lead], [state.vector], []
        for n in range(1, order + 1):
            slopes.append(counting_terms(state.space, counted, n))
            source = np.zeros_like(state.vector)
            for m, (slope, earlier) in enumerate(zip(slopes, states[::-1], strict=True), 1):
                source += math.comb(n, m) * (state.sweeps.times(slope, earlier) - found[m, lead] * earlier)
            found[n, lead] = state.trace(source)
            if n < order:
                states.append((yield from _response(state, source, precision)))
    return found[1:]


def _flows(state: NullVector, vector: np.ndarray) -> np.ndarray:
    """What multiplies each level's b in a current."""
    space, channels = state.space, state.problem.couplings.channels
    values, flows = space.by_role(state.generator.unordered(vector)), []
    for level, channel in enumerate(space.levels.channel):
        adjoint = channels[channel ^ 1]
        elements = space.find(np.array([level]), adjoint.entries[:, 1], adjoint.entries[:, 0])
        flows.append(-1j * values[elements] @ (adjoint.values * adjoint.added[adjoint.entries[:, 2]]))
    return np.array(flows)


def linear_response(state: NullVector, precision: float) -> Sliced[np.ndarray]:
    """∂I_α against each kind of slope of β: shape (kinds, α, β). The reading must be "slopes"."""
    space, levels, shares = state.space, state.space.levels, _lead_shares(state.space)
    own, *slopes = (shares * rows for rows in np.split(levels.closing, 1 + len(KINDS)))
    own, flows, strengths = own.sum(axis=1), _flows(state, state.vector), _strengths(state)
    # Reservoirs that act as one share any change of the state's current, and that sum is 0.
    alike = strengths.any() and np.allclose(own, np.outer(strengths, own.sum(axis=0)), rtol=1e-12, atol=0)
    found = np.zeros((len(KINDS), len(own), len(own)))
    for kind, lead in np.ndindex(len(KINDS), len(own)):
        slope = slopes[kind][lead].sum(axis=0)
        found[kind, lead, lead] = (slope @ flows).real
        if slope.any() and not alike:
            source = state.sweeps.times(_only_closing(space, levels.closes_for(slope)), state.vector)
            found[kind, :, lead] += (
                own @ _flows(state, (yield from _response(state, source, precision)))
            ).real
    return found - strengths[:, None] * found.sum(axis=1, keepdims=True)

"""What is read from a steady state: the layout's columns, the coupling energy and the current noise.

    coupling energy    E_α = Re Σ b_α·tr(c^{−σ} x^{level})
    counting           𝓛(χ) = 𝓛 + (e^{iχ} − 1) J₊ + (e^{−iχ} − 1) J₋
    noise              S = tr (J₊ + J₋) x + 2 tr (J₊ − J₋) y,    𝓛y + (J₊ − J₋ − I) x = 0

J₊ closes the lines of one reservoir that were opened on the other side of ρ and so have brought it an
electron, and J₋ those that have taken one. The impurity's own charge is bounded, so unless a jump moves
electrons, N_α − s·Σ N_β has the same noise for any s. With s the reservoir's share of Γ, what the reservoirs
have in common cancels in J₊ − J₋. See docs/method.md, "Steady states".
"""

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.null_vector import NullVector
from seom_mpi.method.solvers.observables import readout_of
from seom_mpi.method.states.closure import instant_coefficients
from seom_mpi.method.states.moves import CLOSE, INSTANT, line_coefficients


def columns_of(state: NullVector) -> np.ndarray:
    readout = readout_of(state.generator)
    column, element, number = readout.terms.T
    parts = (readout.factors[number] * state.vector[element]).real
    return np.bincount(column, parts, minlength=state.problem.layout.columns)


def _lead_shares(state: NullVector) -> np.ndarray:
    """Each reservoir's share of each bath, on each level: shape (reservoirs, baths, levels)."""
    couplings = state.problem.couplings
    shares = np.stack(
        [bath.shares / np.maximum(bath.shares.sum(axis=0), 1e-300) for bath in couplings.baths], axis=1
    )
    return shares[
        :, :, np.array([channel.spin for channel in couplings.channels])[state.space.levels.channel]
    ]


def coupling_energies(state: NullVector) -> np.ndarray:
    """Shape (reservoirs,)."""
    space, levels = state.space, state.space.levels
    if not state.problem.couplings.reservoirs:
        return np.zeros(len(state.problem.system.leads))
    values, traces = state.by_role(), []
    for level, channel in enumerate(levels.channel):
        adjoint = state.problem.couplings.channels[channel ^ 1]
        elements = space.find(np.array([level]), adjoint.entries[:, 1], adjoint.entries[:, 0])
        traces.append(values[elements] @ adjoint.values)
    return ((_lead_shares(state) * levels.closing).sum(axis=1) @ traces).real


def _jumps(state: NullVector, closing: np.ndarray) -> np.ndarray:
    """The generator's coefficients with only the closes left, for b = closing[level, side]."""
    space, bases = state.space, state.space.moves.bases
    coefficients, closes = (
        np.zeros(bases[-1], dtype=complex),
        space.levels.on_amplitudes(closing, closing=True),
    )
    coefficients[bases[CLOSE] : bases[CLOSE + 1]] = line_coefficients(closes).ravel()
    instants = instant_coefficients(space.levels, space.cut, closes)
    coefficients[bases[INSTANT] :][: len(instants)] = instants
    return coefficients


def _strengths(state: NullVector) -> np.ndarray:
    """Each reservoir's share of the total Γ, smoothed over the impurity's energies."""
    scales, total = state.problem.scales, 0.0
    for bath, centres in zip(state.problem.couplings.baths, scales.centres, strict=True):
        smoothed = bath.kernels.transform(centres[:1] - 1j * scales.radius).sum().real
        total = total + smoothed * bath.shares.sum(axis=1)
    return total / np.sum(total) * state.problem.bare.jumps_keep_number


def current_noise(state: NullVector, precision: float) -> Sliced[np.ndarray]:
    """d Var(N_α)/dt: shape (reservoirs,). The state's problem must be a counting one."""
    if not state.problem.couplings.reservoirs:
        return np.zeros(len(state.problem.system.leads))
    levels, shares, noises = state.space.levels, _lead_shares(state), []
    on_left = np.eye(2)[levels.channel % 2]  # for σ = +, and on the right for σ = −
    filled, empty = ((shares * levels.closing[side::2]).sum(axis=1)[:, :, None] for side in range(2))
    entering, leaving = filled * (1 - on_left), empty * on_left
    for lead, strength in enumerate(_strengths(state)[: state.problem.counted_leads]):
        counted = (np.arange(len(shares)) == lead) - strength
        net = _jumps(state, np.tensordot(counted, entering - leaving, axes=1))
        both = _jumps(state, np.tensordot(counted**2, entering + leaving, axes=1))
        moved = state.sweeps.times(net, state.vector)
        source = moved - state.trace(moved) * state.vector
        tolerance = precision * np.linalg.norm(state.solver.defect(0 * source, source))
        response = yield from state.solver.solve(0 * source, source, tolerance)
        response -= state.trace(response) * state.vector
        noises.append(
            state.trace(state.sweeps.times(both, state.vector) + 2 * state.sweeps.times(net, response))
        )
    return np.resize(noises, len(shares))

"""The mean of the printed scheme without its noise, and so with that scheme's step error.

    x(t + dt) = exp(−M·dt)·(x + dt·(opens − i[H, x])) + dt·closes

See docs/method.md, "The printed scheme".
"""

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY, EulerProgram, TermList, term_list
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.schemes.balanced import balanced_readout, closing_values, line_list
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.ordering import OrderedTerms
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.space import Space
from seom_mpi.model import fock


def _joined(lists: list[TermList]) -> TermList:
    firsts = np.cumsum([0, *(len(each.factors) for each in lists)])
    terms = np.vstack(
        [each.terms + np.array([0, 0, first]) for each, first in zip(lists, firsts, strict=False)]
    )
    signals = np.vstack([each.signals for each in lists])
    return term_list(terms, np.concatenate([each.factors for each in lists]), *signals.T)


def euler_mean_stepper(space: Space, steps_per_output: int) -> Sliced[Stepper]:
    """`space` must have diagonal levels."""
    levels, problem = space.levels, space.levels.problem
    system, steps = problem.system, problem.settings.outputs * steps_per_output
    dt = problem.settings.end / steps
    drives, terms = Drives(dt, steps + 1), OrderedTerms(space)
    decays = np.exp(-levels.damping.diagonal() * dt)
    damping = space.product(decays)
    hopping = -1j * dt * system.hamiltonian[tuple(space.moves.impurity_hops.T)]
    opens, closes = (yield from terms.lines(closing=False)), (yield from terms.lines(closing=True))
    hops = yield from terms.impurity_hops()
    lists = [
        # A line's shortest lag is a whole step.
        line_list(space, opens, dt * decays[:, None] * levels.opening, drives, closing=False),
        line_list(space, closes, dt * closing_values(space), drives, closing=True),
        term_list(np.vstack(hops), [hopping, hopping.conj()], STEADY, STEADY),
    ]
    occupied, elements = fock.occupations(system.modes), np.arange(len(space))
    for mode, gate in system.gates:
        factors = -1j * dt * damping * (occupied[mode, space.rows] - occupied[mode, space.columns])
        column = drives.add(gate.value(drives.times)[:, None])[0]
        lists.append(term_list(np.column_stack([elements] * 3), factors, column, STEADY))
    energies = system.hamiltonian.diagonal().real
    diagonal = damping * (1 - 1j * dt * (energies[space.rows] - energies[space.columns]))
    readout = balanced_readout(space, problem.layout, drives, dt, Stepping(steps_per_output))
    program = EulerProgram(diagonal, _joined(lists), readout, drives.table(), steps_per_output)
    return Stepper(program, space.start(), problem.layout.columns, steps, None)

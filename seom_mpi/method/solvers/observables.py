"""The readout of a deterministic state: every column of the layout as a linear function of it."""

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY, TermList, term_list
from seom_mpi.method.states.currents import add_currents, add_equal_time_energy, damped_closers
from seom_mpi.method.states.generator import Generator
from seom_mpi.method.states.readout import Readout
from seom_mpi.method.states.symmetry import in_roles


def readout_of(generator: Generator) -> TermList:
    """It leaves out the V(t)·I that a varying bias adds to the energy current."""
    space, levels = generator.space, generator.space.levels
    problem = levels.problem
    readout = Readout(problem, space.physical)
    closers = damped_closers(space, -levels.distinct.closing @ levels.distinct.damping)
    add_currents(readout, space, closers, lambda bath, sign, times_bias: None if times_bias else STEADY)
    if problem.layout.energy_currents:

        def at_zero(pair: int, bath: int) -> np.ndarray:
            return levels.banks[pair].closing[bath] @ levels.banks[pair].opening

        add_equal_time_energy(readout, space, at_zero, STEADY)
    terms, factors, _ = readout.term_list()
    # Only the real part is read, and Re(f·conj x) = Re(conj f·x).
    roles, elements = np.divmod(terms[:, 1], len(space))
    terms[:, 1], terms[:, 2] = generator.order.places[elements], terms[:, 2] + roles * len(factors)
    return term_list(terms, in_roles(factors), STEADY, STEADY)

"""Which symmetries are found. test_generator.py checks that their signs are right."""

from dataclasses import replace

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir
from seom_mpi.inputs import Case
from seom_mpi.method.states.finding import state_space, stepping_space
from seom_mpi.method.states.levels import Cut
from seom_mpi.method.states.symmetry import symmetries_of
from seom_mpi.model.system import Lead
from seom_mpi.model.waveforms import Sine
from tests.method import systems
from tests.method.spaces import EVEN, SYMMETRIC, space_named
from tests.method.systems import BAND, like_orbitals

THREE, WAVE = like_orbitals(3, 1), Sine(1.0, 2.0)
ANTIPARALLEL = Lead(BAND, 0.1, spin_weights=(1.5, 0.5)), Lead(BAND, 0.1, spin_weights=(0.5, 1.5))


def with_last_lead(**changes):
    return replace(THREE, leads=(*THREE.leads[:2], replace(THREE.leads[2], **changes)))


EXCHANGES = {
    "like spins": (EVEN, 2),
    "a tiny field": (replace(EVEN, hamiltonian=EVEN.hamiltonian + np.diag([0, 1e-9, 0, 0])), 1),
    "a small field beside a huge U": (replace(EVEN, hamiltonian=np.diag([0, -1, -1.0001, 1e12 + 0j])), 1),
    "a polarised start": (replace(EVEN, initial=np.diag([0, 1, 0, 0j])), 1),
    "a polarised lead": (replace(EVEN, leads=ANTIPARALLEL[:1]), 1),
    "leads whose polarisations cancel": (replace(EVEN, leads=ANTIPARALLEL), 2),
    "a gate on one spin": (replace(EVEN, gates=((0, WAVE),)), 1),
    "a gate on both": (replace(EVEN, gates=((0, WAVE), (1, WAVE))), 2),
    "three like orbitals": (THREE, 6),
    "one warmer lead": (with_last_lead(temperature=0.31), 2),
    "one driven lead": (with_last_lead(bias=WAVE), 2),
    "one stronger lead": (with_last_lead(coupling=(0, 0, 1.001)), 2),
    "one orbital without a lead": (replace(THREE, leads=THREE.leads[:2]), 2),
    "one lead on all": (replace(THREE, leads=(Lead(BAND, 0.3, coupling=(1, 1, 1)),)), 6),
    "one lead with a phase": (replace(THREE, leads=(Lead(BAND, 0.3, coupling=(1, 1j, 1)),)), 2),
    "like spins and orbitals": (like_orbitals(3, 2), 12),
    "more than are worth their cost": (like_orbitals(5, 1), 24),
}


@pytest.mark.parametrize(("system", "count"), EXCHANGES.values(), ids=EXCHANGES)
def test_only_exchanges_that_keep_the_equation_and_the_start_count(system, count):
    mirrors = symmetries_of(systems.levels_of(systems.problem_of(system), 2)).mirrors
    assert np.bincount(mirrors).tolist() == [count, count]


@pytest.mark.parametrize("name", SYMMETRIC)
def test_the_elements_kept_stand_for_all(name):
    folded = space_named(name, search=state_space)
    whole = systems.space_of(
        folded.levels, folded.cut, lambda *each: stepping_space(*each, finite_steps=False)
    )
    assert folded.unfolded_size == len(whole) > 0.5 * len(folded.group.mirrors) * len(folded)
    assert set(folded.find(whole.held, whole.rows, whole.columns) % len(folded)) == set(range(len(folded)))


def test_a_saved_state_belongs_to_one_space_alone():
    levels = systems.levels_of(systems.problem_of(EVEN), 2)
    space, again, other = (systems.space_of(levels, Cut(each), state_space) for each in (1e-3, 1e-3, 1e-4))
    saved = {"numbering": np.array(space.numbering)}
    assert again.owns(saved) and not other.owns(saved) and not space.owns({})


@pytest.mark.parametrize("width", [5.0, np.inf])
@pytest.mark.parametrize(("repulsion", "hund"), [(4.0, 0.5), (3.3, 0.7), (41.7, 0.013)])
def test_rounding_hides_no_symmetry_of_a_half_filled_atom(repulsion, hund, width):
    atom = Impurity(orbitals=3, U=repulsion, J=hund, epsilon=-2.5 * (repulsion - 2 * hund))
    leads = [Reservoir(gamma=0.3, width=width, temperature=0.1, orbitals=list(own)) for own in np.eye(3)]
    problem = systems.problem_of(Case.of(Model(atom, leads), end=2.0).system())
    assert len(symmetries_of(systems.levels_of(problem, 6)).mirrors) == 24

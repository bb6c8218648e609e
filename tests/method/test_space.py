import numpy as np
import pytest

from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.model.bands import Lorentzians
from seom_mpi.model.system import Lead
from tests.method import systems


@pytest.mark.parametrize(("modes", "elements"), [(0, 36), (1, 196), (2, 676), (4, 3844)])
def test_the_anderson_models_state_has_the_known_size(modes, elements):
    assert systems.hierarchy_of(systems.anderson(), modes).space.elements == elements


def test_the_minimal_step_has_192_terms_and_72_phases():
    space = systems.hierarchy_of(systems.anderson(), 0).space
    assert (space.terms, space.operations) == (192, 192 + 72)


@pytest.mark.parametrize("seed", range(12))
def test_the_size_known_beforehand_is_the_size_built(seed):
    rng = systems.generator(seed)
    orbitals, spins = [(1, 1), (1, 2), (2, 1), (2, 2), (3, 1)][rng.integers(5)]
    modes, lines, depth = (int(rng.integers(1, top)) for top in (4, 4, 4))
    system = systems.random_orbitals(seed, orbitals, spins, gated=False)
    hierarchy = systems.hierarchy_of(system, modes, lines, depth, noise=False)
    program = balanced_stepper(hierarchy, 4).program
    terms = np.concatenate(
        [s.terms for s in (program.opens, program.closes, program.drift.upper, program.drift.lower)]
    )
    assert len(terms) == hierarchy.space.terms
    np.testing.assert_array_equal(np.unique(terms[:, :2]), np.arange(hierarchy.space.elements))


def test_only_reservoirs_with_proportional_kernels_merge():
    stronger = Lead(Lorentzians(((0.75, 5.0, 0.0),)), 1e-5)
    leads = [systems.COLD, Lead(systems.BAND, 0.1), stronger, Lead(Lorentzians(((0.0, 5.0, 0.0),)), 0.1)]
    cold, warm = systems.probes_of(systems.anderson(leads)).problem.couplings.baths
    np.testing.assert_allclose(cold.shares[:, 0], [1, 0, 3, 0])
    np.testing.assert_allclose(warm.shares[:, 0], [0, 1, 0, 0])

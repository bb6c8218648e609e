import numpy as np
import pytest

from seom_mpi.method.limits import Outgrown
from seom_mpi.method.slices import finish
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.levels import Cut
from seom_mpi.model.bands import Lorentzians
from seom_mpi.model.system import Lead
from tests.method import systems
from tests.method.hierarchy import Hierarchy


@pytest.mark.parametrize(("exponentials", "elements"), [(0, 36), (1, 196), (2, 676), (4, 3844)])
def test_the_anderson_models_minimal_space_has_the_known_size(exponentials, elements):
    space = systems.minimal_space(systems.anderson(), exponentials)
    assert (len(space), space.is_whole) == (elements, True)


def test_the_minimal_step_has_192_terms():
    assert systems.minimal_space(systems.anderson(), 0).term_count == 192


def ranked_levels():
    return systems.levels_of(systems.problem_of(systems.anderson(systems.BIASED_LEADS)), 3)


def test_a_lower_threshold_only_adds_elements():
    levels, before = ranked_levels(), set()
    for threshold in (1e-2, 1e-3, 1e-4):
        space = systems.space_of(levels, Cut(threshold))
        elements = {
            (tuple(held[held >= 0]), row, column)
            for held, row, column in zip(space.held, space.rows, space.columns, strict=True)
        }
        assert before < elements and len(elements) == len(space) and not space.is_whole
        assert {held for held, _, _ in elements} <= set(Hierarchy(levels, space.cut).sets)
        before = elements


def test_a_search_ends_at_the_terms_allowed():
    levels, cut = ranked_levels(), Cut(1e-3)
    terms = finish(state_space(levels, cut)).term_count
    assert finish(state_space(levels, cut, terms)).term_count == terms
    with pytest.raises(Outgrown):
        finish(state_space(levels, cut, terms - 1))


def test_only_reservoirs_with_proportional_kernels_merge():
    stronger = Lead(Lorentzians(((0.75, 5.0, 0.0),)), 1e-5)
    leads = [systems.COLD, Lead(systems.BAND, 0.1), stronger, Lead(Lorentzians(((0.0, 5.0, 0.0),)), 0.1)]
    cold, warm = systems.problem_of(systems.anderson(leads)).couplings.baths
    np.testing.assert_allclose(cold.shares[:, 0], [1, 0, 3, 0])
    np.testing.assert_allclose(warm.shares[:, 0], [0, 1, 0, 0])

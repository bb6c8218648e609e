"""Small spaces that between them hold every kind of term."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.finding import stepping_space
from seom_mpi.method.states.levels import Cut
from seom_mpi.model.system import Lead, System
from tests.method import systems
from tests.method.systems import WIDE_BAND, anderson, random_orbitals


class Recipe(NamedTuple):
    system: System
    exponentials: int
    cut: Cut
    noisy: tuple[float, ...] = (0.1,)


COHERENT = systems.random_state(systems.generator(3), 2)
SPACES = {
    "minimal": Recipe(anderson(), 0, Cut(lines=1)),
    "damped": Recipe(anderson(initial=COHERENT), 2, Cut(lines=1)),
    "unlike drives": Recipe(anderson(systems.UNLIKE_LEADS), 1, Cut(lines=1, depth=3)),
    "shared bank": Recipe(anderson(systems.BIASED_LEADS), 2, Cut(depth=2), (0.1, 0.1)),
    "threshold": Recipe(anderson(systems.BIASED_LEADS), 2, Cut(1e-4), (0.03, 0.03)),
    "wide band": Recipe(anderson([Lead(WIDE_BAND, 0.5)], COHERENT), 4, Cut(2e-3), (0.02,)),
    "gated orbitals": Recipe(random_orbitals(1, 2, 1, gated=True), 2, Cut(1e-3, lines=1)),
    "wide orbitals": Recipe(random_orbitals(6, 2, 1, gated=True, band=WIDE_BAND), 3, Cut(1e-2), (0.02,)),
    "spinful orbitals": Recipe(random_orbitals(2, 2, 2, gated=False), 1, Cut(lines=1, depth=2)),
    "three orbitals": Recipe(random_orbitals(4, 3, 1, gated=True), 1, Cut(lines=1, depth=2)),
    "three lines": Recipe(random_orbitals(5, 1, 1, gated=True), 1, Cut(lines=3, depth=5), (0.1,) * 3),
}


EVEN = replace(anderson(systems.BIASED_LEADS), hamiltonian=np.diag([0, -1, -1, 3.0 + 0j]))
SYMMETRIC = {
    "like spins": Recipe(EVEN, 3, Cut(1e-6)),
    "like spins in a wide band": Recipe(replace(EVEN, leads=(Lead(WIDE_BAND, 0.5),)), 4, Cut(2e-3)),
    "closed": Recipe(replace(EVEN, leads=(Lead(WIDE_BAND, 0.5),)), 5, Cut(2e-3, closed=True)),
    "closed orbitals": Recipe(random_orbitals(6, 2, 1, gated=False), 3, Cut(1e-3, closed=True)),
    "three like orbitals": Recipe(systems.like_orbitals(3, 1), 1, Cut(depth=4)),
    "like spins and orbitals": Recipe(systems.like_orbitals(2, 2), 1, Cut(depth=3)),
}


def space_named(name, noisy=False, search=stepping_space, recipes=SPACES | SYMMETRIC):
    recipe = recipes[name]
    problem = systems.problem_of(recipe.system, end=1.2, outputs=2)
    levels = systems.levels_of(problem, recipe.exponentials, recipe.noisy if noisy else ())
    return systems.space_of(levels, recipe.cut, search)

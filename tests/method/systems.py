"""Small systems and their spaces, built without the input layer or the planner."""

import numpy as np

from seom_mpi.method.engine import Planning
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.settings import Settings
from seom_mpi.method.slices import finish
from seom_mpi.method.states.balancing import ranked_bank
from seom_mpi.method.states.bank import HEAVIEST, diagonal_bank
from seom_mpi.method.states.finding import stepping_space
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.problem import Problem
from seom_mpi.model import bands, fock
from seom_mpi.model.bands import Flat, Lorentzians
from seom_mpi.model.system import Lead, System
from seom_mpi.model.waveforms import PiecewiseLinear, Sine, constant

BAND = Lorentzians(((0.25, 5.0, 0.0),))
WIDE_BAND = Lorentzians(((1.0, 400.0, 0.0),))
COLD = Lead(BAND, 1e-5)
ONE_LEVEL = Lead(bands.Levels((0.0,), (1.0,), (0.0,)), 0.0)
UNLIKE_LEADS = (
    Lead(BAND, 0.1, bias=Sine(1.0, 2.0, 0.3), spin_weights=(1.4, 0.6)),
    Lead(Flat(0.6, 3.0, 0.5), 0.0, mu=-0.2, bias=constant(-0.4)),
)
BIASED_LEADS = (Lead(BAND, 0.1, bias=constant(0.5)), Lead(Flat(0.6, 3.0, 0.5), 0.3, bias=constant(-0.5)))


def generator(seed=0):
    return np.random.Generator(np.random.SFC64(seed))


def anderson(leads=(COLD, COLD), initial=None):
    initial = np.diag([0, 0, 0, 1]) if initial is None else initial
    return System(1, 2, np.diag([0, 0.5, -0.5, 5.0]).astype(complex), initial.astype(complex), tuple(leads))


def random_state(rng, modes):
    """A density matrix with every coherence that parity allows."""
    square = rng.normal(size=(2**modes, 2**modes, 2)).view(complex)[..., 0]
    parity = fock.occupations(modes).sum(axis=0) % 2
    state = (square @ square.conj().T) * (parity[:, None] == parity)
    return state / state.trace()


def random_orbitals(seed, orbitals, spins, gated, band=BAND):
    """Complex hopping and spin flips, repulsion, and two leads on different mixtures of the orbitals."""
    rng, modes = generator(seed), orbitals * spins
    c, one_body = fock.annihilators(modes), rng.normal(size=(modes, modes, 2)).view(complex)[..., 0]
    hamiltonian = np.einsum("ij,iba,jbc->ac", one_body + one_body.conj().T, c, c) / 2
    hamiltonian += np.diag(fock.occupations(modes).sum(axis=0) ** 2 * 0.7)
    leads = tuple(
        Lead(band, 0.3, bias=bias, coupling=tuple(rng.normal(size=2 * orbitals).view(complex)))
        for bias in (constant(0.0), Sine(0.8, 3.0))
    )
    gates = ((0, PiecewiseLinear((0.13, 0.13, 0.4), (0.0, 1.5, -1.0))),) if gated else ()
    return System(orbitals, spins, hamiltonian, random_state(rng, modes), leads, gates)


def like_orbitals(orbitals, spins, band=BAND):
    """Each orbital has a lead of its own; all pairs have the same hopping, repulsion and exchange."""
    c = fock.annihilators(orbitals * spins).reshape(orbitals, spins, *[2 ** (orbitals * spins)] * 2)
    moving = np.einsum("isba,jsbc->ijac", c, c)
    charge = np.einsum("iiac->ac", moving)
    hamiltonian = 0.4 * moving.sum(axis=(0, 1)) - 1.5 * charge + 0.6 * charge @ charge
    hamiltonian += 0.3 * np.einsum("ijab,jibc->ac", moving, moving)
    leads = tuple(Lead(band, 0.3, coupling=tuple(own)) for own in np.eye(orbitals))
    return System(orbitals, spins, hamiltonian + 0j, np.eye(len(charge)) / len(charge) + 0j, leads)


def problem_of(system, end=2.0, outputs=4, **settings):
    return Problem(system, Settings(end, outputs, **settings))


def fits_of(problem, exponentials):
    return tuple(
        Banks(problem).fitter(bath).fit(exponentials) for bath in range(len(problem.couplings.baths))
    )


def levels_of(problem, exponentials, noisy=(), bank_of=ranked_bank):
    """`noisy` are the weights of each channel's noisy levels."""
    fits, pairs = fits_of(problem, exponentials), len(problem.couplings.channels) // 2
    return Levels(problem, tuple(bank_of(problem, pair, fits) for pair in range(pairs)), (noisy,) * pairs)


def space_of(levels, cut, search=stepping_space):
    return finish(search(levels, cut))


def minimal_space(system, exponentials, **settings):
    """The paper's minimal auxiliary space, with a level for each exponential beside the noisy one."""
    levels = levels_of(problem_of(system, **settings), exponentials, (HEAVIEST,), diagonal_bank)
    return space_of(levels, Cut(lines=1))


def stepper_of(space, *stepping):
    return finish(balanced_stepper(space, space.levels.problem.layout, Stepping(*stepping)))


def planned(system, settings, saved=None):
    planning = Planning(system, settings, saved)
    while not planning.done:
        planning.advance()
    return planning


def noise_of(stepper):
    """The last batch's noise as (steps + 1, rows, lanes), and its taps as (times, taps, lanes)."""
    values, times, taps, outputs = stepper.noise.buffers
    joined = (
        (a[:, 0].astype(float) + 1j * a[:, 1], count) for a, count in ((values, times), (taps, outputs))
    )
    return [a.reshape(-1, count, a.shape[-1]).swapaxes(0, 1) for a, count in joined]

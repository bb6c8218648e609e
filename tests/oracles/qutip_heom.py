"""The Anderson model by QuTiP's fermionic hierarchical equations of motion."""

from typing import NamedTuple

import numpy as np
import qutip
from qutip.solver.heom import FermionicBath, HEOMSolver


class Exponents(NamedTuple):
    """C⁺(t) = Σ filled·e^{iEt} and conj C⁻(t) = Σ empty·e^{iEt}, with Im E ≥ 0."""

    energies: np.ndarray
    filled: np.ndarray
    empty: np.ndarray

    def shifted(self, bias):
        return self._replace(energies=np.asarray(self.energies) + bias)


def pade(gamma, width, temperature, mu=0.0, center=0.0, *, poles):
    """QuTiP's own expansion of a Lorentzian lead: the band's pole and `poles` of the Fermi function."""
    lead = qutip.LorentzianEnvironment(temperature, mu, gamma, width, center).approx_by_pade(poles)
    plus, minus = ([term for term in lead.exponents if term.type.name == sign] for sign in "+-")
    return Exponents(
        np.array([1j * term.vk for term in plus]),
        np.array([term.ck for term in plus]),
        np.conj([term.ck for term in minus]),
    )


def evolve(epsilon, repulsion, initial, leads, times, *, depth, rtol=1e-6, atol=1e-8, method="tsit5"):
    """Occupations (times, spins) and currents into the impurity (times, leads), summed over spins.

    `epsilon` has one energy a spin, `initial` is a density matrix in the basis |0>, |↑>, |↓>, |2>,
    and each of `leads` is an `Exponents`.
    """
    spins = len(epsilon)
    lower = qutip.destroy(2)
    c = [lower] if spins == 1 else [qutip.qeye(2) & lower, lower & qutip.sigmaz()]
    numbers = [operator.dag() * operator for operator in c]
    hamiltonian = sum(energy * number for energy, number in zip(epsilon, numbers, strict=True))
    if spins == 2:
        hamiltonian += repulsion * numbers[0] * numbers[1]

    merged, shares = _merge(leads)
    baths = [
        FermionicBath(operator, filled, -1j * energies, empty.conj(), 1j * energies.conj(), tag=index)
        for index, (energies, filled, empty) in enumerate(merged)
        for operator in c
    ]
    options = {"method": method, "rtol": rtol, "atol": atol, "nsteps": 10**6}
    options |= {"progress_bar": "", "store_states": False, "normalize_output": False}
    solver = HEOMSolver(hamiltonian, baths, depth, options=options)

    # The lines of sign − give the complex conjugate of those of sign +.
    lines = [
        (solver.ados.idx(solver.ados.next(solver.ados.labels[0], k)), term.tag, term.Q.full())
        for k, term in enumerate(solver.ados.exponents)
        if term.type.name == "+"
    ]

    def read(t, state):
        currents = np.zeros(len(merged))
        for index, lead, operator in lines:
            currents[lead] -= 2 * np.vdot(operator.T, state.extract(index).full()).imag
        return [*(qutip.expect(number, state.rho).real for number in numbers), *(shares @ currents)]

    start = qutip.Qobj(np.asarray(initial, dtype=complex), dims=hamiltonian.dims)
    table = np.array(solver.run(start, times, e_ops=[read]).e_data[0])
    return table[:, :spins], table[:, spins:]


def _merge(leads):
    """Leads with proportional kernels as one, which shrinks the hierarchy, and each lead's share of it."""
    leads = [np.array(lead, dtype=complex) for lead in leads]
    kinds, sizes = [], np.zeros((len(leads), len(leads)))
    for index, lead in enumerate(leads):
        size = np.linalg.norm(lead[1:])
        kind = np.vstack([lead[0], lead[1:] / size])
        alike = (k for k, other in enumerate(kinds) if other.shape == kind.shape and np.allclose(other, kind))
        match = next(alike, len(kinds))
        if match == len(kinds):
            kinds.append(kind)
        sizes[index, match] = size
    totals = sizes.sum(axis=0)[: len(kinds)]
    merged = [Exponents(kind[0], *(total * kind[1:])) for kind, total in zip(kinds, totals, strict=True)]
    return merged, sizes[:, : len(kinds)] / totals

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


def evolve(epsilon, repulsion, initial, leads, times, *, depth, **integrator):
    """Occupations (times, spins) and currents into the impurity (times, leads), summed over spins.

    `epsilon` has one energy a spin, `initial` is a density matrix in the basis |0>, |↑>, |↓>, |2>,
    and each of `leads` is an `Exponents`. `integrator` may hold QuTiP's `method`, `rtol` and `atol`.
    """
    model = _Anderson(epsilon, repulsion, leads)
    solver = model.solver(depth, **integrator)
    table = np.array(solver.run(model.state(initial), times, e_ops=[model.reader(solver)]).e_data[0])
    return table[:, : len(epsilon)], table[:, len(epsilon) :]


def spectrum(epsilon, repulsion, initial, leads, omega, *, settling, times, depth, **integrator):
    """The first spin's A(ω) in the state reached after `settling`, from ⟨{c(t), c†}⟩ at `times`."""
    model = _Anderson(epsilon, repulsion, leads)
    start = model.with_electron_added(model.settled(initial, settling, depth, **integrator))
    solver = model.solver(depth, odd_parity=True, **integrator)
    anticommutator = solver.run(start, times, e_ops=[model.lowering[0]]).expect[0]
    return np.trapezoid(np.exp(1j * np.outer(omega, times)) * anticommutator, times).real / np.pi


class _Anderson:
    def __init__(self, epsilon, repulsion, leads):
        lower = qutip.destroy(2)
        self.lowering = [lower] if len(epsilon) == 1 else [qutip.qeye(2) & lower, lower & qutip.sigmaz()]
        self.numbers = numbers = [operator.dag() * operator for operator in self.lowering]
        self.hamiltonian = sum(energy * number for energy, number in zip(epsilon, numbers, strict=True))
        if len(epsilon) == 2:
            self.hamiltonian += repulsion * numbers[0] * numbers[1]
        self.merged, self.shares = _merge(leads)

    def state(self, matrix):
        return qutip.Qobj(np.asarray(matrix, dtype=complex), dims=self.hamiltonian.dims)

    def solver(self, depth, odd_parity=False, rtol=1e-6, atol=1e-8, method="tsit5"):
        baths = [
            FermionicBath(operator, filled, -1j * energies, empty.conj(), 1j * energies.conj(), tag=index)
            for index, (energies, filled, empty) in enumerate(self.merged)
            for operator in self.lowering
        ]
        options = {"method": method, "rtol": rtol, "atol": atol, "nsteps": 10**6}
        options |= {"progress_bar": "", "store_states": False, "normalize_output": False}
        return HEOMSolver(self.hamiltonian, baths, depth, odd_parity=odd_parity, options=options)

    def reader(self, solver):
        """A function of the hierarchy's state that gives the occupations, and then the currents."""
        # The lines of sign − give the complex conjugate of those of sign +.
        lines = [
            (solver.ados.idx(solver.ados.next(solver.ados.labels[0], k)), term.tag, term.Q.full())
            for k, term in enumerate(solver.ados.exponents)
            if term.type.name == "+"
        ]

        def read(t, state):
            currents = np.zeros(len(self.merged))
            for index, lead, operator in lines:
                currents[lead] -= 2 * np.vdot(operator.T, state.extract(index).full()).imag
            occupations = (qutip.expect(number, state.rho).real for number in self.numbers)
            return [*occupations, *(self.shares @ currents)]

        return read

    def settled(self, initial, time, depth, **integrator):
        solver = self.solver(depth, **integrator)
        solver.start(self.state(initial), 0.0)
        return solver.step(time)

    def with_electron_added(self, state):
        """c†x + (−1)^lines·xc† for each matrix x of the hierarchy, as QuTiP's odd parity has the signs."""
        raising = self.lowering[0].dag().full()
        signs = np.array([(-1) ** sum(label) for label in state.labels])[:, None, None]
        # QuTiP holds each matrix transposed, and takes a whole hierarchy in that form only.
        transposed = state._ado_state
        return transposed @ raising.T + signs * (raising.T @ transposed)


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

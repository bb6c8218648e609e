"""Models with bosons, by QuTiP's hierarchical equations of motion."""

import numpy as np
import qutip
from qutip.solver.heom import BosonicBath, FermionicBath, HEOMSolver


def bath_of(operator, energies, weights):
    """C(t) = Σ weights·e^{iEt}, where the rates −iE are real or come in conjugate pairs."""
    rates = -1j * energies
    mirrors = weights[np.abs(rates[:, None] - rates.conj()).argmin(axis=0)].conj()
    return BosonicBath(
        qutip.Qobj(operator).to("csr"), (weights + mirrors) / 2, rates, (weights - mirrors) / 2j, rates
    )


def own_expansion(operator, environment, poles):
    """QuTiP's Padé expansion of a Drude bath, and its terminator."""
    expansion, rest = environment.approximate("pade", Nk=poles, compute_delta=True)
    return (expansion, qutip.Qobj(operator).to("csr")), qutip.system_terminator(
        qutip.Qobj(operator).to("csr"), rest
    )


def evolve(
    hamiltonian, initial, baths, times, *, depth, terminators=(), reads=None, method="tsit5", rtol=1e-6
):
    """The means of the matrices `reads`, by default the populations: shape (times, reads)."""
    reads = map(np.diag, np.eye(len(initial))) if reads is None else reads
    options = {"method": method, "rtol": rtol, "atol": rtol / 100, "nsteps": 10**6}
    options |= {"progress_bar": "", "store_states": False, "normalize_output": False}
    own = sum(terminators, qutip.liouvillian(qutip.Qobj(hamiltonian).to("csr")))
    found = HEOMSolver(own, baths, depth, options=options).run(
        qutip.Qobj(initial), times, e_ops=list(map(qutip.Qobj, reads))
    )
    return np.transpose(found.expect).real


def vibrating_junction(epsilon, omega, g, leads, times, *, quanta, **keys):
    """The occupation and the quanta of a spinless level that starts empty, with its vibration cold."""
    c, b = (
        each.full()
        for each in (qutip.qeye(quanta + 1) & qutip.destroy(2), qutip.destroy(quanta + 1) & qutip.qeye(2))
    )
    hamiltonian = c.T @ c @ (epsilon * np.eye(len(c)) + g * (b + b.T)) + omega * b.T @ b
    baths = [
        FermionicBath(qutip.Qobj(c).to("csr"), filled, -1j * energies, empty.conj(), 1j * energies.conj())
        for energies, filled, empty in leads
    ]
    return evolve(hamiltonian, np.diag(np.eye(len(c))[0]), baths, times, reads=[c.T @ c, b.T @ b], **keys)

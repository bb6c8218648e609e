"""Steady values that owe nothing to the hierarchy: for each observable's name, its values and their doubt.

A doubt is the reference's own error. test_steady_references.py holds each to an exact answer.
"""

import numpy as np

from tests.oracles import qmeq_rtd
from tests.oracles.steady_bands import fermi_energy
from tests.oracles.steady_free import FreeSteadyState
from tests.oracles.thermal import blockaded_spin, thermal_state
from tests.physics.random_steady_models import transitions

_ROUNDING = 1e-12  # of ρ, and of a current in units of Γ


def operators_of(device):
    """Sums that commute with a Hamiltonian without spin flips, so that no coherence enters them."""
    c = device.annihilators()
    numbers = c.mT @ c
    spin = {"spin": (numbers[::2] - numbers[1::2]).sum(axis=0) / 2} if device.spins == 2 else {}
    return {"charge": numbers.sum(axis=0)} | spin


def _readings(device, rho):
    c = device.annihilators()
    numbers = c.mT @ c
    operators = {f"operators/{name}": each for name, each in operators_of(device).items()}
    operators |= {"occupation": numbers}
    if device.spins == 2:
        operators["double_occupancy"] = numbers[::2] @ numbers[1::2]
    return {name: np.einsum("...ab,ba->...", each, rho).real for name, each in operators.items()}


def _least_splitting(device):
    """Of two states between which the reservoirs can build a coherence: those of one charge and one Sz."""
    energies, _, vectors = qmeq_rtd.eigenstates(device.hamiltonian())
    numbers = np.transpose(
        [(vectors.T @ each @ vectors).diagonal() for each in operators_of(device).values()]
    )
    alike = np.triu(np.isclose(numbers[:, None], numbers).all(axis=2), k=1)
    return np.abs(np.subtract.outer(energies, energies))[alike].min(initial=np.inf)


def _expansion_parameter(model):
    """Γ/T, with the logarithm by which a level's shift and the exchange grow."""
    potentials = list(map(fermi_energy, model.device.reservoirs))
    farthest = np.abs(np.subtract.outer(transitions(model.device), potentials)).max()
    return model.gamma / model.temperature * (1 + np.log1p(farthest / model.temperature) / np.pi)


def landauer(model):
    fine, rough = (FreeSteadyState(model.device).values(nodes) for nodes in (10, 7))
    lost = fine.pop("lost") + _ROUNDING
    # A bound state holds charge, and carries no current.
    floors = {
        name: lost * np.abs(fine[name]).max() + _ROUNDING * model.gamma
        for name in ("current", "spin_current")
    }
    return {
        name: (each, np.abs(each - rough[name]).max() + floors.get(name, lost)) for name, each in fine.items()
    }


def boltzmann(model):
    """The next order is the first times the expansion parameter. The first may vanish by a symmetry."""
    device = model.device
    plain, change = thermal_state(device)
    farthest = np.abs(transitions(device) - fermi_energy(device.reservoirs[0])).max()
    first = np.abs(np.linalg.eigvalsh(change)).sum() + 0.2 * model.gamma / max(farthest, model.temperature)
    doubt = _expansion_parameter(model) * first / 4 + _ROUNDING
    found = {name: (each, doubt) for name, each in _readings(device, plain + change).items()}
    zero = 0.0, _ROUNDING * model.gamma
    return found | {"rho": (plain + change, doubt), "current": zero, "spin_current": zero}


def shifted_boltzmann(model):
    """The next order is the exchange squared, or with a polarised lead its field times the exchange."""
    device, rho = model.device, blockaded_spin(model.device)
    nearest = np.abs(transitions(device) - fermi_energy(device.reservoirs[0])).min()
    exchange = model.gamma / nearest * (1 + np.log(nearest / model.temperature) / np.pi)
    polarization = max(abs(lead.get("polarization", 0)) for lead in device.reservoirs)
    thermal = (model.temperature / nearest) ** 2 + np.exp(-nearest / model.temperature / 2)
    doubt = exchange * (exchange + polarization * model.gamma / model.temperature + thermal) / 4 + 1e-9
    found = {name: (each, doubt) for name, each in _readings(device, rho).items()}
    zero = 0.0, _ROUNDING * model.gamma
    return found | {"rho": (rho, doubt), "current": zero, "spin_current": zero}


def _from_qmeq(model, solution, share, coherence=0.0, least=0.0):
    """`share` is the doubt of ρ, and of a current of at least `least`; `coherence` is what ρ lacks."""
    found = {
        name: (each, share + coherence * ("operators" not in name))
        for name, each in _readings(model.device, solution.rho).items()
    }
    size = max(np.abs(solution.spin_current).max() * model.device.spins, least)
    doubt = share * size + _ROUNDING * model.gamma
    return found | {"current": (solution.current, doubt), "spin_current": (solution.spin_current, doubt)}


def second_order(models):
    """RTD. The third order is taken to be to the second as the expansion parameter is to 1.

    So the doubt is of order Γ² where the rate equation is nearly right, and of order Γ where cotunnelling
    leads a current or a relaxation.
    """
    devices, truths = [model.device for model in models], []
    solutions = (qmeq_rtd.solve_all(devices, kernel) for kernel in ("RTD", "Pauli"))
    for model, second, first in zip(models, *solutions, strict=True):
        added, coherence = transitions(model.device), model.gamma / _least_splitting(model.device)
        small = _expansion_parameter(model) + coherence
        moved = np.abs(first.spin_current - second.spin_current).max() / np.abs(second.spin_current).max()
        moved = max(moved, np.abs(first.rates / second.rates - 1).max())
        # A state that only three electrons together can leave is out of RTD's reach.
        third_order_rate = model.gamma**3 / max(np.abs(added).max(), model.temperature) ** 2
        share = small * (min(moved, 1) + small) + third_order_rate / second.rates[0]
        truths.append(_from_qmeq(model, second, share, coherence))
    return truths


def first_order(models):
    """1vN. What it leaves out are rates of about Γ²/T, which count against the slowest of its own."""
    truths = []
    for model, each in zip(models, qmeq_rtd.solve_all([m.device for m in models], "1vN"), strict=True):
        share = _expansion_parameter(model) * max(1, 0.1 * model.gamma / each.rates[0]) / 2
        truths.append(_from_qmeq(model, each, share, least=0.02 * model.gamma))
    return truths

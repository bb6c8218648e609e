"""Vibrations as a part of the impurity, up to a cut-off on their quanta (docs/bosons.md, "Method").

Basis state k holds the electrons' state k % 2**modes, and the first vibration counts fastest after that.
Quanta are counted around the middle of the places at which the electrons would let a vibration rest.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from seom_mpi.model.bosons import bose
from seom_mpi.model.system import Jump, System, Vibration

Quanta = tuple[int, ...]  # the most of each vibration


def thermal_quanta(vibration: Vibration) -> float:
    return float(bose(np.array(vibration.omega), vibration.temperature))


def resting_places(vibration: Vibration) -> tuple[float, float]:
    """The middle of the values of ⟨b⟩ at rest, and half of their range."""
    places = -np.linalg.eigvalsh(vibration.operator) / vibration.omega
    return float(places.max() + places.min()) / 2, float(np.ptp(places)) / 2


def _lowering(vibration: Vibration, most: int) -> np.ndarray:
    return np.diag(np.sqrt(np.arange(1, most + 1)), 1) + resting_places(vibration)[0] * np.eye(most + 1)


def _alone(matrix: np.ndarray, which: int, quanta: Quanta, electrons: np.ndarray) -> np.ndarray:
    """One vibration's matrix, times one of the electrons'."""
    factors = [matrix if k == which else np.eye(most + 1) for k, most in enumerate(quanta)]
    return reduce(np.kron, [*factors[::-1], electrons])


def _thermal_state(vibration: Vibration, most: int) -> np.ndarray:
    b = _lowering(vibration, most)
    counts, states = np.linalg.eigh(b.T @ b)
    weights = np.exp(-(counts - counts[0]) * vibration.omega / max(vibration.temperature, 1e-100))
    return states * (weights / weights.sum()) @ states.T


def with_vibrations(system: System, quanta: Quanta) -> System:
    """The same system with every matrix in the larger basis, and with the vibrations' damping as jumps."""
    if not system.vibrations:
        return system
    copies, electrons = math.prod(most + 1 for most in quanta), system.dimension
    allowed, one = np.diag(system.allowed * 1.0), np.eye(copies)
    hamiltonian, initial = np.kron(one, system.hamiltonian), system.initial
    jumps = [Jump(np.kron(one, jump.operator), jump.rate) for jump in system.jumps]
    for k, (vibration, most) in enumerate(zip(system.vibrations, quanta, strict=True)):
        b, mean = _lowering(vibration, most), thermal_quanta(vibration)
        hamiltonian += _alone(vibration.omega * b.T @ b, k, quanta, allowed)
        hamiltonian += _alone(b + b.T, k, quanta, vibration.operator)
        initial = np.kron(_thermal_state(vibration, most), initial)
        for operator, share in ((b, 1 + mean), (b.T, mean)):
            if vibration.damping * share:
                jumps.append(Jump(_alone(operator + 0j, k, quanta, allowed), vibration.damping * share))
    # What cancels between b†b and the coupling must not leave a term of rounding.
    hamiltonian[np.abs(hamiltonian) < 1e-14 * min(each.omega for each in system.vibrations)] = 0
    return replace(
        system,
        hamiltonian=hamiltonian,
        initial=initial,
        forbidden=tuple(k * electrons + state for k in range(copies) for state in system.forbidden),
        baths=tuple(replace(bath, operator=np.kron(one, bath.operator)) for bath in system.baths),
        jumps=tuple(jumps),
        drives=tuple(drive._replace(operator=np.kron(one, drive.operator)) for drive in system.drives),
        vibrations=(),
    )


def observables_of(system: System, quanta: Quanta) -> dict[str, list[np.ndarray]]:
    """For each vibration of the electrons' `system`. Its `brim` is the population at the cut-off."""
    found: dict[str, list[np.ndarray]] = {"quanta": [], "displacement": [], "brim": []}
    for k, (vibration, most) in enumerate(zip(system.vibrations, quanta, strict=True)):
        b = _lowering(vibration, most)
        for own, matrix in zip(
            found.values(), (b.T @ b, b + b.T, np.diag(np.eye(most + 1)[-1])), strict=True
        ):
            own.append(_alone(matrix, k, quanta, np.eye(system.dimension)))
    return found


def recut(matrix: np.ndarray, old: Quanta, new: Quanta) -> np.ndarray:
    """A state with other cut-offs, and the same trace."""
    steps = [np.eye(after + 1, before + 1) for before, after in zip(old, new, strict=True)]
    turn: np.ndarray = np.eye(len(matrix) // math.prod(most + 1 for most in old))
    for step in steps:
        turn = np.kron(step, turn)
    return (own := turn @ matrix @ turn.T) * (matrix.trace() / own.trace())

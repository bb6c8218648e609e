"""Steady states between wide bands from QmeQ's master equations, in natural units.

The kernel "RTD" is of second order in Γ, for levels much farther apart than Γ. "1vN" is of first order and
keeps the coherences, and "Pauli" is the rate equation.

QmeQ runs in the interpreter that QMEQ_PYTHON names, or else in this one. `make qmeq` builds such a one.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components


class Solution(NamedTuple):
    rho: np.ndarray  # its real part; RTD and Pauli leave out the coherences between eigenstates
    spin_current: np.ndarray  # (reservoirs, spins)
    rates: np.ndarray  # of relaxation, rising
    seconds: float  # of QmeQ's own work, without finding the eigenstates

    @property
    def current(self):
        return self.spin_current.sum(axis=1)


def _interpreter():
    return os.environ.get("QMEQ_PYTHON", sys.executable)


def is_installed():
    command = [_interpreter(), "-c", "import qmeq"]
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


def eigenstates(hamiltonian):
    """Energies, charges and vectors, by charge. Degenerate states that H does not join stay unmixed."""
    count, blocks = connected_components(hamiltonian != 0)
    energies, vectors = np.zeros(len(blocks)), np.zeros_like(hamiltonian)
    for own in (np.flatnonzero(blocks == block) for block in range(count)):
        energies[own], vectors[np.ix_(own, own)] = np.linalg.eigh(hamiltonian[np.ix_(own, own)])
    charges = np.bitwise_count(np.arange(len(blocks))).astype(int)
    order = np.argsort(charges, kind="stable")
    return energies[order], charges[order], vectors[:, order]


def _problem(device):
    hamiltonian, leads = device.hamiltonian(), device.reservoirs
    couplings = np.array(
        [np.sqrt(lead["gamma"] / (2 * np.pi)) * np.array(device.couplings(lead)) for lead in leads]
    )
    assert all(np.isinf(lead["width"]) for lead in leads), "QmeQ's bands are wide"
    assert not hamiltonian.imag.any() and not couplings.imag.any(), "only real amplitudes were checked"
    energies, charges, vectors = eigenstates(hamiltonian.real)
    lowering = vectors.T @ np.tensordot(np.concatenate(couplings.real), device.annihilators(), 1) @ vectors
    return vectors, {
        "energies": energies.tolist(),
        "charges": charges.tolist(),
        "amplitudes": (lowering + lowering.mT).tolist(),
        "mus": [lead.get("mu", 0.0) + lead.get("bias", 0.0) for lead in leads for _ in range(device.spins)],
        "temperatures": [lead["temperature"] for lead in leads for _ in range(device.spins)],
    }


def solve_all(devices, kernel="RTD", repeats=1):
    """A `Solution` for each device, from one start of QmeQ. Its time is the least of the `repeats`."""
    bases, problems = zip(*map(_problem, devices), strict=True)
    done = subprocess.run(
        [_interpreter(), Path(__file__).with_name("qmeq_worker.py")],
        input=json.dumps([each | {"kernel": kernel, "repeats": repeats} for each in problems]),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"QmeQ failed in {_interpreter()}; see `make qmeq`:\n{done.stderr[-2000:]}")
    return [
        Solution(
            vectors @ np.array(found["rho"]) @ vectors.T,
            np.reshape(found["currents"], (-1, device.spins)),
            np.array(found["rates"]),
            found["seconds"],
        )
        for device, vectors, found in zip(devices, bases, json.loads(done.stdout), strict=True)
    ]

"""The stored cases, and the models that several tests share."""

import re
import tomllib
from pathlib import Path

import h5py
import numpy as np

from tests.oracles.devices import Device

FOLDER = Path(__file__).parents[1] / "cases"
CASES = sorted(path.stem for path in FOLDER.glob("*.toml"))
UNDRIVEN_CASES = [name for name in CASES if name != "free_ac"]


def case_path(name):
    return FOLDER / f"{name}.toml"


def case_device(name):
    table = tomllib.loads(case_path(name).read_text())
    return Device(table["impurity"], table["reservoir"])


def hard_reference(name):
    """Each observable's first components: both spins of orbital 0, and the first reservoir's current."""
    table = np.loadtxt(FOLDER / "hard" / f"{name}.csv", delimiter=",")
    return {"occupation": table[:, 1:3], "double_occupancy": table[:, 3:4], "current": table[:, 4:]}


def reference(name, kind, times):
    """A case's "mas" or "exact" columns at these of its times."""
    table = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    rows = table[[np.flatnonzero(np.isclose(table["t"], t)).item() for t in times]]

    def columns(prefix):
        return np.transpose([rows[key] for key in table.dtype.names if key.startswith(f"{kind}_{prefix}")])

    return {"occupation": columns("n_"), "current": columns("I_")}


def lead(**keys):
    """A Lorentzian unless told otherwise, coupled strongly enough that an error of a few percent shows."""
    return {"gamma": 0.5, "width": 2.0, "temperature": 0.2} | keys


def levels(energies, couplings, occupations, **keys):
    return {
        "shape": "levels",
        "energies": energies,
        "couplings": couplings,
        "occupations": occupations,
    } | keys


def pure_state(*amplitudes):
    state = np.array(amplitudes) / np.linalg.norm(amplitudes)
    return np.outer(state, state.conj())


def stated_miss(name, results_file):
    """For each value that a case's first lines state: the file's miss, the value's size, and the error."""
    with h5py.File(results_file) as file:
        for path, index, value in re.findall(
            r"^# (/\S+)\[(.*)\] = (\S+)$", case_path(name).read_text(), re.M
        ):
            errors = path.replace("/mean", "/error") if path.endswith("/mean") else f"{path}_error"
            place, right = tuple(map(int, index.split(","))), complex(value)
            yield abs(file[path][place] - right), abs(right), file[errors][place]

"""Kept files of format 2 open, and the unfinished ones resume to the answer of the finished ones."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from seom_mpi import SweepResult
from seom_mpi.files.loading import load_any
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.steady import spectra_of

KEPT = Path(__file__).with_name("format_2")
COMMANDS = {
    "noisy": ("run",),
    "noise_free": ("run",),
    "sweep": ("sweep",),
    "steady": ("steady",),
    "steady_sweep": ("sweep", "--steady"),
}


def estimates_in(path):
    """Each estimate of a loaded file, under the path of its group or dataset."""
    record = load_any(path)
    if isinstance(record, SweepResult):
        found = {f"plateau/{key}": each for key, each in record.plateau.items()}
    else:
        found = estimates_of(record)
    for part, spectrum in spectra_of(record).items():
        found |= {f"{part}/{name}": each for name, each in spectrum.functions.items()}
    return found


@pytest.mark.parametrize("ending", ["", "_unfinished"])
@pytest.mark.parametrize("name", COMMANDS)
def test_it_opens_whole(cli, name, ending):
    path = KEPT / f"{name}{ending}.h5"
    status, output, _ = cli("info", path)
    assert status == 0 and output.startswith("Incomplete" if ending else "Complete")
    estimates = {key: each for key, each in estimates_in(path).items() if "operators/" not in key}
    assert len(estimates) >= (15 if "steady" in name else 4)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        for key, estimate in estimates.items():
            paths = (
                (f"{key}/mean", f"{key}/error")
                if isinstance(file[key], h5py.Group)
                else (key, f"{key}_error")
            )
            np.testing.assert_array_equal([estimate.mean, estimate.error], [file[each][()] for each in paths])


@pytest.mark.parametrize("ending", ["", "_unfinished"])
@pytest.mark.parametrize("name", COMMANDS)
def test_it_resumes(cli, name, ending):
    shutil.copy(KEPT / f"{name}{ending}.h5", f"{name}.h5")
    status, _, errors = cli(*COMMANDS[name], KEPT / f"{name}.toml", "--resume")
    assert status == 0 and "Resuming" in errors
    resumed, finished = estimates_in(f"{name}.h5"), estimates_in(KEPT / f"{name}.h5")
    assert resumed.keys() == finished.keys()
    for key, estimate in finished.items():
        # The same trajectories are drawn, but a later solver may refine in other steps.
        slack = 1e-6 + 2 * np.nan_to_num(np.sqrt(np.maximum(estimate.error**2 - estimate.stderr**2, 0)))
        np.testing.assert_array_equal(np.isnan(resumed[key].mean), np.isnan(estimate.mean), err_msg=key)
        assert (np.nan_to_num(np.abs(resumed[key].mean - estimate.mean)) <= slack).all(), key

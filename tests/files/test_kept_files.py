"""Kept files of format 2 on open, and the unfinished ones resume to the answer of the finished ones."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from seom_mpi import SweepResult, solve
from seom_mpi.files.checkpoint import FORMAT_VERSION
from seom_mpi.files.loading import load_any
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.steady import curves_of

FORMAT_2 = Path(__file__).with_name("format_2")
COMMANDS = {
    "noisy": ("run",),
    "noise_free": ("run",),
    "sweep": ("sweep",),
    "steady": ("steady",),
    "steady_sweep": ("sweep", "--steady"),
}
each_file = pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).parent.glob("format_?/*.h5")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)


def estimates_in(path):
    """Each estimate of a loaded file, under the path of its group or dataset."""
    record = load_any(path)
    if isinstance(record, SweepResult):
        found = {f"plateau/{key}": each for key, each in record.plateau.items()}
    else:
        found = estimates_of(record)
    for part, spectrum in curves_of(record).items():
        found |= {f"{part}/{name}": each for name, each in spectrum.functions.items()}
    return found


@each_file
def test_it_opens_whole(cli, path):
    status, output, _ = cli("info", path)
    assert status == 0 and output.startswith("Incomplete" if "unfinished" in path.name else "Complete")
    estimates = {key: each for key, each in estimates_in(path).items() if "operators/" not in key}
    assert len(estimates) >= (15 if "steady" in path.name else 4)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == int(path.parent.name[-1])
        for key, estimate in estimates.items():
            paths = (
                (f"{key}/mean", f"{key}/error")
                if isinstance(file[key], h5py.Group)
                else (key, f"{key}_error")
            )
            np.testing.assert_array_equal([estimate.mean, estimate.error], [file[each][()] for each in paths])


@each_file
def test_it_resumes(cli, path):
    name = path.stem.removesuffix("_unfinished")
    shutil.copy(path, f"{name}.h5")
    command = COMMANDS.get(name, ("steady" if "steady" in name else "run",))
    status, _, errors = cli(*command, path.parent / f"{name}.toml", "--resume")
    assert status == 0 and "Resuming" in errors
    resumed, finished = estimates_in(f"{name}.h5"), estimates_in(path.parent / f"{name}.h5")
    assert {key for key in resumed.keys() ^ finished.keys() if "relaxation_rates" not in key} == set()
    for key, estimate in finished.items():
        # The same trajectories are drawn, but a later solver may refine in other steps, or in tiers.
        systematic = sum(each.error**2 - each.stderr**2 for each in (estimate, resumed[key]))
        slack = 1e-6 + 2 * np.nan_to_num(np.sqrt(np.maximum(systematic, 0)))
        np.testing.assert_array_equal(np.isnan(resumed[key].mean), np.isnan(estimate.mean), err_msg=key)
        assert (np.nan_to_num(np.abs(resumed[key].mean - estimate.mean)) <= slack).all(), key


def test_a_stored_plan_with_bosons_goes_on_to_more_trajectories(folder):
    kept = Path(__file__).with_name("format_3") / "bosons.h5"
    shutil.copy(kept, "more.h5")
    more, first = (
        solve(kept.with_suffix(".toml"), trajectories=256, output="more.h5", resume=True),
        load_any(kept),
    )
    for name in ("occupation", "quanta", "bath_heat_current"):
        own, right = getattr(more, name), getattr(first, name)
        assert (
            np.abs(own.mean - right.mean) <= 4 * right.stderr + 1e-12
        ).all() and own.stderr.max() < right.stderr.max()


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_each_version_has_each_kind(version):
    assert all(
        Path(__file__).with_name(f"format_{version}").joinpath(f"{name}.h5").exists() for name in COMMANDS
    )

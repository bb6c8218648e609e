import dataclasses
import fcntl
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from seom_mpi import InputError, load, solve
from seom_mpi.files import results_file
from seom_mpi.records.observables import estimates_of
from tests.runs.cases import SMALL, small_input

NAMES = ["a/b", ".", "%2E", "n↑ $(x)", "/time"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    source = small_input(folder, 'units = "meV-ps"\n' + SMALL.replace('"L"', '"Λ/../x"'))
    operators = {name: np.diag([number, 0, 0, 1]) for number, name in enumerate(NAMES)}
    settings = {"trajectories": 50, "energy_currents": True, "operators": operators}
    return solve(source, output=folder / "out.h5", **settings), folder / "out.h5"


@pytest.fixture
def copy(written, folder):
    return Path(shutil.copy(written[1], "out.h5"))


def test_a_result_comes_back_whole(written):
    result, path = written
    np.testing.assert_equal(dataclasses.asdict(load(path)), dataclasses.asdict(result))
    for key, estimate in estimates_of(load(path)).items():
        np.testing.assert_array_equal(estimate.error, estimates_of(result)[key].error)
    assert list(load(path).operators) == NAMES
    assert str(load(path)) == str(result)


def test_plain_h5py_reads_the_promised_paths(written):
    result, path = written
    with h5py.File(path) as file:
        assert [file.attrs[name] for name in ("format_version", "trajectories", "complete")] == [3, 50, True]
        assert (file["time"].attrs["units"], file["current"].attrs["units"]) == ("ps", "pA")
        for name, shape in {"rho": (5, 4, 4), "occupation": (5, 2), "current": (5, 2)}.items():
            assert (
                file[name]["mean"].shape == file[name]["stderr"].shape == file[name]["error"].shape == shape
            )
            np.testing.assert_array_equal(file[name]["mean"], getattr(result, name).mean)
        assert list(file["labels/reservoir"].asstr()) == ["Λ/../x", "R"]
        assert json.loads(file["input"][()])["impurity"]["U"] == 5
        assert file["versions"].attrs["numpy"] == np.__version__


def test_a_reader_needs_no_lock_and_keeps_its_copy_through_a_checkpoint(copy):
    with open(copy, "rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        result, checkpoint = results_file.load_checkpoint(copy)
    with h5py.File(copy) as open_file:
        results_file.save(copy, dataclasses.replace(result, stop_reason="later"), checkpoint)
        assert (open_file.attrs["stop_reason"], load(copy).stop_reason) == ("trajectories", "later")


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


def flip_a_bit(path):
    with h5py.File(path) as file:
        offset = file["checkpoint/moments"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 100] ^= 1
    path.write_bytes(content)


def date_from_the_future(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (truncate, "is truncated"),
        (lambda path: path.write_bytes(b""), "is truncated"),
        (lambda path: path.write_text("my thesis"), "not a seom_mpi results file"),
        (lambda path: h5py.File(path, "w").close(), "not a seom_mpi results file"),
        (flip_a_bit, "damaged"),
        (date_from_the_future, "format_version 4"),
    ],
)
def test_a_spoilt_or_foreign_file_is_named_and_left_alone(copy, cli, spoil, words):
    spoil(copy)
    before = copy.read_bytes()
    status, _, errors = cli("fig3", "-o", copy, "--resume")
    assert (status, words in errors) == (2, True)
    assert copy.read_bytes() == before
    assert list(Path().iterdir()) == [copy]


def test_a_missing_file_is_named(folder):
    with pytest.raises(InputError, match=r"nothing\.h5: No such file"):
        load("nothing.h5")


def test_a_link_and_the_file_s_mode_survive_a_checkpoint(copy):
    copy.chmod(0o640)
    Path("link.h5").symlink_to(copy)
    solve(small_input(), trajectories=7, output="link.h5", overwrite=True)
    assert Path("link.h5").is_symlink()
    assert (load(copy).trajectories, copy.stat().st_mode & 0o777) == (7, 0o640)

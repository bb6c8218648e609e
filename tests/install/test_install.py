"""The package as a user installs it, used far from the checkout."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from seom_mpi import __version__, load

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).parents[2]


def call(*command, **environment) -> str:
    finished = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout + finished.stderr


@pytest.fixture
def programs(folder, monkeypatch):
    """The bin folder of a new virtual environment."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    call(sys.executable, "-m", "venv", "venv")
    return folder / "venv" / "bin"


def assert_default_run_was_made_by_the_installed_copy(programs):
    assert str(programs.parent) in call(
        programs / "python", "-c", "import seom_mpi; print(seom_mpi.__file__)"
    )
    result = load("fig2_cold.h5")
    assert (result.stop_reason, result.versions["seom_mpi"]) == ("target_error", __version__)


def test_a_built_wheel_runs_with_no_mpi_library(programs):
    call("git", "clone", CHECKOUT, "source")
    call(programs / "pip", "wheel", "--no-deps", "--wheel-dir=dist", "./source")
    call(programs / "pip", "install", *Path("dist").glob("*.whl"))
    assert not (programs / "mpirun").exists()
    # Any MPI of the machine's own is hidden too.
    assert "runs as one process" in call(programs / "seom-mpi", MPI4PY_LIBMPI="/no/such/libmpi.so")
    assert_default_run_was_made_by_the_installed_copy(programs)


def test_a_git_url_with_the_mpich_extra_runs_on_two_ranks(programs):
    url = CHECKOUT.as_uri().replace("file://", "git+file://localhost")  # older pips insist on a host
    call(programs / "pip", "install", f"seom_mpi[mpich] @ {url}")
    assert "Running on 2 ranks" in call(programs / "mpirun", "-n", "2", programs / "python", "-m", "seom_mpi")
    assert_default_run_was_made_by_the_installed_copy(programs)


def test_the_oldest_versions_that_are_declared_work_together(programs):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["plot"]
    assert all(">=" in requirement for requirement in declared)
    oldest = [requirement.replace(">=", "==") for requirement in declared]
    call("git", "clone", CHECKOUT, "source")
    call(programs / "pip", "install", "--only-binary=:all:", "./source[mpich,plot,test]", *oldest)
    assert "Running on 2 ranks" in call(programs / "mpirun", "-n", "2", programs / "python", "-m", "seom_mpi")
    assert_default_run_was_made_by_the_installed_copy(programs)
    # What leans most on each library.
    tests = ["inputs", "files", "views", "ensemble/test_threads.py", "method/test_compiling.py"]
    tests += ["method/test_generator.py", "physics/test_steady_free.py"]
    call(
        programs / "python",
        "-m",
        "pytest",
        "-q",
        "--disable-warnings",
        *(f"source/tests/{name}" for name in tests),
    )

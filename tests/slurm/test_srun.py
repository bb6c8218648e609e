"""The program as srun's task, and as a command in its interactive shell."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.launching import PATIENCE, launch, the_one_error, wait_for
from tests.runs.cases import small_input

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("cluster", "folder")]

OPEN_MPI = {"MPI4PY_LIBMPI": "libmpi.so.40", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}
PROGRAM = f"{shlex.quote(sys.executable)} -m seom_mpi small.toml --overwrite"


def test_srun_without_the_library_s_interface_is_explained():
    status, _, errors = launch(small_input(), wrapper=["srun", "--ntasks=2", "--mpi=none"])
    assert status == 2
    assert "does not match the MPI library" in the_one_error(errors)
    assert not Path("small.h5").exists()


@pytest.mark.parametrize(("tasks", "interface"), [(1, "none"), (2, "pmix")])
def test_open_mpi_needs_an_interface_only_for_several_tasks(tasks, interface):
    srun = ["srun", "--nodes=1", f"--ntasks={tasks}", f"--mpi={interface}"]
    status, _, errors = launch(small_input(), wrapper=srun, environment=OPEN_MPI)
    assert status == 0 and f"Running on {tasks} rank" in errors, errors


@pytest.mark.parametrize("interface", ["none", "pmi2"])
def test_commands_in_an_interactive_shell_of_two_tasks(interface):
    small_input()
    nested = "srun --overlap --ntasks=2"
    cases = {
        "plain": ("", "Running on 1 rank"),
        "detached": ("setsid --wait", "Running on 1 rank"),
        "mpirun": ("mpirun -launcher fork -n 2", "Running on 2 ranks"),
        "matched": (f"{nested} --mpi=pmi2", "Running on 2 ranks"),
        "mismatched": (f"{nested} --mpi=none", "does not match the MPI library"),
    }
    typed = [f"{launcher} {PROGRAM} </dev/null >{name} 2>&1" for name, (launcher, _) in cases.items()]
    typed.append(f"sbatch --nodes=1 --ntasks=1 --output=batch --wrap={shlex.quote(PROGRAM)}")
    shell = f"srun --nodes=1 --ntasks=2 --mpi={interface} --pty bash --norc"
    keys = "; ".join([*typed, "exit\n"])
    subprocess.run(
        ["script", "-qec", shell, "/dev/null"], input=keys, text=True, timeout=PATIENCE, check=True
    )
    wait_for(lambda: not subprocess.check_output(["squeue", "--noheader"]), pause=0.5)
    for name, (_, expected) in (cases | {"batch": cases["plain"]}).items():
        assert Path(name).read_text().count(expected) == 1, Path(name).read_text()

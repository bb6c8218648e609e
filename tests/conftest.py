import os

import pytest

# Tests run side by side, and must not take a surrounding SLURM job for their own.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.pop("SLURM_JOB_END_TIME", None)

pytest.register_assert_rewrite("tests.commands", "tests.launching", "tests.runs.cases", "tests.ensemble.toy")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    """Run a command in this process and in `folder`; gives (status, standard output, standard error)."""
    from seom_mpi.cli.main import main

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run

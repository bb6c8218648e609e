import argparse
import json
import re
import time
from pathlib import Path

import pytest

from seom_mpi import __version__, examples, load
from seom_mpi.cli.main import COMMANDS
from seom_mpi.cli.options import duration
from seom_mpi.method import engine
from tests.launching import the_one_error
from tests.runs.cases import ENDLESS, small_input

FEW = "--set=sampling.trajectories=200"


def test_the_default_run_prints_its_budget_and_never_overwrites_unasked(cli):
    status, output, _ = cli()
    assert (status, load("fig2_cold.h5").stop_reason) == (0, "target_error")
    assert str(load("fig2_cold.h5").error_budget) in output
    before = Path("fig2_cold.h5").read_bytes()
    status, _, errors = cli()
    assert (status, Path("fig2_cold.h5").read_bytes()) == (2, before)
    assert "--overwrite" in the_one_error(errors)
    assert cli("--overwrite")[0] == 0
    assert list(Path().iterdir()) == [Path("fig2_cold.h5")]


def test_the_output_is_named_after_the_input_or_example(cli):
    Path("inputs").mkdir()
    assert cli(FEW, small_input(Path("inputs")), "-q") == (0, "", "")
    assert cli("run", "fig8", FEW)[0] == 0
    assert load("small.h5").trajectories == load("fig8.h5").trajectories == 200


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "impurity.epsilom=1"], "epsilon"),
        (["--set", "nothing"], "KEY=VALUE"),
        (["chek"], "`check`"),
        (["fig2_col"], "fig2_cold"),
        (["missing.toml"], "missing.toml"),
        (["--resum"], "--resum"),
        (["--resume", "--overwrite"], "not allowed with"),
        (["--max-time", "soon"], "--max-time"),
        (["-o", "no/folder/out.h5"], "no folder"),
        (["-o", "."], "a folder"),
        (["-o", "x" * 300], "too long"),
        (["merge", "a.h5"], "--output"),
        (["info", "--input"], "needs a results file"),
        (["examples", "fig1"], "fig2_cold"),
    ],
)
def test_bad_usage_gets_status_2_and_one_message_before_any_computing(cli, monkeypatch, words, message):
    monkeypatch.delattr(engine, "Planning")
    status, output, errors = cli(*words)
    assert (status, output, len(errors.splitlines())) == (2, "", 1)
    assert message in the_one_error(errors)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("words", "reason"), [(["--max-time", "0.01"], "max_time"), ([], "job_end")])
def test_a_time_limit_gives_status_75(cli, monkeypatch, words, reason):
    if reason == "job_end":
        monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 3))
    status, output, _ = cli(small_input(), *ENDLESS, *words)
    assert (status, load("small.h5").stop_reason) == (75, reason)
    assert "--resume" in output


def test_check_prints_size_memory_and_time_and_writes_nothing(cli):
    status, output, _ = cli("check", small_input())
    assert status == 0
    for words in ("36 elements", "MB a rank", "Expected time", "time step"):
        assert words in output
    assert list(Path().iterdir()) == [Path("small.toml")]


def test_check_refuses_trajectories_past_the_memory_limit(cli):
    status, _, errors = cli("check", small_input(), "--set=time.step=5e-7", "--set=limits.memory=8 GB")
    assert status == 2
    assert re.search(
        r"limits\.memory: .* GB a rank, past the limit .* method\.noise = false", the_one_error(errors)
    )


def test_examples_are_listed_and_a_printed_one_is_an_input(cli):
    assert [line.split()[0] for line in cli("examples")[1].splitlines()] == list(examples.ALL)
    Path("case.toml").write_text(cli("examples", "fig8")[1])
    assert cli("check", "case.toml")[0] == 0


def test_info_describes_a_file_or_the_installation(cli):
    cli(small_input(), FEW)
    assert str(load("small.h5")) in cli("info", "small.h5")[1]
    assert json.loads(cli("info", "small.h5", "--input")[1]) == load("small.h5").input
    assert "MPI library" in cli("info")[1]


def test_help_lists_every_command(cli):
    assert all(f"  {name} " in cli("--help")[1] for name in COMMANDS)
    assert cli("--version")[1] == f"seom_mpi {__version__}\n"


def test_durations_are_read_as_people_and_slurm_write_them():
    texts = ["90", "1.5m", "90.", "9e1 s", "0:01:30", "2H", "1-01:00:00"]
    assert list(map(duration, texts)) == [90, 90, 90, 90, 90, 7200, 90_000]
    for text in ("0", "-1", "1:30", "nan", "", "1.2.3"):
        with pytest.raises(argparse.ArgumentTypeError):
            duration(text)


def test_check_foretells_the_count_for_given_damped_levels(cli):
    settings = "--set", "method.damped_levels=1", "--set", "time.end=3"
    (foretold,) = re.findall(r"for about ([\d,]+) trajectories", cli("check", "fig2_cold", *settings)[1])
    (run,) = re.findall(r"; ([\d,]+) trajectories", cli("run", "fig2_cold", *settings)[1])
    assert 0.5 < int(foretold.replace(",", "")) / int(run.replace(",", "")) < 2

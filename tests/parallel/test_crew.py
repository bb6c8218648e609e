"""One noise-free space on all ranks. Run by every rank of one mpirun."""

import errno
import gc
import os
import time
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir, RunError, load, solve, steady_state
from seom_mpi.ensemble import segments
from seom_mpi.method.crew import crew_at_hand
from seom_mpi.method.planning import planner
from seom_mpi.method.states import rows
from seom_mpi.method.steady_ladders.solver import SteadySolver
from seom_mpi.waits import Stopped

pytestmark = pytest.mark.mpi(min_size=2)


def biased(initial="up", bias=1.0):
    leads = [Reservoir(gamma=0.8, width=5.0, temperature=0.1, bias=each) for each in (bias, -0.5)]
    return Model(Impurity(epsilon=-1.0, U=3.0, initial=initial), leads)


RUN = {"end": 2.0, "noise": False, "threshold": 1e-5}


@pytest.mark.parametrize("initial", ["up", "steady"])
def test_a_run_gives_one_rank_s_curve_from_a_share_of_the_terms_on_each(team, held, alone, initial):
    model = biased(initial, {"shape": "sine", "amplitude": 1.0, "omega": 2.0})
    shared, single = solve(model, **RUN), alone(solve, model, **RUN)
    for name in ("occupation", "current"):
        np.testing.assert_allclose(getattr(shared, name).mean, getattr(single, name).mean, atol=1e-10, rtol=0)
    shares = team.table([held[-1].terms])[:, 0]
    assert shares.max() < 1.3 * shares.mean()


@pytest.mark.parametrize(
    "asked", [{}, {"current_noise": True, "spectrum": {"omega": [0.0, 1.0]}}], ids=["state", "all"]
)
def test_so_does_a_steady_solve(team, held, alone, asked, monkeypatch):
    # Only a lone task is shared, and which is left last would be a matter of timing.
    monkeypatch.setattr(SteadySolver, "tasks", lambda self, tasks=SteadySolver.tasks: tasks(self)[:1])
    settings = {"threshold": 1e-4 if asked else 1e-5, **asked}
    shared, single = steady_state(biased(), **settings), alone(steady_state, biased(), **settings)
    np.testing.assert_allclose(shared.current.mean, single.current.mean, atol=1e-10, rtol=0)
    if asked:
        np.testing.assert_allclose(shared.current_noise.mean, single.current_noise.mean, rtol=1e-7)
        np.testing.assert_allclose(shared.spectrum.A, single.spectrum.A, rtol=1e-7)
    assert {share.inward for share in held} == ({True, False} if asked else {True})  # a spectrum's is not


def test_a_shared_run_that_is_stopped_midway_resumes_on_one_rank(team, held, alone, tmp_path, monkeypatch):
    output = team.on_root(lambda: Path(tmp_path, "run.h5"))
    with monkeypatch.context() as patch:
        status = planner.Planner.status.fget

        def stopping(self):
            if self.propagation and self.propagation.time and self.work.trying.threshold == RUN["threshold"]:
                patch.setattr("seom_mpi.ensemble.stopping.StopRequest.seconds_left", -1)
            return status(self)

        patch.setattr(planner.Planner, "status", property(stopping))
        patch.setattr("seom_mpi.method.engine.SLICE_SECONDS", 0)
        with pytest.warns(RuntimeWarning) if team.is_root else np.errstate():
            assert not solve(biased(), output=output, **RUN).complete and held
    team.on_root(lambda: alone(solve, biased(), output=output, resume=True, **RUN))
    np.testing.assert_allclose(
        load(output).current.mean, alone(solve, biased(), **RUN).current.mean, atol=1e-10, rtol=0
    )


def test_without_shared_memory_rank_0_works_alone(team, held, alone, monkeypatch):
    if team.rank == team.size - 1:
        monkeypatch.setattr(segments, "opened", lambda path: open(path + "-elsewhere"))  # noqa: SIM115
    with warned(team, "No such file"):
        shared = solve(biased(), **RUN)
    np.testing.assert_array_equal(shared.current.mean, alone(solve, biased(), **RUN).current.mean)
    assert not held


def test_so_it_does_with_too_little_and_says_how_much(team, held, monkeypatch, capsys):
    monkeypatch.setattr(segments, "free_bytes", lambda: 0)
    assert solve(biased(), progress=True, **RUN).complete and not held
    assert capsys.readouterr().err.count("/dev/shm: it has 0 MB free, and ") == team.is_root


@pytest.mark.parametrize("segments_left", [1, 3, 4], ids=["the space", "its slots", "a step's arrays"])
def test_so_it_does_if_the_room_runs_out_on_the_way(team, held, alone, monkeypatch, segments_left):
    room, allocate = list(range(segments_left)), os.posix_fallocate

    def filling(*arguments):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()
        allocate(*arguments)

    monkeypatch.setattr(os, "posix_fallocate", filling)
    with warned(team, "No space left"):
        shared = solve(biased(), **RUN)
    single = alone(solve, biased(), **RUN)
    np.testing.assert_allclose(shared.current.mean, single.current.mean, atol=1e-10, rtol=0)
    assert bool(held) == (segments_left == 4)


def warned(team, cause):
    return pytest.warns(RuntimeWarning, match=f"works alone.*{cause}") if team.is_root else nullcontext()


def noted_meeting(crew):
    """What this rank does in one meeting."""
    steps, window, wait = [], crew._window, crew._wait
    crew._window = SimpleNamespace(Sync=lambda: steps.append(window.Sync() or "fence"))
    crew._wait = lambda *arguments: steps.append(wait(*arguments) or "message")
    crew.meet()
    crew._window, crew._wait = window, wait
    return steps


@pytest.mark.skipif(not segments.free_bytes(), reason="no shared memory here")
def test_a_meeting_stands_between_two_fences(team):
    def lead():
        crew = crew_at_hand()
        crew.shared(np.zeros(1))
        assert crew.each(noted_meeting, crew) == [["fence", "message", "fence"]] * team.size

    team.helping_root(lambda: team.is_root and lead())


def test_the_leader_s_clock_counts_the_others_work(team):
    def lead():
        before = crew_at_hand().borrowed_seconds
        crew_at_hand().each(time.sleep, 0.02)
        assert crew_at_hand().borrowed_seconds - before >= 0.02 * (team.size - 1)

    team.helping_root(lambda: team.is_root and lead())


def stop_compiling(crew):
    if crew.rank == 1:
        raise Stopped("compiling")


def test_a_stop_of_one_rank_is_no_failure(team):
    with pytest.raises(Stopped, match="compiling"):
        team.helping_root(lambda: team.is_root and crew_at_hand().each(stop_compiling, crew_at_hand()))


def fail_between_meetings(crew, rank):
    crew.meet()
    if crew.rank == rank:
        raise MemoryError("no room")
    crew.meet()
    return crew.rank


@pytest.mark.parametrize("rank", [0, 1])
def test_one_rank_s_failure_reaches_all_and_leaves_the_crew_fit(team, rank):
    def lead(failing):
        return team.is_root and crew_at_hand().each(fail_between_meetings, crew_at_hand(), failing)

    with pytest.raises(RunError, match=f"rank {rank} .*MemoryError: no room"):
        team.helping_root(lambda: lead(rank))
    assert team.helping_root(lambda: lead(None)) == (team.is_root and list(range(team.size)))


def test_another_rank_s_lack_of_memory_ends_the_run_with_its_best_answer(team, held, alone, monkeypatch):
    build = rows.Share.__init__

    def lacking(share, crew, searched):
        if crew.rank == 1 and held:
            np.empty(2**58)
        build(share, crew, searched)

    monkeypatch.setattr(rows.Share, "__init__", lacking)
    result = solve(biased(), **RUN)
    assert result.complete and "memory ran out" in result.warnings[0]
    single = alone(solve, biased(), **RUN | {"threshold": result.method.threshold})
    np.testing.assert_allclose(result.current.mean, single.current.mean, atol=1e-10, rtol=0)


def mark(crew, array):
    array[crew.rank] = crew.rank + 1


def count_segments():
    return Path("/proc/self/maps").read_text().count("/dev/shm/seom_mpi-")


@pytest.mark.skipif(not segments.free_bytes(), reason="no shared memory here")
def test_shared_memory_has_no_name_and_goes_with_the_leader_s_last_array(team):
    def lead():
        crew = crew_at_hand()
        before = np.array(crew.each(count_segments))
        (marks,) = crew.shared(np.zeros(crew.size + 1))
        crew.each(mark, crew, marks[1:])
        assert marks.tolist() == list(range(crew.size + 1))
        assert (crew.each(count_segments) == before + 1).all()
        lines = Path("/proc/self/maps").read_text().splitlines()
        assert all(line.endswith("(deleted)") for line in lines if "/dev/shm/seom_mpi-" in line)
        del marks
        assert (crew.each(count_segments) == before).all()
        crew.shared(np.zeros(1))

    gc.collect()
    at_first = count_segments()
    team.helping_root(lambda: team.is_root and lead())
    assert count_segments() == at_first

"""Run by every rank of one mpirun."""

import itertools
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest

from seom_mpi.ensemble import rounds
from seom_mpi.ensemble.stopping import SIGNALS, StopRequest
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError
from tests.ensemble import toy

pytestmark = pytest.mark.mpi(min_size=2)


def endless_block(interrupted):
    while not interrupted():
        time.sleep(0.001)
    return True


@pytest.mark.parametrize("count", [1, 16, 17, 33, 5001])
def test_any_count_is_shared_without_gap_or_overlap(team, count):
    toy.assert_holds_first_samples(toy.run(team, toy.goal(count))[0], count)


def test_the_target_stops_at_the_count_of_one_process(team):
    aim = toy.goal(target_error=0.01)
    tally, reason = toy.run(team, aim)
    assert reason == "target_error"
    toy.assert_holds_first_samples(tally, toy.run(Team(StopRequest()), aim)[0].count)


def test_a_reduction_is_of_one_element_which_no_library_may_cut(team, monkeypatch):
    """The next test shows a cut only with a library that makes one, and MPICH does not."""
    counts, reduce = [], team._communicator.Allreduce

    def noting(message, *others):
        counts.append(message[1])
        reduce(message, *others)

    with monkeypatch.context() as patch:
        patch.setattr(team, "_communicator", SimpleNamespace(Allreduce=noting))
        assert team.pooled(toy.moments_of(np.ones((2, *toy.SHAPE)))).count == 2 * team.size
    assert counts == [1]


def test_the_reduction_of_a_long_message_is_not_cut_apart(team):
    samples = 1e6 + np.random.default_rng(0).exponential(size=(10 * team.size, 2000, 20))
    pooled = team.pooled(toy.moments_of(samples[team.rank :: team.size]))
    np.testing.assert_allclose(pooled.values, toy.moments_of(samples).values, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize("victim", [0, -1])
def test_a_signal_to_one_rank_stops_all_and_leaves_a_state_to_resume(team, number, victim):
    calls = itertools.count()

    def before_block(interrupted):
        if team.rank == victim % team.size and next(calls) == 10:
            signal.raise_signal(number)

    tally, reason = toy.run(team, toy.goal(10**9), toy.stream(before_block=before_block))
    assert reason == number.name
    toy.assert_holds_first_samples(tally, tally.count)


def test_a_signal_reaches_ranks_inside_a_long_block(team):
    def before_block(interrupted):
        if team.rank == team.size - 1:
            signal.raise_signal(signal.SIGTERM)
        return endless_block(interrupted)

    tally, reason = toy.run(team, toy.goal(10**9), toy.stream(before_block=before_block))
    assert (tally.count, reason) == (0, "SIGTERM")


def test_a_signal_to_a_waiting_rank_reaches_the_working_one(team):
    if team.rank == team.size - 1:
        signal.raise_signal(signal.SIGUSR1)
    team.on_root(lambda: endless_block(team.interrupted))
    assert team.stop_reason() == "SIGUSR1"


def test_an_exception_on_one_rank_ends_all_and_the_team_can_go_on(team):
    def before_block(interrupted):
        return 1 / 0 if team.rank == 1 else endless_block(interrupted)

    with pytest.raises(RunError, match="rank 1 failed with ZeroDivisionError"):
        toy.run(team, toy.goal(10**9), toy.stream(before_block=before_block))
    toy.assert_holds_first_samples(toy.run(team, toy.goal(500))[0], 500)


def test_a_refusal_on_rank_0_stays_a_refusal_everywhere(team):
    def refuse():
        raise InputError("no")

    with pytest.raises(InputError, match=r"^no$"):
        team.on_root(refuse)


def test_a_slow_rank_is_given_few_blocks(team):
    blocks = []

    def before_block(interrupted):
        blocks.append(None)
        time.sleep(0.02 * (team.rank == 1))

    tally, _ = toy.run(team, toy.goal(16_000), toy.stream(before_block=before_block))
    assert team.table([len(blocks)])[1, 0] < 1000 / team.size / 2
    toy.assert_holds_first_samples(tally, 16_000)


@pytest.mark.parametrize("seed", range(8))
def test_head_starts_of_unsteady_ranks_leave_no_gap_or_overlap(team, seed, monkeypatch):
    begun, advance = [], rounds._HeadStart.advance
    monkeypatch.setattr(rounds._HeadStart, "advance", lambda self: begun.append(advance(self)) or begun[-1])
    delays, calls = np.random.default_rng([seed, team.rank]), itertools.count()

    def before_block(interrupted):
        time.sleep(delays.choice([0, 0, 0, 2e-3]))
        # Odd seeds are stopped in the middle of a round.
        if seed % 2 and team.rank == seed // 2 % team.size and next(calls) == 150 + seed:
            signal.raise_signal(signal.SIGTERM)

    goal, start = toy.goal(10**9 if seed % 2 else 12_007), toy.run(team, toy.goal(seed + 1))[0]
    tally, reason = rounds.sample(team, toy.stream(1, before_block), goal, start, lambda _: None, 0.02)
    assert reason == ("SIGTERM" if seed % 2 else "trajectories")
    assert team.table([any(begun)]).any()
    toy.assert_holds_first_samples(tally, tally.count if seed % 2 else 12_007)


@pytest.mark.slow
def test_rank_0_s_result_may_pass_2_gib(team):
    """That is the most that a plain message holds before MPI 4, and so in Open MPI 4."""
    assert len(team.on_root(lambda: np.zeros(2**31 + 8, dtype=np.uint8))) == 2**31 + 8

import itertools
import signal
import tracemalloc

import numpy as np
import pytest

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.rounds import NonFiniteError
from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.streams import Stream
from seom_mpi.ensemble.tally import Goal, Tally, largest_error
from seom_mpi.ensemble.team import Team
from tests.ensemble import toy


@pytest.fixture
def team():
    return Team(StopRequest())


@pytest.mark.parametrize("count", [1, 15, 16, 17, 1001])
def test_the_count_asked_for_is_the_count_run(team, count):
    tally, reason = toy.run(team, toy.goal(count))
    assert reason == "trajectories"
    toy.assert_holds_first_samples(tally, count)


def test_raising_the_count_continues_inside_a_block(team):
    first, _ = toy.run(team, toy.goal(21))
    toy.assert_holds_first_samples(toy.run(team, toy.goal(100), tally=first)[0], 100)


def test_the_limit_reached_first_is_the_one_named(team):
    tally, reason = toy.run(team, toy.goal(10**6, 0.02))
    assert reason == "target_error"
    assert 0.017 < largest_error(tally.moments, np.ones(toy.SHAPE)) <= 0.02
    tally, reason = toy.run(team, toy.goal(1000, 0.02))
    assert (tally.count, reason) == (1000, "trajectories")


def test_a_loose_target_still_gets_the_minimum(team):
    assert toy.run(team, toy.goal(target_error=10))[0].count == 128


@pytest.mark.parametrize("blocks", [1, 3, 7, 50])
def test_interruptions_do_not_move_the_stopping_count(team, blocks):
    aim, calls = toy.goal(target_error=0.02), itertools.count(1)
    unbroken, _ = toy.run(team, aim)
    source = toy.stream(before_block=lambda _: None if next(calls) % blocks else interrupt())
    tally, reasons = None, []
    while "target_error" not in reasons:
        with StopRequest() as stop:
            tally, reason = toy.run(Team(stop), aim, source, tally)
        reasons.append(reason)
    assert set(reasons[:-1]) == {"SIGUSR1"}
    toy.assert_holds_first_samples(tally, unbroken.count)


def interrupt():
    signal.raise_signal(signal.SIGUSR1)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_non_finite_block_fails_the_run_and_is_never_observed(team, bad):
    healthy, calls, observed = toy.stream(), itertools.count(), []

    def spoiled(*arguments):
        values = healthy.block_moments(*arguments)
        values[0, 1:] = bad if next(calls) == 30 else values[0, 1:]
        return values

    with pytest.raises(NonFiniteError) as failure:
        toy.run(
            team, toy.goal(10_000), Stream(spoiled, toy.BLOCK_SIZE, toy.SHAPE, 1), observe=observed.append
        )
    assert failure.value.args == (1,)
    toy.assert_holds_first_samples(observed[-1], observed[-1].count)


def test_memory_does_not_grow_with_the_count(team):
    def peak(blocks):
        wide = Stream(lambda *_: np.ones((4, 50, 20)), 16, (50, 20), 1)
        tracemalloc.start()
        toy.run(team, Goal(16 * blocks, None, np.ones((50, 20)), 128), wide, Tally(Moments.empty((50, 20))))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(2000) < 1.2 * peak(200)


def test_the_history_stays_short_and_ends_at_the_present():
    tally, step = Tally(Moments.empty((1, 1))), Tally.of(1, Moments(10, np.ones((4, 1, 1))), 0.5)
    for _ in range(3000):
        tally = tally.joined(step, np.ones((1, 1)))
    assert len(tally.history) < 130
    assert tally.history[-1] == (30_000, largest_error(tally.moments, np.ones((1, 1))), 1500)

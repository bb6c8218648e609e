"""The time left that a sweep foretells, on a clock that each point moves by its own cost."""

from types import SimpleNamespace

import numpy as np
import pytest

from seom_mpi.jobs import ledger
from seom_mpi.jobs.calculation import WorkLeft
from seom_mpi.jobs.sources import read_sweep
from seom_mpi.jobs.turns import Point
from tests.sweeps.support import sweep_input

PLACES = np.linspace(0, 1, 41)
COSTS = {
    "rising": 100**PLACES,
    "falling": 100**-PLACES,
    "peaked": 1 + 30 * np.exp(-((PLACES - 0.6) ** 2) * 50),
}


def forecasts(monkeypatch, costs, planning, sampled):
    """Each one that is shown, over the time that was truly left."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(ledger, "time", clock)
    book = ledger.Ledger(read_sweep(sweep_input(""), over=[f"impurity.U=0:1:{len(costs)}"]), None)

    def point(number, share):
        reason = "running" if share else "target_error"
        return Point(None, None, reason, True, WorkLeft(share, 1, 1e-3 * costs[number]))

    book.points = [None if planning else point(number, 1.0) for number in range(len(costs))]
    book.begin_phase(planning)
    shown = []
    for number in book.pending()[:-1]:
        clock.now += costs[number]
        book.enter({number: point(number, float(planning and sampled))})
        if (left := book.outlook(None).seconds_left) is not None:
            shown.append(left / (costs.sum() - clock.now))
    return shown


@pytest.mark.parametrize("name", COSTS)
def test_the_first_is_within_a_factor_3_however_the_cost_varies(folder, monkeypatch, name):
    assert 1 / 3 < forecasts(monkeypatch, COSTS[name], planning=True, sampled=False)[0] < 3
    assert forecasts(monkeypatch, COSTS[name], planning=False, sampled=True)[0] == pytest.approx(1)


def test_none_is_shown_from_a_few_points_or_with_sampling_still_to_come(folder, monkeypatch):
    assert not forecasts(monkeypatch, COSTS["rising"][::8], planning=True, sampled=False)
    assert not forecasts(monkeypatch, COSTS["rising"], planning=True, sampled=True)

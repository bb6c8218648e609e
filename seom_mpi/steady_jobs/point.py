"""A steady state as a point of a sweep: rough values first, and then refinement down to a floor of current.

The rough pass is the point's plan. Which tasks it does follows from the finished ones alone, so that the
floor, which all points' rough values set, does not depend on the ranks or on a clock.
"""

import gc
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from seom_mpi.ensemble.team import Team
from seom_mpi.files import steady_file
from seom_mpi.files.checkpoint import SteadyCheckpoint as State
from seom_mpi.inputs import Case
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.calculation import GridKind, Watcher
from seom_mpi.records.steady import curves_of
from seom_mpi.steady_jobs.calculation import Steady
from seom_mpi.steady_jobs.report import gathered
from seom_mpi.steady_jobs.sharing import Arrays

if TYPE_CHECKING:
    from seom_mpi.method.steady_ladders.solver import SteadySolver

FLOOR_SHARE = 1e-3  # of the sweep's largest current
_FLOOR = "current_floor"  # its name among an unfinished point's arrays, in the input's unit


class SteadyPoint(Steady):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._floor: float | None = None  # until the rough pass is over
        self._rough = False

    def resumed(self, stored: State, stored_case: Case) -> State | None:
        self._floor = _floor_of(stored)
        return super().resumed(stored, stored_case)

    def plan_alone(self, alone: Team, state: State, watcher: Watcher[State]) -> State:
        self._rough = True
        try:
            return self.solve(alone, state, watcher)[0]
        finally:
            self._rough = False

    def planned(self, state: State) -> bool:
        """Whether each value that a map may show has an error."""
        result = state.result
        estimates = [
            result.occupation,
            result.current,
            result.current_noise,
            result.cumulants,
            result.conductance,
        ]
        estimates += [each.functions.get(name) for each in curves_of(result).values() for name in ("A", "G")]
        return not state.tasks or all(np.isfinite(each.error).all() for each in estimates if each)

    def solve(self, team: Team, state: State, watcher: Watcher[State]) -> tuple[State, str]:
        floor = team.on_root(lambda: _floor_of(state))
        if floor != self._floor:
            self._floor, self._paused = floor, None
        return super().solve(team, state, watcher)

    def _wanted(self, solver: "SteadySolver") -> list[str]:
        tasks = solver.tasks()
        if not self._rough or not tasks:
            return tasks
        # The last is of the quantity that has had the least work, so that none is refined while others wait.
        return [] if self.planned(super()._state_of(solver, 0.0)) else tasks[-1:]

    def _solver(self, saved: Arrays | None, current_floor: float = 0.0) -> "SteadySolver":
        # An earlier point's solver holds large arrays in few objects, which trigger no collection.
        gc.collect(1)
        own = {name: array for name, array in (saved or {}).items() if name != _FLOOR}
        return super()._solver(own, (self._floor or 0.0) / self.case.unit_system.current)

    def _state_of(self, solver: "SteadySolver", core_seconds: float) -> State:
        state = super()._state_of(solver, core_seconds)
        if self._floor is None:
            return state
        result, method = state.result, state.result.method
        if (np.abs(result.current.mean) < self._floor).any():
            reason = (
                f"A current under sweep.current_floor, {self._floor:.3g} {result.units['current']}, "
                "has the target of one of that size."
            )
            result = replace(result, method=replace(method, reasons=(*method.reasons, reason)))
        return _with_floor(replace(state, result=result), self._floor)


def _floor_of(state: State) -> float | None:
    return float(state.solver[_FLOOR]) if state.solver and _FLOOR in state.solver else None


def _with_floor(state: State, floor: float) -> State:
    return state if state.solver is None else replace(state, solver=state.solver | {_FLOOR: np.array(floor)})


def _floored(sweep: Sweep, states: list[State]) -> list[State]:
    """A floor that is set stays, since refinement has moved the values that it came from."""
    known = (sweep.grid.current_floor, *map(_floor_of, states))
    floor = next((each for each in known if each is not None), None)
    if floor is None:
        # Less its error, so that a wild rough value does not blur the whole map.
        sure = [np.abs(state.result.current.mean) - state.result.current.error for state in states]
        floor = FLOOR_SHARE * float(np.nan_to_num(sure).max(initial=0))
    return [_with_floor(state, floor) for state in states]


STEADY_SWEEP = GridKind(
    lambda sweep: SteadyPoint,
    gathered,
    steady_file.load_stored_sweep,
    steady_file.save_sweep,
    pool=_floored,
    planned_words="roughly solved",
)

"""An input with a [sweep] table: one checked case for each point of its grid."""

import copy
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.inputs.checks import spelling
from seom_mpi.inputs.refusals import shown
from seom_mpi.inputs.schema import dotted_keys
from seom_mpi.inputs.schema.case import Case
from seom_mpi.inputs.schema.parameter_grid import ParameterGrid
from seom_mpi.inputs.schema.slips import misleading_label
from seom_mpi.inputs.schema.solver_settings import STEADY_KEYS
from seom_mpi.inputs.schema.steady_case import SteadyCase
from seom_mpi.inputs.text.toml_syntax import parse_value
from seom_mpi.method.limits import NO_JOB, size_text
from seom_mpi.records.observables import ASKED, OF_BOSONS, STEADY_ONLY
from seom_mpi.records.spectra import ABSCISSAE, FUNCTIONS, SPECTRA
from seom_mpi.waits import patiently

FEWEST_WINDOW_TIMES = 4  # fewer can't tell a plateau from a turning point
_RESULTS_SHARE = 0.25  # of its memory: rank 0 holds the results, and their file's image twice
_USUAL_FREQUENCIES = 1000  # of a grid that the solver chooses


@dataclass(frozen=True, eq=False)
class Sweep:
    """`cases` run through the grid with its last axis fastest. Each run has a seed of its own."""

    grid: ParameterGrid
    cases: tuple[Case, ...]

    @classmethod
    def from_tree(
        cls,
        tree: dict[str, Any],
        folder: Path,
        over: Sequence[str | dict[str, Any]] = (),
        case_class: type[Case] = Case,
    ) -> "Sweep":
        """`over` holds further axes, as --over takes them or as tables."""
        model = {key: value for key, value in tree.items() if spelling(key) != "sweep"}
        grid = _grid([value for key, value in tree.items() if key not in model], over)
        axes, cases = [(axis, axis.all_values) for axis in grid.axis], []
        for number, index in enumerate(
            patiently(list(np.ndindex(grid.shape)), "checking the sweep's points")
        ):
            changes = [
                c for (axis, values), i in zip(axes, index, strict=True) for c in axis.changes(values[i])
            ]
            try:
                cases.append(case_class.from_tree(copy.deepcopy(model), changes, folder))
                _require_same_outputs(cases[0], cases[-1])
            except InputError as error:
                raise InputError(f"at {grid.places()[number]}: {error}") from None
            if number == 0:
                _require_room(grid, cases[0])
        _require_every_axis_acts(grid, cases)
        _require_free_names(grid, cases[0])
        if case_class is SteadyCase:
            return cls(grid, tuple(cases))
        seeded = enumerate(patiently(cases, "giving each point its seed"))
        return cls(grid, tuple(_with_own_seed(case, number) for number, case in seeded))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is hardly meant in the axes, and in the first point that has such a slip."""
        of_axes = (misleading_label(axis, self.cases[0].unit_system) for axis in self.grid.axis)
        of_cases = (case.warnings for case in patiently(self.cases, "looking for slips"))
        return (*filter(None, of_axes), *next(filter(None, of_cases), ()))

    @property
    def window(self) -> int:
        """How many of the last output times a plateau is averaged over."""
        return _window(self.grid, self.cases[0])


def _grid(tables: list[Any], over: Sequence[str | dict[str, Any]]) -> ParameterGrid:
    table = tables[0] if tables else {}
    if len(tables) > 1 or not isinstance(table, dict):
        raise InputError("sweep: must be one table, with a [[sweep.axis]] for each axis")
    key = next((key for key in table if spelling(key) == "axis"), "axis")
    axes = table.get(key, [])
    axes = [*(axes if isinstance(axes, list) else [axes]), *map(_axis_of, over)]
    if not axes:
        raise InputError("there is nothing to sweep: give --over KEY=START:STOP:POINTS, or a [[sweep.axis]].")
    return ParameterGrid.from_table(table | {key: axes})


def _axis_of(text: str | dict[str, Any]) -> dict[str, Any]:
    if isinstance(text, dict):
        return text
    key = dotted_keys.KEY.match(text)
    given = text[key.end() + 1 :].strip() if key and text.startswith("=", key.end()) else ""
    if key is None or not given or given.count(":") not in (0, 2):
        raise InputError(f"--over takes KEY=START:STOP:POINTS or KEY=A,B,C, not {shown(text)}")
    if ":" in given:
        values = dict(zip(("start", "stop", "points"), map(parse_value, given.split(":")), strict=True))
    else:
        values = {
            "values": parse_value(given) if given[0] == "[" else list(map(parse_value, given.split(",")))
        }
    return {"keys": key[0].strip(), **values}


def _window(grid: ParameterGrid, case: Case) -> int:
    return math.floor(grid.plateau * case.time.outputs + 1e-9) + 1


def _require_room(grid: ParameterGrid, case: Case) -> None:
    steady = isinstance(case, SteadyCase)
    if not steady and (window := _window(grid, case)) < FEWEST_WINDOW_TIMES:
        raise InputError(
            f"sweep.plateau: its window holds {window} of the output times, and needs {FEWEST_WINDOW_TIMES}; "
            "raise it, or lower time.output_step"
        )
    states = 2 ** len(case.mode_labels)
    columns = states + 2 * len(case.mode_labels) + 5 * len(case.reservoir) + 2 * len(case.operator_names)
    point = len(case.times) * (24 * states**2 + 48 * columns) + len(json.dumps(case.resolved()))
    if asked := case.settings().spectrum:
        frequencies = (len(asked.omega) if asked.omega else _USUAL_FREQUENCIES) + asked.matsubara
        point += frequencies * (112 * len(case.mode_labels) + 24 * len(case.operator_names) + 72)
    # Only rank 0 needs this room, so a small share of a crowded node is no reason to refuse.
    most = _RESULTS_SHARE * (case.limits.memory or max(case.settings().memory, NO_JOB.memory))
    if (size := point * math.prod(grid.shape)) > most:
        cure = "ask for fewer frequencies" if steady else "raise time.output_step"
        raise InputError(
            f"sweep: its results would take {size_text(size)}, and may take {size_text(most)}; "
            f"raise limits.memory, {cure}, or split the grid"
        )


def _require_same_outputs(first: Case, case: Case) -> None:
    def outputs(each: Case) -> dict[str, Any]:
        steady = isinstance(each, SteadyCase)
        return {
            "units": each.units,
            "time.end": each.time.end,
            "time.output_step": each.time.outputs,
            "the orbitals and spins": each.mode_labels,
            "the reservoirs' names": each.reservoir_names,
            "the number of vibrations and baths": (len(each.vibration), len(each.bath)),
            "observables": (each.operator_names, each.observables.energy_currents),
            **{f"observables.{key}": steady and getattr(each.observables, key) for key in STEADY_KEYS},
            "spectrum": steady and each.spectrum and (True, each.spectrum.matsubara > 0),
            "spectrum.susceptibilities": steady and each.spectrum and each.spectrum.susceptibilities,
            "spectrum.off_diagonal": steady and each.spectrum and each.spectrum.off_diagonal,
            "spectrum.current_noise": steady and each.spectrum and each.spectrum.current_noise,
        }

    for (what, expected), found in zip(outputs(first).items(), outputs(case).values(), strict=True):
        if found != expected:
            raise InputError(f"{what} must be the same at all points, which share one table")


def _require_free_names(grid: ParameterGrid, case: Case) -> None:
    """The results of a steady state, or of a model with bosons, have parts that others lack."""
    taken = [name for name in STEADY_ONLY if name not in ASKED]
    paired = case.spectrum and case.system().is_superconducting
    taken += [name for name in FUNCTIONS if name != "F" or paired] * bool(case.spectrum)
    taken += [ABSCISSAE[part][0] for part in SPECTRA] * bool(case.spectrum)
    asked = case.observables.cumulants or case.observables.linear_response or getattr(case, "period", None)
    taken = [*taken, *(*ASKED, "order", "varied") * bool(asked)] * isinstance(case, SteadyCase)
    taken += (*OF_BOSONS, "vibration", "bath") * bool(case.vibration or case.bath)
    for axis in grid.axis:
        if axis.label.removesuffix("_error") in taken:
            raise InputError(f"sweep.axis: {axis.label} names a part of the results; choose another")


def _require_every_axis_acts(grid: ParameterGrid, cases: list[Case]) -> None:
    """A later axis may reach an earlier one's key by another name, such as reservoir.* for reservoir.L."""
    numbers = np.arange(len(cases)).reshape(grid.shape)
    for position, axis in enumerate(grid.axis):
        lines = np.moveaxis(numbers, position, -1).reshape(-1, grid.shape[position])
        pairs = patiently([(line[0], n) for line in lines.tolist() for n in line[1:]], "checking the axes")
        idle = all(cases[first].resolved() == cases[other].resolved() for first, other in pairs)
        if idle and len(set(axis.all_values)) > 1:
            raise InputError(f"sweep.axis: {axis.label} changes nothing; does another axis set the same key?")


def _with_own_seed(case: Case, number: int) -> Case:
    seed = np.random.SeedSequence([case.sampling.seed, number]).generate_state(1, np.uint64)[0] >> np.uint64(
        1
    )
    # This seed is not the user's, so it must not turn sampling on.
    return case.with_settings(seed=int(seed), noise=case.method_choices["noise"])

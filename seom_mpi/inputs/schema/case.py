"""A whole input: a model, and how to solve it."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from seom_mpi.inputs.building.initial_state import STEADY
from seom_mpi.inputs.building.operators import operator_matrix
from seom_mpi.inputs.comparison import Difference, compare
from seom_mpi.inputs.refusals import Refusal, dotted, nearest, shown, under
from seom_mpi.inputs.schema import dotted_keys
from seom_mpi.inputs.schema.base import Checked, Section, plain
from seom_mpi.inputs.schema.frequencies import Spectrum, spectrum_table
from seom_mpi.inputs.schema.infinities import refuse_divergences, spelt
from seom_mpi.inputs.schema.model import (
    BathsField,
    DrivesField,
    ImpurityField,
    JumpsField,
    Model,
    ReservoirsField,
    UnitsField,
    VibrationsField,
)
from seom_mpi.inputs.schema.output_times import Time
from seom_mpi.inputs.schema.slips import kelvin, likely_slips
from seom_mpi.inputs.schema.solver_settings import (
    STEADY_KEYS,
    Checkpoint,
    Limits,
    Method,
    Observables,
    Sampling,
    beyond_the_paper,
)
from seom_mpi.method.limits import RUN_SECONDS, allowance
from seom_mpi.method.settings import DEFAULT_TARGET, Settings
from seom_mpi.model.system import System
from seom_mpi.model.units import UNITS, Units
from seom_mpi.model.waveforms import value_before


def _dotted_keys(*sections: type[Section]) -> dict[str, str]:
    return {
        field: ".".join([*(section.PLACE or ()), field.rstrip("_")])
        for section in sections
        for field in section.model_fields
    }


_SETTINGS = _dotted_keys(Time, Sampling, Method, Observables, Limits)
_SETTINGS |= {"checkpoint_interval": "checkpoint.interval", "spectrum": "spectrum"}
_DEPTH_SETS_LINES = (
    'method.depth without method.lines means lines = 1. Set method.lines = "auto" to limit the depth alone, '
    "or 1 to keep this."
)


def _time_table(value: Any) -> Time:
    if value is None:
        raise Refusal("is missing; give time.end, or find the steady state with `steady` or `sweep --steady`")
    return Time.from_table(value)


class Case(Section):
    """A checked input. Its keyword arguments are the input file's top-level keys."""

    ADVICE: ClassVar = {"sweep": "this input is a grid of runs; start it with `seom-mpi sweep`"}
    USUAL_CORE_TIME: ClassVar[float] = RUN_SECONDS

    units: UnitsField = "natural"
    impurity: ImpurityField
    reservoir: ReservoirsField = ()
    vibration: VibrationsField = ()
    bath: BathsField = ()
    jump: JumpsField = ()
    drive: DrivesField = ()
    time: Annotated[Time, Checked(_time_table), Field(default=None, validate_default=True)]
    sampling: Annotated[Sampling, Checked(Sampling.from_table)] = Sampling()
    method: Annotated[Method, Checked(Method.from_table)] = Method()
    observables: Annotated[Observables, Checked(Observables.from_table)] = Observables()
    checkpoint: Annotated[Checkpoint, Checked(Checkpoint.from_table)] = Checkpoint()
    limits: Annotated[Limits, Checked(Limits.from_table)] = Limits()
    spectrum: Annotated[Spectrum | None, Checked(spectrum_table)] = None

    _folder: Path = Path()  # what a table file's path is relative to

    @classmethod
    def of(cls, model: Model, **settings: Any) -> "Case":
        """A model with its settings, by the keywords of `with_settings`. `end` is required."""
        if not isinstance(model, Model):
            raise Refusal(f"must be a Model, not {shown(model)}", "model").input_error()
        tree = {"units": model.units, "impurity": model.impurity, "reservoir": model.reservoirs, "time": {}}
        return cls.from_tree(tree | model._tables, by_dotted_key(settings), Path())

    @classmethod
    def from_tree(cls, tree: dict[str, Any], changes: Iterable[tuple[str, Any]], folder: Path) -> "Case":
        """The case that `tree` becomes under `changes`, a series of (dotted key, value)."""
        try:
            for key, value in changes:
                dotted_keys.assign(tree, key, value)
        except Refusal as refusal:
            raise refusal.input_error() from None
        dotted_keys.anchor_files(tree, folder)
        case = cls.from_table(tree)
        case._folder = folder
        return case

    def with_settings(self, **settings: Any) -> "Case":
        """A copy with other settings. None leaves one as it is.

        The keywords are the keys of [time], [sampling], [method], [observables] and [limits], with
        `lambda_` for lambda; `checkpoint_interval`; and `spectrum`, the whole table.
        """
        if not (changes := by_dotted_key(settings)):
            return self
        checked = {"impurity": self.impurity, "reservoir": self.reservoir} | self.model._tables
        tree = {
            key: checked.get(key) or plain(value, with_units=True) for key, value in self._given().items()
        }
        return self.from_tree(tree, changes, self._folder)

    def with_values(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with other values under these dotted keys. None removes a key."""
        return (
            self.from_tree(plain(self, with_units=True), changes.items(), self._folder) if changes else self
        )

    @cached_property
    def model(self) -> Model:
        return Model(
            self.impurity,
            self.reservoir,
            self.units,
            vibrations=self.vibration or None,
            baths=self.bath or None,
            jumps=self.jump or None,
            drives=self.drive or None,
        )

    @property
    def unit_system(self) -> Units:
        return UNITS[self.units]

    @property
    def times(self) -> np.ndarray:
        """The output times, from 0 to time.end, in the input's units."""
        outputs = self.time.outputs
        return np.append(self.time.end * np.arange(outputs) / outputs, self.time.end)

    @property
    def reservoir_names(self) -> tuple[str, ...]:
        return tuple(str(reservoir.name) for reservoir in self.reservoir)

    @property
    def mode_labels(self) -> tuple[str, ...]:
        return self.impurity.mode_labels

    @property
    def operator_names(self) -> tuple[str, ...]:
        return tuple(self.observables.operators or ())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is valid in the input, but hardly meant."""
        unused = (f"{key} is ignored by a run; `steady` computes it." for key in self._unused())
        implied = [_DEPTH_SETS_LINES] * ((self.method.depth or 1) > 1 and self._implies_one_line)
        return (*likely_slips(self.model, self.unit_system), *unused, *implied)

    @property
    def _implies_one_line(self) -> bool:
        return self.method.lines is None and self.method_choices["lines"] == 1

    def _unused(self) -> list[str]:
        return self._steady_only

    @property
    def _steady_only(self) -> list[str]:
        asked = [f"observables.{key}" for key in STEADY_KEYS if getattr(self.observables, key)]
        return ["[spectrum]"] * bool(self.spectrum) + asked

    @property
    def _from_steady(self) -> bool:
        return self.impurity.initial == STEADY

    @property
    def method_choices(self) -> dict[str, Any]:
        """`lines` and `noise`, with their defaults."""
        if self._from_steady:
            return {"lines": self.method.lines or "auto", "noise": False}
        return self.method.with_defaults(self.sampling)

    @property
    def _temperatures(self) -> dict[str, float | None]:
        """Of each reservoir, bath and vibration, by its name in a message."""
        return {
            f"{key} {each.get('name', position)}": each["temperature"]
            for key in ("reservoir", "bath", "vibration")
            for position, each in enumerate(self._resolved.get(key, ()))
        }

    def temperatures_text(self) -> str:
        """Each temperature, and in kelvin too where the units allow."""
        units, texts = self.unit_system, []
        for name, temperature in self._temperatures.items():
            if temperature is not None:
                in_kelvin = "" if units.natural else f" = {kelvin(temperature, units):.6g} K"
                texts.append(f"{temperature:.6g} {units.energy_label}{in_kelvin} in {name}")
        return ", ".join(texts) or "none" + ", as the occupations are given" * bool(self.reservoir)

    def system(self) -> System:
        """The physics, in natural units."""
        return self.model._system(self._resolved, self.time.end)

    def settings(self) -> Settings:
        """What is asked of the method, in natural units. The job at hand sets the limits not given."""
        method, sampling, limits, allowed = self.method, self.sampling, self.limits, allowance()
        has_target = sampling.has_target or self._from_steady
        target = (sampling.target_error or DEFAULT_TARGET) if has_target else None
        lines, sampled = (None if each == "auto" else each for each in self.method_choices.values())
        return Settings(
            end=self.time.end / self.unit_system.hbar,
            outputs=self.time.outputs,
            steps_per_output=self.time.steps_per_output,
            trajectories=sampling.trajectories,
            target_error=target,
            scheme=method.scheme,
            paper_lambda=method.lambda_ or 1.0,
            damped_levels=None if method.damped_levels == "auto" else method.damped_levels,
            lines=lines,
            depth=method.depth,
            sampled=sampled,
            energy_currents=self.observables.energy_currents,
            operators=self._operators(),
            threshold=method.threshold,
            relative_error=sampling.relative_error,
            target_given=sampling.target_error is not None,
            lines_given=method.lines is not None,
            from_steady=self._from_steady,
            memory=limits.memory or allowed.memory,
            core_time=limits.core_time or (math.inf if allowed.timed else self.USUAL_CORE_TIME),
            core_time_given=limits.core_time is not None,
        )

    def resolved(self) -> dict[str, Any]:
        """The input as JSON data that needs no file, in one spelling and with its defaults filled in.

        None stands for a key that is not given and has no fixed default.
        """
        return plain(self._resolved)

    @cached_property
    def _resolved(self) -> dict[str, Any]:
        tree = self.model._resolved(self.time.end) | {"time": self.time._resolved()}
        return tree | self._resolved_settings()

    def _resolved_settings(self) -> dict[str, Any]:
        tree: dict[str, Any] = {}
        for name in ("sampling", "method", "observables", "checkpoint"):
            tree[name] = {key.rstrip("_"): value for key, value in getattr(self, name)}
        tree["method"] |= self.method_choices
        if self.method.scheme == "paper":
            tree["method"] |= {"lambda": self.method.lambda_ or 1.0, "damped_levels": "auto"}
        tree["observables"]["operators"] = {
            name: given if isinstance(given, str) else plain(np.array(given, dtype=complex))
            for name, given in (self.observables.operators or {}).items()
        }
        # Stored only when used, so that inputs stored before these keys existed still compare equal.
        for key in STEADY_KEYS:
            if not getattr(self.observables, key):
                del tree["observables"][key]
        if limits := self.limits._given():
            tree["limits"] = {key: spelt(value) for key, value in limits.items()}
        return tree | ({"spectrum": self.spectrum._resolved()} if self.spectrum else {})

    def _operators(self) -> tuple[np.ndarray, ...]:
        matrices = []
        for name, given in (self.observables.operators or {}).items():
            with under("observables", "operators", name):
                matrices.append(operator_matrix(given, self.mode_labels))
        return tuple(matrices)

    def _check(self) -> None:
        if self._from_steady:
            self.method.require_deterministic(f'impurity.initial = "{STEADY}"')
        if self.sampling.trajectories == 1 and self.method_choices["noise"] is not False:
            raise Refusal(
                "must be at least 2, since one trajectory has no error bar", "sampling", "trajectories"
            )
        if self.observables.energy_currents and self.method.scheme == "paper":
            raise Refusal(beyond_the_paper(True), "observables", "energy_currents")
        for key in self.model._tables if self.method.scheme == "paper" else ():
            raise Refusal(
                'needs method.scheme = "balanced"; "paper" has only reservoirs of electrons and gates', key
            )
        if self.method.scheme == "paper":
            self._refuse_beyond_the_paper()
        self._check_superconductors()
        counting = [("observables", key) for key in STEADY_KEYS if getattr(self.observables, key)]
        counting += [("spectrum", "current_noise")] * bool(self.spectrum and self.spectrum.current_noise)
        if counting and not self.reservoir:
            raise Refusal("needs a reservoir, whose electrons it counts", *counting[0])
        self._operators()
        refuse_divergences(self._resolved)  # resolving calls every drive that is a function, which may fail

    def _refuse_beyond_the_paper(self) -> None:
        cause = 'needs method.scheme = "balanced"'
        for each in self._resolved["reservoir"]:
            used = {
                "coupling": isinstance(each.get("coupling"), dict) and "varies in time, which",
                "polarization": isinstance(each.get("polarization"), list) and "is not along z, which",
                "shape": each["shape"] == "matrix" and '"matrix"',
                "gap": "gap" in each and "a superconductor",
            }
            for key, words in used.items():
                if words:
                    raise Refusal(f"{words} {cause}", "reservoir", each["name"], key)
        if self.system().has_pairing:
            raise Refusal(f"has pairing, which {cause}", "impurity")

    @property
    def _frame(self) -> float:
        """The potential at which a superconductor's phase stands still."""
        return 0.0

    def _check_superconductors(self) -> None:
        if not any(each.gap for each in self.reservoir):
            return
        for each, lead in zip(self.reservoir, self.system().leads, strict=True):
            potential, key = lead.bias.raised(lead.mu - self._frame), ("reservoir", str(each.name))
            if (
                each.gap
                and self.observables.energy_currents
                and np.abs(potential.bounds(math.inf)).max() > 1e-12 * each.gap
            ):
                cause = f"is not supported beside {dotted(key)}, a superconductor whose phase winds"
                raise Refusal(cause, "observables", "energy_currents")
            if each.gap and "time" in self._resolved and self._from_steady and value_before(potential):
                cause = 'with mu, must be 0 before time 0 for impurity.initial = "steady", or the phase winds'
                raise Refusal(cause, *key, "bias")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and not differences(self, other)

    __hash__ = None  # type: ignore[assignment]


def by_dotted_key(settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
    for keyword in settings:
        if keyword not in _SETTINGS:
            raise Refusal(f"unknown setting; {nearest(keyword, _SETTINGS)}", keyword).input_error()
    return [(_SETTINGS[keyword], value) for keyword, value in settings.items() if value is not None]


def differences(first: Case, second: Case) -> list[Difference]:
    """Each (dotted key, first value, second value) where two cases differ in meaning."""
    found = list(compare(first.resolved(), second.resolved()))
    if first.operator_names == second.operator_names and first.mode_labels == second.mode_labels:
        pairs = zip(first.operator_names, first._operators(), second._operators(), strict=True)
        respelt = {dotted(("observables", "operators", name)) for name, x, y in pairs if np.array_equal(x, y)}
        found = [difference for difference in found if difference[0] not in respelt]
    respellable = any(key == "impurity.terms" for key, _, _ in found)
    if respellable and np.array_equal(first.impurity._added_terms(), second.impurity._added_terms()):
        found = [difference for difference in found if difference[0] != "impurity.terms"]
    return found

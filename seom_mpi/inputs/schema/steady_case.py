"""An input as `steady` reads it: with no time, no sampling and no initial state, and drives that repeat."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs.building.initial_state import STEADY
from seom_mpi.inputs.building.waveforms import common_period, period_of, waveform
from seom_mpi.inputs.checks import is_list, spelling
from seom_mpi.inputs.refusals import KeyPart, Refusal, dotted, under
from seom_mpi.inputs.schema.base import Checked, Section, plain
from seom_mpi.inputs.schema.case import Case
from seom_mpi.inputs.schema.output_times import Time
from seom_mpi.method.limits import STEADY_SECONDS
from seom_mpi.method.settings import Settings
from seom_mpi.model.system import System
from seom_mpi.model.waveforms import constant

_IGNORED = {
    "impurity": ("initial",),
    "sampling": ("trajectories", "seed"),
    "method": ("noise", "damped_levels"),
}
_NEEDS_A_CONSTANT = (
    "but a steady state needs constant drives, or ones that repeat. Give a number, a sine, or a pulse or a "
    "table with a `period`; or follow it in time with `run`"
)
_CYCLE_TIMES = 100  # steps between the times at which a cycle is given


def _ignored(tree: Mapping[str, Any]) -> Mapping[str, tuple[str, ...]]:
    """With no reservoir, the initial state says how many electrons there are."""
    reservoirs = tree.get("reservoir", ())
    return {**_IGNORED, "impurity": ()} if is_list(reservoirs) and not len(reservoirs) else _IGNORED


def _drives_in(tree: Mapping[str, Any]) -> Iterator[tuple[Any, Any, tuple[KeyPart, ...]]]:
    """Each drive's holder, its place there, and its key."""
    gates = tree["impurity"].get("gate")
    for place in range(len(gates)) if is_list(gates) else ["gate"]:
        yield gates if is_list(gates) else tree["impurity"], place, ("impurity", "gate")
    for table in tree.get("reservoir", ()):
        yield from (
            (table, key, ("reservoir", table["name"], key)) for key in ("bias", "coupling") if key in table
        )
    for position, table in enumerate(tree.get("drive", ())):
        yield table, "value", ("drive", position, "value")


class SteadyCase(Case):
    """The keys that only a run has use for are dropped unread, so that one file serves both."""

    ADVICE: ClassVar = {"sweep": "this input is a grid; start it with `seom-mpi sweep --steady`"}
    USUAL_CORE_TIME: ClassVar[float] = STEADY_SECONDS

    time: Annotated[Time, Checked(Time.from_table)] = Time(end=1.0, output_step=1.0)  # nothing depends on it

    @classmethod
    def _by_field(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        fields = super()._by_field(keys)
        fields.pop("time", None)
        for name, ignored in _ignored(fields).items():
            table = fields[name]._given() if isinstance(fields.get(name), Section) else fields.get(name)
            if isinstance(table, Mapping):
                fields[name] = {key: each for key, each in table.items() if spelling(str(key)) not in ignored}
        if isinstance(fields.get("impurity"), dict) and "initial" in _ignored(fields)["impurity"]:
            fields["impurity"]["initial"] = STEADY
        return fields

    @property
    def _from_steady(self) -> bool:
        return True

    @property
    def method_choices(self) -> dict[str, Any]:
        return self.method.with_defaults(self.sampling) | {"noise": False}

    @cached_property
    def _condensates(self) -> dict[str, float]:
        """Each superconductor's mean potential, by its name. Those within rounding are equal."""
        found: dict[str, float] = {}
        for each in (each for each in self._resolved["reservoir"] if "gap" in each):
            period = period_of(each["bias"]) or 1.0
            own = (
                each["mu"]
                + waveform(each["bias"], period, 1.0, endless=True).integral(np.array([period]))[0] / period
            )
            near = (other for other in (0.0, *found.values()) if abs(own - other) < 1e-12 * each["gap"])
            found[each["name"]] = next(near, float(own))
        return found

    @cached_property
    def _frame(self) -> float:
        """The impurity's own pairing stands still at 0."""
        first = next(iter(self._condensates.values()), 0.0)
        return 0.0 if not first or self.model._system(self._resolved, 0.0).has_pairing else first

    @cached_property
    def period(self) -> float | None:
        """That the drives have in common, in the input's units."""
        periods = [
            (key, own)
            for holder, place, key in _drives_in(self._resolved)
            if (own := period_of(holder[place]))
        ]
        periods += [
            (("reservoir", name, "bias"), math.pi * self.unit_system.hbar / abs(potential - self._frame))
            for name, potential in self._condensates.items()
            if potential != self._frame
        ]
        common = periods[0][1] if periods else None
        for count, (key, own) in enumerate(periods):
            if not (
                common := common_period(common or own, own, min(each for _, each in periods[: count + 1]))
            ):
                others = " and ".join(f"{dotted(other)} ({each:.10g})" for other, each in periods[:count])
                raise Refusal(
                    f"has the period {own:.10g}, and none in common with {others}, so there is no periodic "
                    "state. Make their ratio one of small whole numbers, or follow it in time with `run`",
                    *key,
                )
        return common

    def system(self) -> System:
        return self.model._system(self._resolved, self.period or self.time.end, endless=True)

    def settings(self) -> Settings:
        return replace(
            super().settings(),
            period=self.period and self.period / self.unit_system.hbar,
            frame=self._frame,
            outputs=_CYCLE_TIMES if self.period else 1,
            cumulants=self.observables.cumulants,
            linear_response=self.observables.linear_response,
            from_steady=False,
            current_noise=self.observables.current_noise,
            spectrum=self.spectrum.frequencies() if self.spectrum else None,
        )

    def _unused(self) -> list[str]:
        return []

    @cached_property
    def _resolved(self) -> dict[str, Any]:
        self._refuse_functions()
        tree = self.model._resolved(0.0) | self._resolved_settings()
        for holder, place, key in _drives_in(tree):
            with under(*key):
                holder[place] = self._lasting(holder[place])
        if is_list(gates := tree["impurity"]["gate"]) and gates == gates[:1] * len(gates):
            tree["impurity"]["gate"] = gates[0]
        for name, ignored in _ignored(tree).items():
            tree[name] = {key: value for key, value in tree[name].items() if key not in ignored}
        return tree

    def _refuse_functions(self) -> None:
        for holder, place, key in _drives_in(plain(self)):
            if callable(holder[place] if is_list(holder) else holder.get(place)):
                raise Refusal(f"is a function of time, {_NEEDS_A_CONSTANT}", *key)

    def _lasting(self, drive: float | dict[str, Any]) -> float | dict[str, Any]:
        """A drive that repeats, or else the value that it keeps from time 0 on."""
        if not isinstance(drive, dict) or period_of(drive):
            return drive
        drive = {key: value for key, value in drive.items() if key != "period"}
        height, change = waveform(drive, self.time.end, self.unit_system.hbar).split(math.inf)
        if change != constant(0.0):
            raise Refusal(f"is a {drive['shape']} that changes after time 0, {_NEEDS_A_CONSTANT}")
        return height

    def _check(self) -> None:
        if self.method.scheme == "paper":
            raise Refusal('"paper" has no steady-state solver; remove it, or use `run`', "method", "scheme")
        super()._check()
        for key in self._steady_only if self.period else ():
            cause = "is not supported under a periodic drive; remove it, or make the drives constant"
            cause += ". Superconductors at unlike potentials are such a drive" * bool(self._condensates)
            raise Refusal(cause, *key.strip("[]").split("."))
        for each in self.reservoir if self.observables.linear_response else ():
            if each.shape == "levels":
                cause = f"needs continuous bands, but reservoir {each.name} has discrete levels"
                raise Refusal(cause, "observables", "linear_response")
        if not self.reservoir and (system := self.system()).is_isolated:
            counts = np.unique(system.conserved[system.reachable])
            if len(counts) > 1 or "initial" not in self.impurity.model_fields_set:
                cause = (
                    'with no reservoir, must be a state such as "up", which says how many electrons there are'
                )
                raise Refusal(cause, "impurity", "initial")
        if self.spectrum and self.spectrum.matsubara and (why := self._why_no_matsubara()):
            raise Refusal(
                f"exists only in equilibrium at a temperature above 0, but {why}", "spectrum", "matsubara"
            )

    def _why_no_matsubara(self) -> str | None:
        if self.jump or any(each.damping for each in self.vibration):
            return "a jump, or a vibration's damping, does not keep the balance of one temperature"
        own = {name: each for name, each in self._temperatures.items() if not name.startswith("vibration")}
        for name, temperature in own.items():
            if not temperature:
                return f"{name} has {'given occupations' if temperature is None else 'temperature 0'}"
        temperatures = [each or 0.0 for each in own.values()] or [0.0]
        potentials = [each["mu"] + each["bias"] for each in self._resolved["reservoir"]] or [0.0]
        potentials += [0.0] * self.system().has_pairing
        for name, values in (("temperatures", temperatures), ("values of mu + bias", potentials)):
            if np.ptp(values) > 1e-9 * min(temperatures):
                return f"the reservoirs' {name} run from {min(values):.10g} to {max(values):.10g}"
        return None

"""An input as `steady` reads it: with no time, no sampling and no initial state, and with constant drives."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs.building.initial_state import STEADY
from seom_mpi.inputs.building.waveforms import waveform
from seom_mpi.inputs.checks import is_list, spelling
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.case import Case
from seom_mpi.inputs.schema.output_times import Time
from seom_mpi.method.limits import STEADY_SECONDS
from seom_mpi.method.settings import Settings
from seom_mpi.model.waveforms import constant

_IGNORED = {
    "impurity": ("initial",),
    "sampling": ("trajectories", "seed"),
    "method": ("noise", "damped_levels"),
}
_NEEDS_A_CONSTANT = "but a steady state needs constant drives. Give a number, or follow it in time with `run`"


def _ignored(tree: Mapping[str, Any]) -> Mapping[str, tuple[str, ...]]:
    """With no reservoir, the initial state says how many electrons there are."""
    reservoirs = tree.get("reservoir", ())
    return {**_IGNORED, "impurity": ()} if is_list(reservoirs) and not len(reservoirs) else _IGNORED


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

    def settings(self) -> Settings:
        return replace(
            super().settings(),
            from_steady=False,
            current_noise=self.observables.current_noise,
            spectrum=self.spectrum.frequencies() if self.spectrum else None,
        )

    def _unused(self) -> list[str]:
        return []

    @cached_property
    def _resolved(self) -> dict[str, Any]:
        self._refuse_functions()
        tree = self.model._resolved(self.time.end) | self._resolved_settings()
        impurity = tree["impurity"]
        with under("impurity", "gate"):
            gates = impurity["gate"] if isinstance(impurity["gate"], list) else [impurity["gate"]]
            heights = list(map(self._height, gates))
            impurity["gate"] = heights[0] if len(set(heights)) == 1 else heights
        for reservoir in tree["reservoir"]:
            with under("reservoir", reservoir["name"], "bias"):
                reservoir["bias"] = self._height(reservoir["bias"])
        for name, ignored in _ignored(tree).items():
            tree[name] = {key: value for key, value in tree[name].items() if key not in ignored}
        return tree

    def _refuse_functions(self) -> None:
        gates = self.impurity.gate if isinstance(self.impurity.gate, tuple) else (self.impurity.gate,)
        drives: list[Any] = [(gate, ("impurity", "gate")) for gate in gates]
        drives += [(each.bias, ("reservoir", each.name, "bias")) for each in self.reservoir]
        for drive, key in drives:
            if callable(drive):
                raise Refusal(f"is a function of time, {_NEEDS_A_CONSTANT}", *key)

    def _height(self, drive: float | dict[str, Any]) -> float:
        """The value that a drive keeps from time 0 on."""
        if not isinstance(drive, dict):
            return drive
        height, change = waveform(drive, self.time.end, self.unit_system.hbar).split(math.inf)
        if change != constant(0.0):
            raise Refusal(f"is a {drive['shape']} that changes after time 0, {_NEEDS_A_CONSTANT}")
        return height

    def _check(self) -> None:
        if self.method.scheme == "paper":
            raise Refusal('"paper" has no steady-state solver; remove it, or use `run`', "method", "scheme")
        super()._check()
        if not self.reservoir and (system := self.system()).jumps_keep_number:
            counts = np.unique(system.occupations.sum(axis=0)[system.reachable])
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
        for name, values in (("temperatures", temperatures), ("values of mu + bias", potentials)):
            if np.ptp(values) > 1e-9 * min(temperatures):
                return f"the reservoirs' {name} run from {min(values):.10g} to {max(values):.10g}"
        return None

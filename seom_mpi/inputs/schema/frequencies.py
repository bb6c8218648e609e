"""The [spectrum] table: the frequencies at which a steady state's spectra are wanted."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.schema.base import Checked, Section, plain
from seom_mpi.inputs.schema.unit_checks import level
from seom_mpi.method.settings import Frequencies

MAX_FREQUENCIES = 20_000


class EvenGrid(Section):
    PLACE: ClassVar = None
    ADVICE: ClassVar = {"from": "unknown key; did you mean start?", "to": "unknown key; did you mean stop?"}

    start: Annotated[float, Checked(level)]
    stop: Annotated[float, Checked(level)]
    points: Annotated[int, Checked(checks.whole(2, MAX_FREQUENCIES))]

    def _check(self) -> None:
        if self.start == self.stop:
            raise Refusal("must differ from start", "stop")

    def values(self) -> tuple[float, ...]:
        # Each end has its own weight, so that a symmetric range holds 0 and mirrors exactly.
        steps = np.arange(self.points)
        return tuple(((self.start * steps[::-1] + self.stop * steps) / (self.points - 1)).tolist())


def _omega(value: Any) -> EvenGrid | tuple[float, ...]:
    if isinstance(value, Mapping | EvenGrid):
        return EvenGrid.from_table(value)
    if not checks.is_list(value):
        raise Refusal(f"must be a list, or {{ start = …, stop = …, points = … }}, not {shown(value)}")
    if len(value) > MAX_FREQUENCIES:
        raise Refusal(f"has {len(value):,} entries; the limit is {MAX_FREQUENCIES:,}")
    return checks.list_of(level)(value)


class Spectrum(Section):
    PLACE: ClassVar = ("spectrum",)

    omega: Annotated[EvenGrid | tuple[float, ...] | None, Checked(_omega)] = None
    matsubara: Annotated[int, Checked(checks.whole(0, MAX_FREQUENCIES))] = 0
    susceptibilities: Annotated[bool, Checked(checks.flag)] = True
    current_noise: Annotated[bool, Checked(checks.flag)] = False
    off_diagonal: Annotated[bool, Checked(checks.flag)] = False

    def frequencies(self) -> Frequencies:
        omega = self.omega.values() if isinstance(self.omega, EvenGrid) else self.omega
        omega = omega and tuple(map(float, omega))
        return Frequencies(
            omega, self.matsubara, self.susceptibilities, self.current_noise, self.off_diagonal
        )

    def _resolved(self) -> dict[str, Any]:
        tree = {"omega": plain(self.omega), "matsubara": self.matsubara}
        # Stored only where they are not the defaults, so that inputs stored before them still compare equal.
        flags = {key: getattr(self, key) for key in ("susceptibilities", "current_noise", "off_diagonal")}
        return tree | {key: flag for key, flag in flags.items() if flag != Spectrum.model_fields[key].default}


def spectrum_table(value: Any) -> Spectrum | None:
    """True stands for the empty table, and false for none."""
    if isinstance(value, bool):
        return Spectrum() if value else None
    return Spectrum.from_table(value)

"""The [time] table: how a run is divided into outputs and steps."""

import math
from typing import Annotated, Any, ClassVar

from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.unit_checks import duration
from seom_mpi.method.settings import MAX_STEPS

MAX_OUTPUTS = 200_000
_FEWEST, _MOST = 50, 100  # outputs, where the choice is ours
_ROUND_DIGITS = 4  # a time with more is not round
_ROUNDING = 1e-9


class Time(Section):
    PLACE: ClassVar = ("time",)
    ADVICE: ClassVar = {"dt": "unknown key; did you mean step?"}

    end: Annotated[float, Checked(duration)]
    output_step: Annotated[float | None, Checked(duration)] = None
    step: Annotated[float | None, Checked(duration)] = None

    @property
    def outputs(self) -> int:
        """The number of output times after 0."""
        if self.output_step is not None:
            with under("output_step"):
                return _parts(self.end, self.output_step, "time.end")
        counts = list(range(_FEWEST, _MOST + 1))
        if self.step is not None:
            with under("step"):
                steps = _parts(self.end, self.step, "time.end")
            small = [count for count in range(1, math.isqrt(steps) + 1) if steps % count == 0]
            counts = small + [steps // count for count in small]
        return min(counts, key=self._awkwardness)

    @property
    def steps_per_output(self) -> int | None:
        if self.step is None:
            return None
        with under("step"):
            return _parts(self.end / self.outputs, self.step, "time.output_step")

    def _awkwardness(self, outputs: int) -> tuple[float, int, bool, int]:
        digits = f"{self.end / outputs:.9e}".partition("e")[0].replace(".", "").rstrip("0")
        # Too few outputs lose the curve, and too many only cost room.
        off_range = max((_FEWEST / outputs) ** 4, outputs / _MOST, 1)
        return off_range, min(len(digits), _ROUND_DIGITS + 1), digits not in ("1", "2", "25", "5"), -outputs

    def _check(self) -> None:
        for key, noun, limit in (("step", "steps", MAX_STEPS), ("output_step", "outputs", MAX_OUTPUTS)):
            if (length := getattr(self, key)) and self.end / length > limit + 0.5:
                raise Refusal(
                    f"gives {self.end / length:.7g} {noun} up to time.end; the limit is {limit:,}", key
                )
        if self.outputs > MAX_OUTPUTS:
            raise Refusal(
                "gives a number of steps that no output grid divides; choose a rounder time.end", "step"
            )
        self._resolved()

    def _resolved(self) -> dict[str, Any]:
        output_step, steps = self.end / self.outputs, self.steps_per_output
        step = None if steps is None else float(f"{output_step / steps:.14g}")
        return {"end": self.end, "output_step": float(f"{output_step:.14g}"), "step": step}


def _parts(whole: float, part: float, whole_key: str) -> int:
    ratio = whole / part
    if abs(ratio - round(ratio)) <= _ROUNDING * ratio:
        return round(ratio)
    counts = sorted({max(math.floor(ratio), 1), math.ceil(ratio)})
    options = " or ".join(f"{whole / count:.12g}" for count in counts)
    raise Refusal(f"{part:.12g} does not divide {whole_key} = {whole:.12g}; {options} would")

"""The tables that say how to solve a model, and what to report."""

from typing import Annotated, Any, ClassVar, Literal

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.operators import Operator, named_operators
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.unit_checks import clock_seconds

MAX_TRAJECTORIES = 10**15
MAX_SEED = 2**63 - 1
MAX_DAMPED_LEVELS = 64
MAX_LINES = 16
MAX_DEPTH = 64


class Sampling(Section):
    PLACE: ClassVar = ("sampling",)

    trajectories: Annotated[int | None, Checked(checks.whole(1, MAX_TRAJECTORIES))] = None
    target_error: Annotated[float | None, Checked(checks.positive)] = None
    seed: Annotated[int, Checked(checks.whole(0, MAX_SEED))] = 1


def _auto_or_count(value: Any) -> int | str:
    if not isinstance(value, str):
        return checks.whole(0, MAX_DAMPED_LEVELS)(value)
    if checks.spelling(value) != "auto":
        raise Refusal(f'must be "auto" or a count, not {shown(value)}')
    return "auto"


class Method(Section):
    PLACE: ClassVar = ("method",)

    scheme: Annotated[Literal["balanced", "paper"], Checked(checks.one_of("balanced", "paper"))] = "balanced"
    lambda_: Annotated[float | None, Checked(checks.between(1e-6, 1e6))] = None
    damped_levels: Annotated[int | Literal["auto"], Checked(_auto_or_count)] = "auto"
    lines: Annotated[int, Checked(checks.whole(1, MAX_LINES))] = 1
    depth: Annotated[int | None, Checked(checks.whole(1, MAX_DEPTH))] = None
    noise: Annotated[bool, Checked(checks.flag)] = True

    def _check(self) -> None:
        if self.scheme == "paper":
            extensions = {
                "damped_levels": self.damped_levels not in ("auto", 0),
                "lines": self.lines > 1,
                "depth": self.depth is not None,
                "noise": not self.noise,
            }
            for key, used in extensions.items():
                if used:
                    raise Refusal(beyond_the_paper(getattr(self, key)), key)
        elif self.lambda_ is not None:
            raise Refusal('is used only by scheme = "paper"; remove it, or set method.scheme', "lambda")
        if not self.noise and self.damped_levels == 0:
            raise Refusal(
                '0 with noise = false leaves out the reservoirs; give "auto" or a count', "damped_levels"
            )


def beyond_the_paper(value: Any) -> str:
    return f'{shown(value)} needs method.scheme = "balanced"; "paper" is the equation exactly as printed'


class Observables(Section):
    PLACE: ClassVar = ("observables",)

    energy_currents: Annotated[bool, Checked(checks.flag)] = False
    operators: Annotated[dict[str, Operator] | None, Checked(named_operators)] = None


class Checkpoint(Section):
    PLACE: ClassVar = ("checkpoint",)

    interval: Annotated[float, Checked(clock_seconds)] = 60.0

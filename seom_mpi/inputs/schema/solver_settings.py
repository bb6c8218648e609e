"""The tables that say how to solve a model, and what to report."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.operators import Operator, named_operators
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.infinities import or_infinite
from seom_mpi.inputs.schema.unit_checks import clock_seconds, memory_bytes

MAX_TRAJECTORIES = 10**15
MAX_SEED = 2**63 - 1
MAX_DAMPED_LEVELS = 64
MAX_LINES = 16
MAX_DEPTH = 64
MAX_CUMULANTS = 8
STEADY_KEYS = "current_noise", "cumulants", "linear_response"  # of [observables], which a run ignores


class Sampling(Section):
    PLACE: ClassVar = ("sampling",)

    trajectories: Annotated[int | None, Checked(checks.whole(1, MAX_TRAJECTORIES))] = None
    target_error: Annotated[float | None, Checked(checks.positive)] = None
    relative_error: Annotated[float | None, Checked(checks.between(1e-9, 1))] = None
    seed: Annotated[int, Checked(checks.whole(0, MAX_SEED))] = 1

    @property
    def has_target(self) -> bool:
        return bool(self.target_error or self.relative_error or not self.trajectories)


def auto_or(check: Callable[[Any], Any], other: str) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        if not isinstance(value, str):
            return check(value)
        if checks.spelling(value) != "auto":
            raise Refusal(f'must be "auto" or {other}, not {shown(value)}')
        return "auto"

    return checked


_levels = auto_or(checks.whole(0, MAX_DAMPED_LEVELS), "a count")
_lines = auto_or(checks.whole(1, MAX_LINES), "a count")


class Method(Section):
    PLACE: ClassVar = ("method",)

    scheme: Annotated[Literal["balanced", "paper"], Checked(checks.one_of("balanced", "paper"))] = "balanced"
    lambda_: Annotated[float | None, Checked(checks.between(1e-6, 1e6))] = None
    damped_levels: Annotated[int | Literal["auto"], Checked(_levels)] = "auto"
    lines: Annotated[int | Literal["auto"] | None, Checked(_lines)] = None
    depth: Annotated[int | None, Checked(checks.whole(1, MAX_DEPTH))] = None
    noise: Annotated[bool | Literal["auto"] | None, Checked(auto_or(checks.flag, "true or false"))] = None
    threshold: Annotated[float | None, Checked(checks.between(1e-13, 0.1))] = None

    def _check(self) -> None:
        if self.scheme == "paper":
            extensions = {
                "damped_levels": self.damped_levels not in ("auto", 0),
                "lines": self.lines not in (None, 1),
                "threshold": self.threshold is not None,
                "depth": self.depth is not None,
                "noise": self.noise is False,
            }
            for key, used in extensions.items():
                if used:
                    raise Refusal(beyond_the_paper(getattr(self, key)), key)
        elif self.lambda_ is not None:
            raise Refusal('is used only by scheme = "paper"; remove it, or set method.scheme', "lambda")
        if self.noise is False and self.damped_levels == 0:
            raise Refusal(
                '0 with noise = false leaves out the reservoirs; give "auto" or a count', "damped_levels"
            )

    def require_deterministic(self, cause: str) -> None:
        """Refuse the keys that need trajectories, which `cause` rules out."""
        for key, value in (("scheme", "paper"), ("noise", True), ("damped_levels", 0)):
            if getattr(self, key) == value:
                raise Refusal(
                    f"{shown(value)} can't be used with {cause}, which takes no trajectories", "method", key
                )

    def with_defaults(self, sampling: Sampling) -> dict[str, Any]:
        """`lines` and `noise`. An input that speaks of the paper's calculation gets that calculation."""
        paper, fitted = self.scheme == "paper", self.damped_levels != "auto"
        ranked = sampling.has_target and not (paper or fitted or self.depth)
        sampled = paper or fitted or bool({"seed", "trajectories"} & sampling.model_fields_set)
        noise = (sampled or "auto") if self.noise is None else self.noise
        return {"lines": self.lines or ("auto" if ranked else 1), "noise": True if paper else noise}


def beyond_the_paper(value: Any) -> str:
    return f'{shown(value)} needs method.scheme = "balanced"; "paper" is the equation exactly as printed'


class Observables(Section):
    PLACE: ClassVar = ("observables",)

    energy_currents: Annotated[bool, Checked(checks.flag)] = False
    current_noise: Annotated[bool, Checked(checks.flag)] = False
    cumulants: Annotated[int, Checked(checks.whole(0, MAX_CUMULANTS))] = 0
    linear_response: Annotated[bool, Checked(checks.flag)] = False
    operators: Annotated[dict[str, Operator] | None, Checked(named_operators)] = None


class Checkpoint(Section):
    PLACE: ClassVar = ("checkpoint",)

    interval: Annotated[float, Checked(clock_seconds)] = 60.0


def _core_seconds(value: Any) -> float:
    return checks.positive(clock_seconds(value))


class Limits(Section):
    PLACE: ClassVar = ("limits",)

    memory: Annotated[float | None, Checked(memory_bytes)] = None
    core_time: Annotated[float | None, Checked(or_infinite(_core_seconds))] = None

"""What the user asks of the method, checked and in natural units. None leaves a choice to the planner."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seom_mpi.method.limits import NO_JOB, RUN_SECONDS

DEFAULT_TARGET = 1e-3
MAX_STEPS = 2_000_000


@dataclass(frozen=True)
class Frequencies:
    """Where a steady state's spectra are wanted. No `omega` asks for a grid that resolves every peak."""

    omega: tuple[float, ...] | None = None
    matsubara: int = 0
    susceptibilities: bool = True
    current_noise: bool = False
    off_diagonal: bool = False


@dataclass(frozen=True, eq=False)
class Settings:
    """Results are read at end·k/outputs, for k = 0 … outputs.

    At least one of `trajectories` and `target_error` is set; unless `target_given`, the target is the
    default one, which adapts to the model. `lines` is None for no limit. `operators` are (d, d) matrices.
    `memory` and `core_time` are the limits in force, given or not: one rank's bytes, and modelled seconds of
    refining, which may be infinite.
    """

    end: float
    outputs: int
    steps_per_output: int | None = None
    trajectories: int | None = None
    target_error: float | None = DEFAULT_TARGET
    scheme: Literal["balanced", "paper"] = "balanced"
    paper_lambda: float = 1.0
    damped_levels: int | None = None
    lines: int | None = 1
    depth: int | None = None
    sampled: bool | None = True  # the key method.noise: whether to run trajectories
    energy_currents: bool = False
    operators: tuple[np.ndarray, ...] = ()
    threshold: float | None = None
    relative_error: float | None = None
    target_given: bool = True
    lines_given: bool = True
    from_steady: bool = False  # start in the steady state of the drives' values before time 0
    folded: bool = True  # a bias's constant part moves its band; in plans of format 1 it is a drive
    current_noise: bool = False
    spectrum: Frequencies | None = None
    period: float | None = None  # that the drives of a steady state have in common
    frame: float = 0.0  # the potential of the condensate that a steady state is at rest in
    cumulants: int = 0
    linear_response: bool = False
    memory: float = NO_JOB.memory
    core_time: float = RUN_SECONDS
    core_time_given: bool = False

    def __post_init__(self) -> None:
        # The printed scheme has no damped levels, and only a target gives trajectories a cost to choose by.
        if (
            self.damped_levels is None
            and self.sampled is not False
            and self.lines is not None
            and (self.scheme == "paper" or self.target_error is None)
        ):
            object.__setattr__(self, "damped_levels", 0)

    @property
    def tolerance(self) -> float:
        """The error that the automatic choices aim under."""
        return self.target_error or DEFAULT_TARGET

    def seconds_for_one_of(self, ladders: int) -> float:
        """A given `core_time` is for all of a calculation's ladders together, and the default for each."""
        return self.core_time / ladders if self.core_time_given else self.core_time

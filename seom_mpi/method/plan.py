"""Every choice made for a run. It is stored with the result, so that a resumed run continues the same one."""

import base64
import json
from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np

from seom_mpi.method.layout import Layout

MIN_TRAJECTORIES = 128  # fewer leave the error bar itself uncertain by over a tenth
# Planning that a limit cut short stays saved. Under this name it holds the memory and the core time over
# which it would get further, each infinite if it would not.
LIMITED = "limited"
RANKS = "ranks"  # those that it had; more of them hold more

# One exponential of a fit: the real and imaginary parts of its energy and of its two weights.
Exponential = tuple[float, float, float, float, float, float]


@dataclass(frozen=True)
class Cost:
    """The size of a run. `operations` counts the complex multiply-adds of one trajectory."""

    elements: int
    operations: float
    memory_bytes: int
    seconds_per_trajectory: float  # a model of one core, from `operations`
    expected_trajectories: int | None  # None where no pilot ran and no count was given


@dataclass(frozen=True)
class Systematics:
    """Estimates of the largest systematic errors in the watched columns. None: not estimated."""

    step: float | None
    fit: float | None  # 0 with trajectories, whose noise carries what the fit misses
    truncation: float | None


@dataclass(frozen=True)
class Plan:
    """`sampled` is False where one propagation is the answer: by choice, or since the fit is exact.

    Trajectory i is number i % block_size of block i // block_size, whatever the count.
    `correction`, if not empty, is added to every trajectory: the flattened (times, columns) of the step's
    error as a deterministic run measured it.
    `warnings` are for the user as they stand, and hold no quantity with a unit. So are `reasons`, which say
    why choices were made. `lines` is None for "auto". `unresolved`: a flowing current is not resolved.
    `banks` and `noisy_weights` give each pair of channels its levels, and `absorbing` is the layer's rate. A
    plan of format 1 has `fits` in their place. `averaged`: a line's kernel is its mean over the step.
    Until the plan is `final`, all but its layout may change.
    """

    scheme: Literal["balanced", "paper"]
    steps_per_output: int
    correction: tuple[float, ...]
    damped_levels: int
    fits: tuple[tuple[Exponential, ...], ...]
    lines: int | None
    depth: int | None
    sampled: bool
    block_size: int
    layout: Layout
    cost: Cost
    systematics: Systematics
    warnings: tuple[str, ...]
    final: bool = True
    threshold: float = 0.0
    reasons: tuple[str, ...] = ()
    unresolved: bool = False
    banks: tuple[tuple[float, ...], ...] = ()
    noisy_weights: tuple[tuple[float, ...], ...] = ()
    absorbing: float = 0.0
    averaged: bool = False
    quanta: tuple[int, ...] = ()  # the vibrations' cut-offs in the trajectories
    coarser_threshold: float | None = None  # the trajectories' own, where the correction covers the rest

    def to_json(self) -> str:
        # As decimals, the millions of values in a long run's correction would take seconds to write.
        packed = base64.b64encode(np.array(self.correction, dtype="<f8").tobytes()).decode()
        return json.dumps(asdict(replace(self, correction=())) | {"correction": packed})

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        fields = json.loads(text)
        if isinstance(fields["correction"], str):  # format 1 has a list
            fields["correction"] = np.frombuffer(base64.b64decode(fields["correction"]), "<f8").tolist()
        if "noisy" in fields:  # formats 1 and 2
            fields["sampled"] = fields.pop("noisy")
        layout = fields["layout"] | {"coherences": tuple(map(tuple, fields["layout"]["coherences"]))}
        nested = {
            "fits": tuple(tuple(map(tuple, fit)) for fit in fields["fits"]),
            "layout": Layout(**layout),
            "cost": Cost(**fields["cost"]),
            "systematics": Systematics(
                **fields.pop("bias" if "bias" in fields else "systematics")
            ),  # format 1
            **{name: tuple(map(tuple, fields.get(name, ()))) for name in ("banks", "noisy_weights")},
            **{name: tuple(fields.get(name, ())) for name in ("reasons", "quanta")},
            "correction": tuple(fields["correction"]),
            "warnings": tuple(fields["warnings"]),
        }
        return cls(**(fields | nested))

"""What a run will take, from counts alone, so that every machine makes the same choices."""

import math
from typing import NamedTuple

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.limits import size_text
from seom_mpi.method.schemes.noise import noise_sources, transform_length
from seom_mpi.method.settings import MAX_STEPS
from seom_mpi.method.states.footprint import idle_bytes
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.space import Space

# One multiply-add on a recent server core: in one of LANES trajectories, and in a lone trajectory.
LANE_SECONDS = 0.3e-9
SINGLE_SECONDS = 1.2e-9
# Trajectories wait for memory once they leave the cache: measured as 3 to 5 times slower for large spaces.
_UNCACHED, _CACHED_ELEMENTS = 4.0, 60_000  # the slowdown in the end, and where half of it is reached
_CACHED_TERMS = 4_000_000  # the same for a deterministic pass
_NOISE_OPERATIONS = 12  # as long as this many multiply-adds, for each point of a source's transform
_BLOCK_OPERATIONS = 2e7
_BLOCK_BYTES = 16 * 2**20
_PASS_SECONDS, _SEARCH_SECONDS = 2e-9, 1e-7  # for one term: in a Gauss–Seidel pass, and to find it


class TooLarge(InputError):
    """Work that does not fit in the memory."""


def no_first_rung(threshold: float, problem: Problem) -> TooLarge:
    return TooLarge(
        f"limits.memory: even at the threshold {threshold:g} the state space is past the limit of "
        f"{size_text(problem.settings.memory)} a rank, of which the program and its results take "
        f"{size_text(idle_bytes(problem))}; allow more, ask for fewer output times or frequencies, "
        "raise method.threshold, lower method.depth, or take fewer orbitals"
    )


def rung_seconds(terms: int, applied: float) -> float:
    slowdown = 1 + (_UNCACHED - 1) * terms / (terms + _CACHED_TERMS)
    return _SEARCH_SECONDS * terms + _PASS_SECONDS * slowdown * applied


class Work(NamedTuple):
    """The size of one trajectory, for either scheme. `memory` is a rank's limit."""

    elements: float
    terms: float
    operations_per_step: float
    noise_sources: int
    drive_columns: int
    columns: int
    outputs: int
    steps: int
    idle_bytes: float
    memory: float

    @property
    def operations(self) -> float:
        noise = _NOISE_OPERATIONS * self.noise_sources * transform_length(self.steps)
        return self.operations_per_step * self.steps + noise

    @property
    def seconds(self) -> float:
        if not self.noise_sources:
            return self.operations * SINGLE_SECONDS
        uncached = self.elements / (self.elements + _CACHED_ELEMENTS)
        return self.operations * LANE_SECONDS * (1 + (_UNCACHED - 1) * uncached)

    @property
    def block_size(self) -> int:
        """Long enough to hide the cost of seeding and combining, short enough to share out evenly."""
        fitting = min(
            _BLOCK_OPERATIONS / self.operations, _BLOCK_BYTES / (8 * self.columns * self.outputs), 512
        )
        return max(LANES, 2 ** int(math.log2(max(fitting, 1))))

    @property
    def bytes(self) -> float:
        lanes, length = LANES if self.noise_sources else 1, transform_length(self.steps)
        # Tables stand twice while they are built.
        space = self.elements * (16 * lanes + 96) + self.terms * 64
        drives = self.drive_columns * self.steps * 64 + self.steps * 64
        noise = (
            self.noise_sources * (24 * LANES * self.steps + (2 * LANES + 48) * length) + 32 * LANES * length
        )
        results = self.outputs * self.columns * 16 * lanes
        return self.idle_bytes + space + drives + results + (noise if self.noise_sources else 0)

    @property
    def fits(self) -> bool:
        return self.steps <= MAX_STEPS and self.bytes <= self.memory

    def require(self) -> None:
        if self.steps > MAX_STEPS:
            raise InputError(
                f"time.end: trajectories that long take {self.steps:,} steps, past the limit of "
                f"{MAX_STEPS:,}; set method.noise = false, or shorten the run"
            )
        if not self.fits:
            raise TooLarge(
                f"limits.memory: trajectories of {self.elements:.3g} numbers and {self.steps:,} steps need "
                f"{size_text(self.bytes)} a rank, past the limit of {size_text(self.memory)}; "
                "allow more, set method.noise = false, or raise sampling.target_error"
            )


def work_of(space: Space, steps_per_output: int) -> Work:
    problem = space.levels.problem
    system, outputs = problem.system, problem.settings.outputs
    gated = 2 * (system.dimension + len(space.moves.impurity_hops)) if system.driven else 0
    return Work(
        elements=len(space),
        terms=space.term_count,
        operations_per_step=space.term_count + 2 * len(space),
        noise_sources=len(noise_sources(space.levels)),
        drive_columns=gated
        + 4 * len(problem.couplings.baths)
        + 4 * len(problem.couplings.envelopes)
        + 6 * len(problem.couplings.windings),
        columns=problem.layout.columns,
        outputs=outputs + 1,
        steps=outputs * steps_per_output,
        idle_bytes=idle_bytes(problem),
        memory=problem.settings.memory,
    )

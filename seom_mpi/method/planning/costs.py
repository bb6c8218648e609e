"""What a run will take, from counts alone, so that every machine makes the same choices."""

import math
from typing import NamedTuple

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.schemes.noise import noise_sources, transform_length
from seom_mpi.method.settings import MAX_BYTES, MAX_STEPS
from seom_mpi.method.states.hierarchy import Hierarchy
from seom_mpi.method.states.patterns import TooLarge

# One multiply-add on a recent server core: in one of LANES trajectories, and in a lone trajectory.
LANE_SECONDS = 0.3e-9
SINGLE_SECONDS = 1.2e-9
_NOISE_OPERATIONS = 12  # as long as this many multiply-adds, for each point of a source's transform
_BASE_BYTES = 200 * 2**20  # Python, the libraries and the compiled code
_BLOCK_OPERATIONS = 2e7
_BLOCK_BYTES = 16 * 2**20


class Work(NamedTuple):
    """The size of one trajectory, for either scheme."""

    elements: float
    terms: float
    operations_per_step: float
    noise_sources: int
    drive_columns: int
    columns: int
    outputs: int
    steps: int

    @property
    def operations(self) -> float:
        noise = _NOISE_OPERATIONS * self.noise_sources * transform_length(self.steps)
        return self.operations_per_step * self.steps + noise

    @property
    def seconds(self) -> float:
        return self.operations * (LANE_SECONDS if self.noise_sources else SINGLE_SECONDS)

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
        space = self.elements * (16 * lanes + 96) + self.terms * 24
        drives = self.drive_columns * self.steps * 64 + self.steps * 64
        noise = (
            self.noise_sources * (24 * LANES * self.steps + (2 * LANES + 48) * length) + 32 * LANES * length
        )
        results = self.outputs * self.columns * 8 * (2 * lanes + 32)
        return _BASE_BYTES + space + drives + results + (noise if self.noise_sources else 0)

    @property
    def fits(self) -> bool:
        return self.steps <= MAX_STEPS and self.bytes <= MAX_BYTES

    def require(self) -> None:
        if self.steps > MAX_STEPS:
            raise InputError(
                f"time.end: following this model's fastest frequency that long takes {self.steps:,} steps, "
                f"past the limit of {MAX_STEPS:,}; shorten the run, narrow the bands or set time.step"
            )
        if not self.fits:
            raise TooLarge(
                f"has {self.elements:.3g} numbers, and with {self.steps:,} steps needs "
                f"{self.bytes / 2**30:.3g} GiB a rank, past the limit of {MAX_BYTES / 2**30:g} GiB"
            )


def work_of(hierarchy: Hierarchy, steps_per_output: int) -> Work:
    problem, space = hierarchy.problem, hierarchy.space
    system, outputs = problem.system, problem.settings.outputs
    gated = 2 * (system.dimension + problem.hops) if system.gates else 0
    return Work(
        space.elements,
        space.terms,
        space.operations,
        len(noise_sources(hierarchy)),
        gated + 4 * len(problem.couplings.baths),
        hierarchy.layout.columns,
        outputs + 1,
        outputs * steps_per_output,
    )

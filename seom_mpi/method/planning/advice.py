"""What the user is told: why each choice was made, and what to set where an error exceeds the target."""

import math

from seom_mpi.method.limits import obstacle_in, size_text
from seom_mpi.method.planning.ranked_run import Limits, RankedRun
from seom_mpi.method.planning.targets import DEFAULT_RELATIVE
from seom_mpi.method.settings import Settings

_OBSTACLES = {
    "rounding": "rounding allows no lower threshold",
    "count": "a larger space would take longer than the trajectories asked for",
}
UNRESOLVED = (
    f"a current is not resolved: its error is over {DEFAULT_RELATIVE:.0%} of its size, and it may well be 0. "
    "sampling.relative_error asks for a share outright, at whatever cost."
)
UNRESOLVED_ANYWAY = (
    "a current is not resolved to sampling.relative_error: it is 0 within its error, or too small to reach."
)
UNKNOWN = (
    "the systematic error is unknown, as no larger space could be solved. To find it, compare with a shorter "
    "run, or with one that sets a lower method.threshold."
)


def _size(error: float, settings: Settings) -> str:
    if not math.isfinite(error):
        return "an error that is rough or unknown"
    return f"an error of about {error:.2g}, above {settings.tolerance:g}"


def obstacle_text(ladder: RankedRun, obstacle: str) -> str:
    limits = ladder.problem.settings.memory, ladder.problem.settings.core_time
    return _OBSTACLES.get(obstacle) or obstacle_in(obstacle, *limits, ran_out=not ladder.bytes)


def missed_target(ladder: RankedRun, error: float, obstacle: str) -> str:
    settings = ladder.problem.settings
    if obstacle == "divergence":
        cure = 'set method.lines = "auto", with no method.depth or method.damped_levels'
        cure = "shorten time.end" if ladder.limits == Limits() else cure
        return f"the solution diverges, so it is wrong at late times; {cure}."
    cure = "Raising sampling.target_error or shortening time.end also helps"
    if obstacle not in ("memory", "core_time"):
        cure = "Raise sampling.target_error or shorten time.end, or set a method.threshold under "
        cure += f"{ladder.top.threshold:g}"
    return (
        f"the target error is out of reach: the space leaves {_size(error, settings)}, and "
        f"{obstacle_text(ladder, obstacle)}. {cure}."
    )


def unresolved(settings: Settings) -> str:
    return UNRESOLVED_ANYWAY if settings.relative_error else UNRESOLVED


def stopped_short(ladder: RankedRun, obstacle: str) -> str:
    return f"refining ended at the threshold {ladder.top.threshold:g}: {obstacle_text(ladder, obstacle)}."


def rough_comparison(ladder: RankedRun, obstacle: str) -> str:
    return (
        "the error that method.lines, depth or damped_levels leaves is rough or unknown: "
        f"{obstacle_text(ladder, obstacle)}."
    )


def no_trajectories(settings: Settings) -> str:
    return (
        f"trajectories do not fit in the memory (limits.memory = {size_text(settings.memory)} a rank), so "
        "this is the answer without trajectories. With more, resuming goes on from here."
    )


def tiers_reason(tiers: int, error: float) -> str:
    return (
        f"The run is long and the coupling weak, so it follows the slow modes of {tiers} complete tiers, "
        f"which leave an error of about {error:.2g}."
    )


def tiers_fall_short(settings: Settings, error: float, limit: str | None) -> str:
    """`limit` is the key of [limits] that ended them."""
    obstacle = "the ranked space is no better. Raise sampling.target_error or shorten time.end"
    obstacle = obstacle_in(limit, settings.memory, settings.core_time, ran_out=False) if limit else obstacle
    return f"the target error is out of reach: the tiers leave an error of about {error:.2g}, and {obstacle}."


def step_warning(settings: Settings, error: float) -> str:
    cure = "leave out time.step, or lower it" if settings.steps_per_output else "lower time.step"
    return f"the time step is too coarse: it leaves {_size(error, settings)}; {cure}"


def fit_warning(settings: Settings, error: float) -> str:
    return f"the fit leaves {_size(error, settings)}; leave out method.damped_levels, or raise it"


def limit_sentence(settings: Settings, error: float) -> str:
    """What `lines` and `depth` cost in accuracy."""
    given = {"lines": settings.lines, "depth": settings.depth}
    name = " with ".join(f"{key} = {value}" for key, value in given.items() if value)
    name = "the minimal auxiliary space" if name == "lines = 1" else f"the limit {name}"
    cure = 'method.lines = "auto"' + (" with no method.depth" if settings.depth else "")
    if settings.scheme == "paper":
        cure = f'method.scheme = "balanced" with {cure}'
    return f"{name} leaves an error of about {error:.2g}, which the error bars include; {cure} removes it"


def space_reason(ladder: RankedRun, error: float) -> str:
    top = ladder.top
    if top.exact:
        return f"The space of {top.elements:,} elements is whole."
    given = top.threshold == ladder.problem.settings.threshold
    how, kept = ("The threshold given", "keeps") if given else ("The threshold was lowered until it", "kept")
    cured = " False growth needed a stronger absorbing layer." if ladder.course.cures else ""
    left = f"an error of about {error:.2g}" if math.isfinite(error) else "an unknown error"
    return f"{how} {kept} {top.elements:,} elements, which leave {left}.{cured}"


def sampling_reason(kept: bool, seconds: float, quiet_seconds: float) -> str:
    if kept:
        return f"Trajectories carry what the levels miss; they take about {seconds:.2g} core-seconds."
    cost = f"over {seconds:.3g} core-seconds" if seconds < 1e15 else "too many steps or too much memory"
    return f"Trajectories were dropped: they would take {cost}, against {quiet_seconds:.2g} without."


def coarser_space(threshold: float, elements: int) -> str:
    return f"They keep {elements:,} numbers, at the threshold {threshold:g}; the larger space corrects them."


def cheaper_way(settings: Settings, quiet_seconds: float) -> str:
    """Without trajectories, given levels would be a limit, and a given step would only add work."""
    also = {
        'method.scheme = "balanced"': settings.scheme == "paper",
        'method.damped_levels = "auto"': settings.scheme != "paper" and settings.damped_levels is not None,
        "no time.step": settings.steps_per_output is not None,
    }
    words = " and ".join(key for key, needed in also.items() if needed)
    return (
        f"method.noise = false{f' with {words}' if words else ''} is cheaper: in this space it meets the "
        f"same target in {quiet_seconds:.2g} core-seconds."
    )

"""What the user is told: why each choice was made, and what to set where an error exceeds the target."""

from seom_mpi.method.planning.ladder import Ladder, Limits
from seom_mpi.method.settings import MAX_BYTES, Settings

_OBSTACLES = {
    "memory": f"a larger space would pass the limit of {MAX_BYTES / 2**30:g} GiB",
    "divergence": "the solution grows without bound",
    "rounding": "rounding allows no lower threshold",
    "time": "a larger space would take too long",
    "count": "a larger space would take longer than the trajectories asked for",
}
UNRESOLVED = (
    "a current is not resolved: its error is over {share:.0%} of its size, and it may well be 0. "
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
    return f"an error of about {error:.2g}, above {settings.tolerance:g}"


def missed_target(ladder: Ladder, error: float, obstacle: str) -> str:
    settings = ladder.problem.settings
    if obstacle == "divergence":
        cure = 'set method.lines = "auto", with no method.depth or method.damped_levels'
        cure = "shorten time.end" if ladder.limits == Limits() else cure
        return f"the solution diverges, so it is wrong at late times; {cure}."
    return (
        f"the target error is out of reach: the space leaves {_size(error, settings)}, and "
        f"{_OBSTACLES[obstacle]}. Raise sampling.target_error or shorten time.end, or set a "
        f"method.threshold under {ladder.top.threshold:g}."
    )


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


def space_reason(ladder: Ladder, error: float) -> str:
    top = ladder.top
    if top.exact:
        return f"The space of {top.elements:,} elements is whole."
    how = "The threshold given" if ladder.problem.settings.threshold else "The threshold was lowered until it"
    kept = "keeps" if ladder.problem.settings.threshold else "kept"
    cured = " False growth needed a stronger absorbing layer." if ladder.progress.cures else ""
    return f"{how} {kept} {top.elements:,} elements, which leave an error of about {error:.2g}.{cured}"


def noise_reason(kept: bool, seconds: float, quiet_seconds: float) -> str:
    if kept:
        return f"Trajectories carry what the levels miss; they take about {seconds:.2g} core-seconds."
    cost = f"over {seconds:.3g} core-seconds" if seconds < 1e15 else "too many steps or too much memory"
    return f"Noise was dropped: trajectories would take {cost}, against {quiet_seconds:.2g} without."


def cheaper_way(settings: Settings, quiet_seconds: float) -> str:
    """Without noise, given levels would be a limit, and a given step would only add work."""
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

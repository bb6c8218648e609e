"""Make every choice that the user left open, and estimate the errors that sampling won't remove.

Choices rest on operation counts, noise-free probes and a pilot with a stream of its own. They are so the
same for every seed, machine and number of ranks.
"""

import math

from seom_mpi.method import pilot
from seom_mpi.method.advice import warnings_for
from seom_mpi.method.costs import Work, work_of
from seom_mpi.method.fit import MAX_MODES, to_modes
from seom_mpi.method.hierarchy import Hierarchy, Problem
from seom_mpi.method.plan import MIN_TRAJECTORIES, Bias, Cost, Plan
from seom_mpi.method.probes import Probes
from seom_mpi.method.settings import Settings
from seom_mpi.model.system import System

_ALLOWED = 0.5  # of the tolerance, for each of the step's, the fit's and the depth's errors
_ESTIMATE_SHARE = 0.15  # of the run's time, for each estimate that no choice needs
_ESTIMATE_FLOOR = 0.025  # seconds, which nobody waits for
_DEPTH_PROBE_SECONDS = 20.0
_PAPER_RADIANS = 0.054  # a step of the fastest frequency: the paper's dt = 0.005 for its Fig. 2
_MOST_REFINEMENT = 4096


def _refined(steps_per_output: int, error: float, allowed: float, order: int) -> int:
    if not math.isfinite(error):
        return 4 * steps_per_output
    return math.ceil(steps_per_output * max(1.0, (error / allowed) ** (1 / order)))


def _choose_steps(probes: Probes, modes: int) -> int:
    settings = probes.problem.settings
    if settings.scheme == "paper":
        steps = probes.steps_for(_PAPER_RADIANS)
        error = probes.euler_error(modes, steps) if settings.target_error else None
        return steps if error is None else _refined(steps, error, 0.8 * settings.tolerance, 1)
    finest = _MOST_REFINEMENT * probes.coarse
    error = probes.step_error(modes, finest) * _MOST_REFINEMENT**2
    return _refined(probes.coarse, error, _ALLOWED * settings.tolerance, 2)


def _choose_depth(probes: Probes) -> int | None:
    """The least depth that one more doesn't change. One level's minimal auxiliary space stays whole."""
    settings, channels = probes.problem.settings, len(probes.problem.couplings.channels)
    if settings.depth or settings.scheme == "paper" or settings.lines * channels <= 4:
        return settings.depth
    lines, modes = settings.lines, probes.rough
    for depth in range(2, lines * channels):
        while modes > 1 and probes.seconds(modes, lines, depth + 1, probes.coarse) > _DEPTH_PROBE_SECONDS:
            modes -= 1
        if probes.seconds(modes, lines, depth + 1, probes.coarse) > _DEPTH_PROBE_SECONDS:
            return depth
        if probes.change(modes, (lines, depth), (lines, depth + 1)) <= _ALLOWED * settings.tolerance:
            return depth
    return None


def _choose_modes_without_noise(probes: Probes, depth: int | None, steps_per_output: int) -> int:
    settings = probes.problem.settings
    allowed = _ALLOWED * settings.tolerance
    for modes in range(probes.modes_for(50 * allowed), MAX_MODES):
        error = probes.fit_error(modes)
        if (
            error is None
            or error <= allowed
            or probes.seconds(modes + 1, settings.lines, depth, steps_per_output) == math.inf
        ):
            return modes
    return MAX_MODES


def _truncation_error(probes: Probes, depth: int | None, run_seconds: float) -> float | None:
    """The change that a line more a channel and a deeper hierarchy make, by the best probe affordable."""
    lines, channels = probes.problem.settings.lines, len(probes.problem.couplings.channels)
    deepest = min(depth or lines * channels, lines * channels)
    deeper = max(deepest + 1, 4)
    ladder = [(probes.fair, deeper), (probes.rough, deeper)]
    if depth is None and deepest == 4:
        # The fifth line changes the estimate by under a tenth, and doubles its cost.
        ladder = [(modes, 4) for modes, _ in ladder]
    for rung, (modes, wider) in enumerate(ladder, 1):
        seconds = probes.seconds(modes, lines + 1, wider, probes.coarse)
        if 1.5 * seconds <= max(_ESTIMATE_SHARE * run_seconds, _ESTIMATE_FLOOR * (rung == len(ladder))):
            return probes.change(modes, (lines, depth), (lines + 1, wider))
    return None


def _step_error(probes: Probes, modes: int, steps_per_output: int, run_seconds: float) -> float | None:
    settings = probes.problem.settings
    paper = settings.scheme == "paper"
    probed = min(steps_per_output, 32 * probes.coarse) if paper else 3 * min(steps_per_output, probes.coarse)
    seconds = probes.seconds(modes, 1, probes.shallow(modes), probed)
    if settings.steps_per_output and seconds > max(_ESTIMATE_SHARE * run_seconds, _ESTIMATE_FLOOR):
        return None
    return (
        probes.euler_error(modes, steps_per_output) if paper else probes.step_error(modes, steps_per_output)
    )


def _work(hierarchy: Hierarchy, steps_per_output: int) -> Work:
    work = work_of(hierarchy, steps_per_output)
    if hierarchy.problem.settings.scheme == "paper":
        from seom_mpi.method.paper import PaperScheme

        scheme = PaperScheme(hierarchy.problem)
        work = work._replace(
            elements=scheme.elements, terms=scheme.operations, operations_per_step=scheme.operations
        )
    work.require()
    return work


def _finite(error: float | None) -> float | None:
    return error if error is not None and math.isfinite(error) else None


def make_plan(system: System, settings: Settings) -> Plan:
    probes, lines, noise = Probes(Problem(system, settings)), settings.lines, settings.noise
    modes = settings.damped_levels
    if modes is None and noise and (settings.scheme == "paper" or settings.target_error is None):
        modes = 0
    # Refuse what is too large before any work is done on it.
    least = int(not noise) if modes is None else modes
    probes.work(
        least, lines, settings.depth or 2, noise, settings.steps_per_output or probes.coarse
    ).require()
    depth = _choose_depth(probes)
    probes.work(least, lines, depth, noise, settings.steps_per_output or probes.coarse).require()

    if modes is None and not noise:
        modes = _choose_modes_without_noise(probes, depth, settings.steps_per_output or probes.coarse)
    probe_modes = probes.fair if noise or modes is None else modes
    steps = settings.steps_per_output or _choose_steps(probes, probe_modes)
    expected: float | None = settings.trajectories
    if modes is None:
        _, modes, needed = pilot.cheapest(probes, lines, depth, steps, settings.tolerance)
        expected = min(needed, expected or math.inf, 1e18)

    hierarchy = probes.hierarchy(modes, lines, depth, noise)
    work = _work(hierarchy, steps)
    expected = expected if hierarchy.noisy else 1
    run_seconds = work.seconds * (expected or MIN_TRAJECTORIES)
    bias = Bias(
        _finite(_step_error(probes, probe_modes, steps, run_seconds)),
        0.0 if noise else _finite(probes.fit_error(modes)),
        _finite(_truncation_error(probes, depth, run_seconds)),
    )
    return Plan(
        scheme=settings.scheme,
        steps_per_output=steps,
        damped_levels=modes,
        fits=tuple(map(to_modes, hierarchy.fits)),
        lines=lines,
        depth=depth,
        noisy=hierarchy.noisy,
        block_size=work.block_size,
        layout=hierarchy.layout,
        cost=Cost(
            int(work.elements),
            work.operations,
            int(work.bytes),
            work.seconds,
            expected and math.ceil(expected),
        ),
        bias=bias,
        warnings=warnings_for(
            settings, bias, depth, steps, probes.steps_for(0.2 if settings.scheme == "paper" else 1.5)
        ),
    )

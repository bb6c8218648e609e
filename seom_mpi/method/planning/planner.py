"""Make every choice that the user left open, and estimate the errors that sampling won't remove.

Choices rest on operation counts, noise-free probes and a pilot with a stream of its own. They are so the
same for every seed, count, machine and number of ranks.
"""

import math

from seom_mpi.method.plan import MIN_TRAJECTORIES, Cost, Plan, Systematics
from seom_mpi.method.planning import pilot, truncation
from seom_mpi.method.planning.advice import warnings_for
from seom_mpi.method.planning.costs import Work, work_of
from seom_mpi.method.planning.probes import LONGEST_PROBE, Probes, Rule
from seom_mpi.method.planning.step_choice import Step, StepProbe
from seom_mpi.method.schemes.paper import PaperScheme
from seom_mpi.method.settings import Settings
from seom_mpi.method.states.fit import to_modes
from seom_mpi.method.states.hierarchy import Hierarchy, Problem
from seom_mpi.model.system import System

_ALLOWED = 0.5  # of the tolerance, for the step's error and for the fit's
_ALLOWED_DEPTH = 0.7  # more, since one more line costs several times as much
_ESTIMATE_SHARE = 0.15  # of the run's time, for each estimate that no choice needs
_ESTIMATE_FLOOR = 0.1  # seconds: a small share of starting Python
_COARSEST_RADIANS = {"balanced": 2.0, "paper": 0.2}


def _checked_work(hierarchy: Hierarchy, steps: int) -> Work:
    work = work_of(hierarchy, steps)
    if hierarchy.problem.settings.scheme == "paper":
        elements, terms = PaperScheme(hierarchy.problem).size()
        work = work._replace(elements=elements, terms=terms, operations_per_step=elements + terms)
    work.require()
    return work


def _choose_rule(probes: Probes, least_modes: int) -> tuple[Rule, bool]:
    """Refuses what is too large before any work is done on it."""
    settings = probes.settings
    lines, noise = settings.lines or 1, settings.noise is not False
    steps = settings.steps_per_output or probes.coarse
    probes.work(least_modes, Rule(lines, settings.depth or 2), steps, noise).require()
    depth, converged = truncation.choose_depth(probes, _ALLOWED_DEPTH * settings.tolerance)
    rule = Rule(lines, depth)
    probes.work(least_modes, rule, steps, noise).require()
    return rule, converged


def make_plan(system: System, settings: Settings) -> Plan:
    probes, noise, allowed = (
        Probes(Problem(system, settings)),
        settings.noise is not False,
        _ALLOWED * settings.tolerance,
    )
    modes, given_steps = settings.damped_levels, settings.steps_per_output
    rule, converged = _choose_rule(probes, int(not noise) if modes is None else modes)
    if modes is None and not noise:
        modes = truncation.choose_modes(probes, rule, given_steps or probes.coarse, allowed)

    step_probe = StepProbe(probes, None if noise else modes)
    # A probe's error may happen to pass through 0 at a lone output time.
    allowed /= 4 if settings.outputs < 4 else 1
    step = Step(given_steps, None) if given_steps else step_probe.choose(allowed)
    expected, needed = settings.trajectories, 1.0
    if modes is None:
        _, modes, needed = pilot.cheapest(probes, rule, step.per_output)
        expected = math.ceil(min(needed, expected or math.inf, 1e18))
    if settings.damped_levels is None and not given_steps:
        step = step_probe.corrected(
            step, rule, allowed, needed * probes.seconds(modes, rule, step.per_output, noise)
        )

    hierarchy = probes.hierarchy(modes, rule, noise)
    work = _checked_work(hierarchy, step.per_output)
    expected = expected if hierarchy.noisy else 1
    share = min(_ESTIMATE_SHARE * work.seconds * (expected or MIN_TRAJECTORIES), LONGEST_PROBE)
    if given_steps and step_probe.seconds(given_steps) <= max(share, _ESTIMATE_FLOOR):
        step = step_probe.assess(given_steps)
    bias = Systematics(
        step.error,
        0.0 if noise else truncation.fit_error(probes, modes),
        truncation.truncation_error(probes, rule, share, _ESTIMATE_FLOOR),
    )
    resolved = step.per_output >= probes.steps_for(_COARSEST_RADIANS[settings.scheme])
    return Plan(
        scheme=settings.scheme,
        steps_per_output=step.per_output,
        correction=() if step.correction is None else tuple(step.correction.ravel().tolist()),
        damped_levels=modes,
        fits=tuple(map(to_modes, hierarchy.fits)),
        lines=rule.lines,
        depth=rule.depth,
        noisy=hierarchy.noisy,
        block_size=work.block_size,
        layout=hierarchy.layout,
        cost=Cost(int(work.elements), work.operations, int(work.bytes), work.seconds, expected),
        systematics=bias,
        warnings=warnings_for(settings, bias, rule.depth, resolved, converged),
    )

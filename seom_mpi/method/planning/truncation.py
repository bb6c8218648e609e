"""What a finite hierarchy leaves out: lines past the rule and, without noise, what the fit misses."""

import math

from seom_mpi.method.planning.probes import LONGEST_PROBE, Probes, Rule
from seom_mpi.method.states.fit import MAX_MODES


def choose_depth(probes: Probes, allowed: float) -> tuple[int | None, bool]:
    """The least depth that one more doesn't change, and False if the search had to stop short of it.

    One level's minimal auxiliary space stays whole.
    """
    settings, channels = probes.settings, len(probes.problem.couplings.channels)
    lines = settings.lines or 1
    if settings.depth or settings.scheme == "paper" or (lines == 1 and channels <= 4):
        return settings.depth, True
    # A level holds one line, so a fit with fewer levels than lines would hide them.
    modes = max(probes.rough, lines)
    for depth in range(2, lines * channels):
        rules = Rule(lines, depth), Rule(lines, depth + 1)
        while probes.seconds(modes, rules[1], probes.coarse) > LONGEST_PROBE:
            if (modes := modes - 1) < lines:
                return depth, False
        one, other = (probes.curve(modes, rule, probes.coarse) for rule in rules)
        # Occupations and currents can converge long before ρ does: at depth 2 where U = 0.
        if (
            probes.largest(one, other) <= allowed
            and probes.largest(one, other, populations=True) <= 3 * allowed
        ):
            return depth, True
    return None, True


def truncation_error(probes: Probes, rule: Rule, share: float, floor: float) -> float | None:
    """The change that a line more a channel and a deeper hierarchy make.

    A fair fit is used if it takes under `share` seconds, else a rough one if it takes under `floor`.
    """
    whole = rule.lines * len(probes.problem.couplings.channels)
    deepest = min(rule.depth or whole, whole)
    # Past one level's whole minimal space, a fifth line doubles the cost and adds under a tenth.
    wider = Rule(rule.lines + 1, 4 if deepest == whole == 4 else max(deepest + 1, 4))
    for fitted, budget in ((probes.fair, share), (probes.rough, max(share, floor))):
        modes = max(fitted, wider.lines)
        if sum(probes.seconds(modes, each, probes.coarse) for each in (rule, wider)) <= budget:
            error = probes.largest(
                probes.curve(modes, rule, probes.coarse), probes.curve(modes, wider, probes.coarse)
            )
            return error if math.isfinite(error) else None
    return None


def fit_error(probes: Probes, modes: int) -> float | None:
    """The change that a fit three times closer makes, if there is one."""
    rule = probes.shallow(2)
    if not probes.hierarchy(modes, rule).inexact:
        return 0.0
    better = probes.modes_for(probes.misfit(modes) / 3, MAX_MODES)
    if better <= modes or probes.seconds(better, rule, probes.coarse) == math.inf:
        return None
    error = probes.largest(
        probes.curve(modes, rule, probes.coarse), probes.curve(better, rule, probes.coarse)
    )
    return error if math.isfinite(error) else None


def choose_modes(probes: Probes, rule: Rule, steps: int, allowed: float) -> int:
    """The fewest exponentials that a run without noise needs, or the most that fit the limits."""
    for modes in range(1, MAX_MODES):
        if probes.seconds(modes + 1, rule, steps) == math.inf:
            return modes
        # No error is smaller than a hundredth of the misfit, so those fits are not worth a probe.
        if probes.misfit(modes) <= 100 * allowed:
            error = fit_error(probes, modes)
            if (probes.misfit(modes) if error is None else error) <= allowed:
                return modes
    return MAX_MODES

"""What error each value may have (docs/method.md, "The target").

A value meets the target when its error × its weight is at most `settings.tolerance`.
"""

import numpy as np

from seom_mpi.method.quantity import SMALLEST_CURRENT
from seom_mpi.method.states.cut_offs import first_quanta
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.bands import Levels
from seom_mpi.model.superconductors import Gapped
from seom_mpi.model.system import FULL, NO_BIAS

DEFAULT_RELATIVE = 0.02
_ORDINARY = 0.5, 32.0  # between these energies the default target is 1e-3 as it stands, and outside it scales
_LATE = 0.9  # of the run: what flows from here on keeps flowing
_LEAST_SHARE = 0.01  # of the largest current; a smaller one, as in a probe, is resolved no further


def _scale(energy: float) -> float:
    return min(energy / _ORDINARY[0], max(1.0, energy / _ORDINARY[1]))


def is_driven(problem: Problem) -> bool:
    """Whether anything can keep a current flowing."""
    baths = problem.couplings.reservoirs
    unlike = len({(bath.mu, bath.temperature) for bath in baths}) > 1
    varying = any(np.ptp(each.bounds(problem.settings.end)) for _, each in problem.bare.driven)
    varying |= any(bath.timing != (NO_BIAS, FULL) for bath in baths)
    if problem.settings.period and len(baths) == 1:
        varying = False  # what one bath gives in a cycle, it takes back
    varying |= sum(bool(lead.gap) for lead in problem.bare.leads) > 1  # as their phases may differ
    pumped = not problem.bare.keeps_number or (len(baths) > 1 and is_heated(problem))
    if problem.bare.has_pairing and not (problem.bare.jumps or is_heated(problem)):
        pumped = any(bath.mu or isinstance(bath.band, Gapped | Levels) for bath in baths)
    return bool(baths) and (unlike or varying or pumped)


def is_heated(problem: Problem) -> bool:
    """Whether a jump, a periodic drive or a difference of temperatures can keep heat flowing."""
    return (
        bool(problem.system.jumps or problem.settings.period)
        or len({bath.temperature for bath in problem.couplings.baths}) > 1
    )


def column_weights(problem: Problem, largest_current: float = 0.0) -> np.ndarray:
    """1 for ρ, and 1/norm for an operator. The default target's currents count against the coupling."""
    layout, settings, scales = problem.layout, problem.settings, problem.scales
    weights = np.ones(layout.columns)
    for columns, operator in zip(layout.index["operator"], settings.operators, strict=True):
        weights[columns] = 1 / (np.linalg.norm(operator, 2) or 1.0)
    if layout.vibrations:  # their norms at the first cut-off
        first = np.array(first_quanta(problem.bare))
        weights[layout.index["quanta"]], weights[layout.index["displacement"]] = (
            1 / first,
            0.5 / np.sqrt(first),
        )
    if not settings.target_given and problem.couplings.baths:
        weights[layout.flows] = 1 / _scale(max(scales.coupling, largest_current) or 1.0)
        weights[layout.powers] /= _scale(scales.radius)
    return weights


def column_sizes(problem: Problem, values: np.ndarray) -> np.ndarray:
    """How far each column could move, beside these values of the shape (…, columns)."""
    sizes, flows = 1 / column_weights(problem), problem.layout.flows
    largest = np.nan_to_num(np.abs(values).reshape(-1, len(sizes)).max(axis=0), posinf=0.0)
    sizes[flows] = 0
    return np.maximum(sizes, largest)


def plain_weights(problem: Problem, curve: np.ndarray) -> np.ndarray:
    """Shape (times, columns)."""
    largest = np.abs(curve[:, problem.layout.index["current"]]).max(initial=0)
    return np.tile(column_weights(problem, largest if np.isfinite(largest) else 0.0), (len(curve), 1))


def late_rows(problem: Problem) -> slice:
    return slice(int(_LATE * problem.settings.outputs + 0.5), None)


def resolving_weights(
    problem: Problem, curve: np.ndarray, least_flow: float = SMALLEST_CURRENT
) -> np.ndarray:
    """The plain weights, raised where a current is to be known to a share of its own size."""
    settings, weights = problem.settings, plain_weights(problem, curve)
    columns, spans = problem.layout.index["current"], []
    if settings.relative_error:
        spans = [slice(None), *[late_rows(problem)] * is_driven(problem)]
    elif not settings.target_given and settings.target_error and is_driven(problem):
        spans = [late_rows(problem)]
    for rows in spans if problem.couplings.reservoirs else ():
        sizes = np.nan_to_num(np.abs(curve[rows, columns]).max(axis=0))
        smallest = least_flow * problem.scales.coupling
        least = max(_LEAST_SHARE * sizes.max(), smallest)
        allowed = (settings.relative_error or DEFAULT_RELATIVE) * np.maximum(sizes, least)
        if sizes.max() < smallest / 2 and not settings.relative_error:
            allowed[:] = smallest / 2  # enough to show that nothing flows
        weights[rows, columns] = np.maximum(weights[rows, columns], settings.tolerance / allowed)
    return weights


def worst(errors: np.ndarray, weights: np.ndarray) -> float:
    """The largest weighted error; infinite where one is unknown."""
    largest = float((np.abs(errors) * weights).max(initial=0))
    return largest if np.isfinite(largest) else np.inf

"""A Kondo peak that is narrower than the fit's resolution (docs/method.md, "Spectra").

Lower thresholds then change the spectrum only as a logarithm, so no change between rungs shows the peak. But
at a cold Fermi level, Im Σ must vanish. Where it does not, the spectrum may be as high as the unitary limit.
"""

import math

import numpy as np

from seom_mpi.method.measured import Measured
from seom_mpi.method.states.problem import Problem

WARNING = (
    "the spectrum at the Fermi level is not resolved: a Kondo peak there would be narrower than the "
    "resolution, so its error bar reaches the unitary limit. Raise the temperature above the resolution, or "
    "lower U/gamma."
)


def widened_errors(
    problem: Problem, omega: np.ndarray, resolution: float, found: dict[str, Measured]
) -> dict[str, Measured]:
    """Those of the `found` values whose errors must grow; none if no peak can hide."""
    levels = [bath.mu for bath in problem.couplings.reservoirs]
    warmest = max((math.pi * bath.temperature for bath in problem.couplings.baths), default=0.0)
    if not levels or problem.bare.jumps or problem.bare.is_superconducting:
        return {}
    green, sigma = found["retarded"].mean, found["self_energy"]
    with np.errstate(divide="ignore", invalid="ignore"):
        elastic = (1 / green).imag + sigma.mean.imag
        hides = (np.abs(sigma.mean.imag) > elastic) & (elastic > 0)
        hides &= np.abs(omega[:, None] - levels).max(axis=1, keepdims=True, initial=warmest) < resolution
        height = np.where(hides, 1 / elastic, 0)
    least = {"retarded": height, "lesser": 2 * height, "self_energy": np.where(hides, np.abs(sigma.mean), 0)}
    least |= {f"{name}_matrix": own[:, :, None] * np.eye(own.shape[1]) for name, own in least.items()}
    return {
        name: Measured(found[name].mean, np.maximum(found[name].error, own))
        for name, own in least.items()
        if name in found and hides.any()
    }

"""The quantities that tell more of a steady current than its mean (docs/transport.md)."""

import numpy as np

from seom_mpi.method.planning import targets
from seom_mpi.method.quantity import SMALLEST_CURRENT, Use
from seom_mpi.method.saving import Arrays
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.cut_offs import AT_REST
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.steady_ladders.quantities import HiddenGap, Solution, Spectral, SteadyQuantity

_OF_THE_NOISE = 0.1  # a smaller cumulant has the target of one of this share of the second
_QUOTIENT = 1e-6  # of a response: what taking a difference of the kernels for their slope leaves
_THERMOPOWER = 0.1  # in k_B/e: a smaller one has the target of one of this size


class Transport(SteadyQuantity):
    needs_every_mode = True
    convergence = 0.5  # two lines that cross count for more than the product of their weights

    def gap_error(self, name: str, values: np.ndarray, hidden: HiddenGap) -> np.ndarray | float:
        return 0.0 if name == "relaxation" else hidden.share * np.abs(values)

    @property
    def for_tiers(self) -> Problem:
        """Its symmetries must keep each reservoir."""
        return Problem(self.problem.bare, self.settings, "leads")


class Cumulants(Transport):
    """The second is the current noise."""

    name, reading = "noise", "leads"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._order = max(self.settings.cumulants, 2)
        self.counts_many_lines = self._order > 2
        self.words = "the cumulants" if self.settings.cumulants else "the current noise"

    def uses(self, tiers: int, kept: int, elements: int) -> list[Use]:
        counted = self.problem.counted_leads
        return [Use(tiers, kept, 1, 4 * tiers * counted), Use(tiers - 1, kept, 1, 12 * tiers * counted)]

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        found = yield from solution.cumulants(self._order)
        if self.problem.counted_leads < len(
            self.problem.bare.leads
        ):  # what one of two gives, the other takes
            found = np.concatenate([found, found * (-1.0) ** np.arange(1, self._order + 1)[:, None]], axis=-1)
        return {"current_noise": found[..., 1, :]} | ({"cumulants": found} if self.settings.cumulants else {})

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        # Each is made of the lower ones.
        return np.maximum(errors, np.maximum.accumulate(errors) / 2) if name == "cumulants" else errors

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        allowed = self._relative_allowance(
            values["current_noise"], 100 * smallest * self.problem.scales.coupling
        )
        excess = targets.worst(errors["current_noise"], 1 / allowed)
        if "cumulants" not in values:
            return excess
        allowed = np.maximum(self.relative * np.abs(values["cumulants"][2:]), _OF_THE_NOISE * allowed)
        return max(excess, targets.worst(errors["cumulants"][2:], 1 / allowed))


class LinearResponse(Transport):
    name, words, reading = "response", "the linear response", "slopes"
    NAMES = "conductance", "thermoelectric"

    def uses(self, tiers: int, kept: int, elements: int) -> list[Use]:
        ends = 4 * len(self.problem.bare.leads)
        return [Use(tiers, 3, 1, ends), Use(tiers - 1, 3, 1, 3 * ends)]

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        found = np.moveaxis((yield from solution.linear_response()), -3, 0)
        errors = _QUOTIENT * np.abs(found).max(axis=(0, -2, -1), keepdims=True)[0] + 0 * found[0]
        return dict(zip(self.NAMES, found, strict=True)) | {f"{name}_error": errors for name in self.NAMES}

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        return np.maximum(errors, errors.max() / 2) if name in self.NAMES else errors

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        scales = self.problem.scales
        largest = max(np.abs(values["conductance"]).max(), smallest * scales.coupling / scales.radius)
        sizes = largest, max(np.abs(values["thermoelectric"]).max(), _THERMOPOWER * largest)
        pairs = zip(self.NAMES, sizes, strict=True)
        return max(targets.worst(errors[name], np.array(1 / (self.relative * size))) for name, size in pairs)


class NoiseSpectrum(Spectral, Transport):
    name, words, reading, swing = "noisespectrum", "the noise's spectrum", "leads", AT_REST

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.parts = range(len(problem.bare.leads))

    def uses(self, tiers: int, kept: int, elements: int) -> list[Use]:
        points = len(self.omega)
        higher = [Use(tiers, elements, min(points, 9), whole=2), Use(tiers - 1, elements, points, whole=2)]
        return [*higher, Use(1, elements, points)]

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        omega, which = np.unique(np.abs(self.omega), return_inverse=True)
        values, errors = yield from solution.noise_spectrum(part, omega)
        return {"noise_spectrum": values[..., which], "noise_spectrum_error": errors[..., which]}

    def values(self, parts: list[Arrays]) -> Arrays:
        names = "noise_spectrum", "noise_spectrum_error"
        return {name: np.column_stack([part[name] for part in parts]) for name in names}

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        """It spans decades, so it is the relative errors that neighbours share."""
        if name != "noise_spectrum":
            return errors
        sizes = np.maximum(np.abs(values[name]), errors) + 1e-300
        return sizes * super().widened(name, errors / sizes, values)

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        least = 100 * smallest * self.problem.scales.coupling
        return self._against_peak(values["noise_spectrum"], errors["noise_spectrum"], least)

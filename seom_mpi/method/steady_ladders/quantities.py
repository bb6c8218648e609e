"""The quantities of a steady state. Each has a ladder and a target of its own.

    S_O(ω) = ∫ e^{iωt} ⟨δO†(t) δO⟩ dt
    χ_O(ω) = i ∫₀^∞ e^{iωt} ⟨[O(t), O]⟩ dt

See docs/method.md, "Steady states" and "Spectra".
"""

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from seom_mpi.method.planning import estimates, targets
from seom_mpi.method.quantity import SMALLEST_CURRENT, Quantity, Use
from seom_mpi.method.saving import Arrays
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.cut_offs import AT_REST, JOLTED
from seom_mpi.method.states.problem import Problem, Reading
from seom_mpi.method.steady_ladders import frequencies
from seom_mpi.model import fock

DEFAULT_RELATIVE = 0.01  # for currents and their noise
_PEAK_SHARE = 0.02  # the default target of a spectrum, against its highest value
_CYCLE_LOOSENESS = 10.0  # times the target of the means
_NET_SHARE = 0.01  # of what flows to and fro: a smaller mean current has the target of one of that size


class HiddenGap(NamedTuple):
    """The most that gaps under the resolution may change: this share of any flow, and a supercurrent."""

    share: float
    supercurrent: float


class Solution(Protocol):
    """One rung's steady state. All that it gives may have a first axis of variants."""

    def columns(self) -> np.ndarray: ...
    def coupling_energies(self) -> np.ndarray: ...
    def relaxation_rates(self) -> tuple[np.ndarray, np.ndarray]: ...
    def cumulants(self, order: int) -> Sliced[np.ndarray]: ...

    def linear_response(self) -> Sliced[np.ndarray]: ...

    def noise_spectrum(self, lead: int, omega: np.ndarray) -> Sliced[tuple[np.ndarray, np.ndarray]]: ...
    def kernel_transforms(self, omega: np.ndarray) -> np.ndarray: ...
    def transforms(
        self, later: np.ndarray, earlier: np.ndarray, points: np.ndarray, odd: bool
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]: ...


class SteadyQuantity(Quantity):
    """It is measured in a `Solution`."""

    reading: Reading = "differences"
    counts_many_lines = False
    convergence = 1.0  # the power of the threshold with which its error falls

    @property
    def relative(self) -> float:
        return self.settings.relative_error or DEFAULT_RELATIVE

    def shown_change(self, before: Arrays, after: Arrays) -> float:
        """The least change in the state that would explain how two rungs differ, where that can be told."""
        return 0.0

    def quick_values(self, solution: Solution) -> Arrays:
        """Those of its values that are read at no cost."""
        return {}

    def gap_error(self, name: str, values: np.ndarray, hidden: HiddenGap) -> np.ndarray | float:
        """Only flows are carried by energies as low as a hidden gap."""
        return 0.0

    @property
    def peak_share(self) -> float:
        """A spectrum's target."""
        return self.settings.relative_error or _PEAK_SHARE * min(self.settings.tolerance / 1e-3, 1)

    def krylov_tolerance(self, elements: int) -> float:
        """Far under that target in a small space, which may beat it by far."""
        return self.peak_share * float(np.clip(elements / 1e5, 0.002, 0.05))

    def _relative_allowance(self, sizes: np.ndarray, least: float) -> np.ndarray:
        return self.relative * np.maximum(np.abs(sizes), max(0.01 * np.abs(sizes).max(initial=0), least))


class State(SteadyQuantity):
    name, words = "state", "the state and its currents"

    def __init__(self, problem: Problem, current_floor: float = 0.0) -> None:
        """A current under `current_floor` has the target of one of that size."""
        super().__init__(problem)
        self.current_floor = current_floor

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        yield
        rates, errors = solution.relaxation_rates()
        found = {"columns": solution.columns(), "rates": rates, "rates_error": errors}
        if self.settings.energy_currents:
            found["coupling_energy"] = solution.coupling_energies()
        return found

    def quick_values(self, solution: Solution) -> Arrays:
        return {"columns": solution.columns()}

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        if name != "columns":
            return errors
        errors, currents = (
            estimates.across_columns(errors, self.problem.layout),
            self.problem.layout.index["current"],
        )
        if not targets.is_driven(self.problem):  # then all that flows is error
            errors[currents] = np.maximum(errors[currents], np.abs(values[name][currents]))
        return errors

    def sizes(self, name: str, values: Arrays) -> np.ndarray:
        return self.widened(name, np.abs(values[name]), values)

    def gap_error(self, name: str, values: np.ndarray, hidden: HiddenGap) -> np.ndarray | float:
        errors, layout = np.zeros(values.shape), self.problem.layout
        if name in ("columns", "cycle"):
            errors[..., layout.flows] = hidden.share * np.abs(values[..., layout.flows])
            for kind in ("current", "spin_current"):
                errors[..., layout.index[kind]] += hidden.supercurrent
        return errors

    def shown_change(self, before: Arrays, after: Arrays) -> float:
        change, index = np.abs(after["columns"] - before["columns"]), self.problem.layout.index
        currents = change[index["current"]].min() if targets.is_driven(self.problem) else np.inf
        least = min(change[index["population"]].max(), currents / self.problem.scales.coupling)
        return 0.0 if self.settings.energy_currents else float(least)

    def plain_excess(self, values: Arrays, errors: Arrays) -> float:
        """Without the currents' own sizes."""
        weights = targets.column_weights(self.problem)
        excess = targets.worst(errors["columns"], weights) / self.settings.tolerance
        if "coupling_energy" in values:
            allowed = self._relative_allowance(values["coupling_energy"], 1e-2 * self.problem.scales.coupling)
            excess = max(excess, targets.worst(errors["coupling_energy"], 1 / allowed))
        return excess

    def _least_current(self, values: Arrays) -> float:
        return self.current_floor

    def may_be_zero(self, values: Arrays, errors: Arrays) -> bool:
        """Whether only currents that can't be told from 0 miss the target."""
        columns = self.problem.layout.index["current"]
        flowing = np.abs(values["columns"][columns]) > 2 * errors["columns"][columns]
        return self.plain_excess(values, errors) <= 1 and not flowing.any()

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        excess, index, scales = (
            self.plain_excess(values, errors),
            self.problem.layout.index,
            self.problem.scales,
        )
        least = max(smallest * scales.coupling, self._least_current(values))
        driven = targets.is_driven(self.problem)
        floors = {"current": least} if driven else {}
        if self.settings.energy_currents and (driven or targets.is_heated(self.problem)):
            # The energy current vanishes at a symmetric point, where the heat current does not.
            names = [name for name in ("heat_current", "bath_heat_current") if name in index]
            heat = max(np.abs(values["columns"][index[name]]).max(initial=0) for name in names)
            floors |= dict.fromkeys(("energy_current", *names), max(least * scales.radius, 0.1 * heat))
        for name, floor in floors.items():
            allowed = self._relative_allowance(values["columns"][index[name]], floor)
            excess = max(excess, targets.worst(errors["columns"][index[name]], 1 / allowed))
        return excess


class PeriodicState(State):
    """The means over a period, and the cycle."""

    convergence = 0.5  # side bands lie where the weights underrate a level

    def measure(self, solution: Any, part: int) -> Sliced[Arrays]:
        cycle, errors = solution.cycle()
        return (yield from super().measure(solution, part)) | {"cycle": cycle, "cycle_error": errors}

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        if name != "cycle":
            return super().widened(name, errors, values)
        reach = len(errors) // 20
        nearby = np.max([np.roll(errors, shift, axis=0) for shift in range(-reach, reach + 1)], axis=0)
        return estimates.across_columns(nearby, self.problem.layout)

    def plain_excess(self, values: Arrays, errors: Arrays) -> float:
        allowed = _CYCLE_LOOSENESS * self.settings.tolerance
        own = targets.worst(errors["cycle"], targets.plain_weights(self.problem, values["cycle"])) / allowed
        return max(own, super().plain_excess(values, errors))

    def _least_current(self, values: Arrays) -> float:
        flowing = np.abs(values["cycle"][:, self.problem.layout.index["current"]]).max(initial=0)
        return max(self.current_floor, _NET_SHARE * flowing)


class Spectral(SteadyQuantity):
    has_whole_last_order, swing = False, JOLTED
    is_odd = False  # in the fermions

    @cached_property
    def omega(self) -> np.ndarray:
        return frequencies.real_frequencies(self.problem, self.settings.frame * self.is_odd)

    def uses(self, tiers: int, kept: int, elements: int) -> list[Use]:
        last = tiers - self.is_odd
        higher = [Use(last, 2, 1, elements // 3 + 1), Use(last - 1, elements, len(self.omega), whole=3)]
        return [*higher, Use(1, elements // (1 + self.is_odd), len(self.omega))]

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        """On a fine grid a change passes through 0 here and there, so neighbours share theirs."""
        if name in ("relaxation", "slowest") or name.startswith("matsubara"):
            return errors
        if len(errors) < 50 or (np.diff(self.omega) < 0).any():
            # The self-energy's errors differ too widely from one frequency to another.
            return (
                errors
                if name.startswith("self_energy")
                else np.maximum(errors, 0.1 * errors.max(axis=0, initial=0))
            )
        # An error of the self-energy is one of G, over G².
        scale = np.maximum(np.abs(values["retarded"]) ** 2, 1e-300) if name == "self_energy" else 1
        padded = np.pad(errors * scale, [(4, 4)] + [(0, 0)] * (errors.ndim - 1))
        return np.maximum.reduce([padded[k : k + len(errors)] for k in range(9)]) / scale

    def _against_peak(self, values: np.ndarray, errors: np.ndarray, least: float | np.ndarray) -> float:
        peaks = np.maximum(np.abs(values).max(axis=0, initial=0), least)
        return targets.worst(errors, 1 / (self.peak_share * peaks))


class OperatorSpectra(Spectral):
    name, words = "operators", "the operators' spectra"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.parts = range(len(problem.settings.operators))

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        allowed = self.problem.bare.allowed
        operator = self.settings.operators[part] * np.outer(allowed, allowed)
        added = np.subtract.outer(*[np.bitwise_count(np.arange(len(operator))).astype(int)] * 2)
        added = added % 2 if self.problem.bare.is_superconducting else added
        spectrum, error = np.zeros((2, len(self.omega)))
        # Parts that add different numbers of electrons are uncorrelated, unless they differ by pairs.
        for count in np.unique(added[operator != 0]) if operator.any() else [0]:
            own = operator * (added == count)
            values, errors = yield from solution.transforms(
                own.conj().T, own[None], self.omega + 0j, odd=False
            )
            spectrum, error = spectrum + 2 * values[..., 0, 0].real, error + 2 * errors[..., 0, 0]
        return {"operators": spectrum, "operators_error": error}

    def values(self, parts: list[Arrays]) -> Arrays:
        return {
            name: np.column_stack([part[name] for part in parts]) for name in ("operators", "operators_error")
        }

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        norms = np.array([np.linalg.norm(operator, 2) or 1.0 for operator in self.settings.operators])
        return self._against_peak(
            values["operators"], errors["operators"], 1e-3 * norms**2 / self.problem.scales.radius
        )


class Susceptibilities(Spectral):
    """Of the impurity's whole charge, and of its whole S_z."""

    name, words, required = "susceptibilities", "the susceptibilities", False
    swing = AT_REST
    NAMES = "charge_susceptibility", "spin_susceptibility"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.parts = range(problem.bare.spins)

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        occupied = fock.occupations(self.problem.bare.modes)
        operator = np.diag((occupied[::2] - occupied[1::2]).sum(axis=0) / 2 if part else occupied.sum(axis=0))
        values, errors = yield from solution.transforms(operator, operator[None], self.omega + 0j, odd=False)
        name = self.NAMES[part]
        return {
            name: 1j * (values[..., 0, 0] - values[..., 1, 0]),
            f"{name}_error": errors.sum(axis=(-2, -1)),
        }

    def values(self, parts: list[Arrays]) -> Arrays:
        return {name: array for part in parts for name, array in part.items()}

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        least = 1e-3 / self.problem.scales.radius
        return max(
            self._against_peak(values[name], errors[name], least) for name in self.NAMES[: len(self.parts)]
        )

"""A whole steady solve, as independent tasks and the answer that they add up to.

See docs/method.md, "Steady states". Where the user limits `lines` or `depth`, each quantity is also found
without the limits, and the difference joins its error.
"""

from dataclasses import replace

import numpy as np

from seom_mpi.method.planning import costs
from seom_mpi.method.planning.saving import Arrays, inside, prefixed
from seom_mpi.method.settings import MAX_BYTES, Settings
from seom_mpi.method.solvers.steady_state import resolution_at
from seom_mpi.method.states.levels import Cut
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.stationary.quantities import (
    Green,
    Noise,
    OperatorSpectra,
    Quantity,
    State,
    Susceptibilities,
)
from seom_mpi.method.stationary.series import LONGEST, Series
from seom_mpi.method.stationary.work import Work
from seom_mpi.method.steady_answer import Measured, SteadyAnswer
from seom_mpi.model import fock
from seom_mpi.model.bands import Levels
from seom_mpi.model.system import System
from seom_mpi.model.waveforms import constant

_USE_RUN = "Follow it in time with `run`, from the initial state that you mean."
_NO_CONTINUUM = f"there is no steady state, since no reservoir with a continuous band is coupled. {_USE_RUN}"
_NOT_UNIQUE = (
    "the steady state is not unique or not resolved: the solver finds a disturbance that never decays. An "
    f"orbital or a spin may have no reservoir, or a state may be dark or bound. {_USE_RUN}"
)
_NOT_RESOLVED = (
    "the steady state is not resolved: relaxation is so slow that the result moves with the threshold. A "
    f"transition may lie outside the bands or in a gap, or a state may be nearly dark. {_USE_RUN}"
)
_OBSTACLES = {
    "memory": f"a larger space would pass the limit of {MAX_BYTES / 2**30:g} GiB",
    "stall": "the solver stalls in larger spaces",
    "time": f"a larger space would pass the limit of about {LONGEST:g} core-seconds",
    "zero": "a current is 0 within its error",
    "rounding": "rounding allows no lower threshold",
    "given": "method.threshold is too high for it",
}


def _timeless(system: System, settings: Settings) -> Problem:
    """The drives at their values from time 0 on, the mixed state to search from, and a time of about 10/Γ."""
    now, allowed = np.zeros(1), ~np.isin(np.arange(system.dimension), system.forbidden)
    gates = sum(gate.value(now) * fock.occupations(system.modes)[mode] for mode, gate in system.gates)
    system = replace(
        system,
        hamiltonian=system.hamiltonian + np.diag(gates * allowed),
        initial=np.diag(allowed / allowed.sum() + 0j),
        leads=tuple(replace(lead, bias=constant(float(lead.bias.value(now)[0]))) for lead in system.leads),
        gates=(),
    )
    energies = [np.abs(system.hamiltonian).max(), *(np.ptp(lead.band.reach) for lead in system.leads)]
    end = 1e3 / min((each for each in energies if 0 < each < np.inf), default=1.0)
    for _ in range(2):
        problem = Problem(system, replace(settings, end=end, outputs=1, from_steady=False))
        end = 10 / (problem.scales.coupling or 10 / end)
    return Problem(system, replace(problem.settings, end=end))


class Stationary:
    """Any rank can build it from `saved()`, and do any of its `tasks`."""

    def __init__(self, system: System, settings: Settings, saved: Arrays | None = None) -> None:
        self._problem = problem = _timeless(system, settings)
        self._results: dict[str, Arrays] = {}
        self._begun: dict[str, Arrays] = {}
        for task in {name.partition("-")[0] for name in saved or {}}:
            self.accept(task, inside(saved or {}, task))
        quantities: list[Quantity] = [State(problem)]
        if settings.current_noise:
            quantities.append(Noise(problem))
        if settings.spectrum is not None:
            quantities += [Green(problem), OperatorSpectra(problem), Susceptibilities(problem)]
        limits = Cut(settings.threshold or 0.0, settings.lines, settings.depth)
        self._series = [Series(each, limits, self._results) for each in quantities if each.parts]
        limited = self._series if settings.lines or settings.depth else []
        self._unlimited = [Series(each.quantity, Cut(), self._results) for each in limited]
        self._tasks: dict[str, tuple[Series, int]] = {}

    def saved(self) -> Arrays:
        pieces = self._begun | self._results
        return {
            name: array for task in sorted(pieces) for name, array in prefixed(task, pieces[task]).items()
        }

    def accept(self, task: str, arrays: Arrays) -> None:
        self._begun.pop(task, None)
        (self._results if "outcome" in arrays else self._begun)[task] = arrays

    def tasks(self) -> list[str]:
        every = sorted(self._series + self._unlimited, key=lambda series: -series.seconds)
        self._tasks = {name: (series, part) for series in every for name, part in series.tasks().items()}
        state = self._series[0]
        if state.ending == "memory" and not state.solved:
            raise costs.TooLarge(state.rungs[-1].threshold)
        return [] if self._refusal() else list(self._tasks)

    def begin(self, task: str) -> Work:
        self.tasks()
        series, part = self._tasks[task]
        return Work(series.quantity, part, series.cut, series.hints | self._begun.get(task, {}))

    def _refusal(self) -> str | None:
        leads, state = self._problem.system.leads, self._series[0]
        coupled = np.flatnonzero(sum(bath.shares.sum(axis=1) for bath in self._problem.couplings.baths))
        if all(isinstance(leads[lead].band, Levels) for lead in coupled):
            return _NO_CONTINUUM
        if state.ending is None or state.is_settled:
            return None
        return _NOT_UNIQUE if state.ending == "stall" and len(state.solved) < 2 else _NOT_RESOLVED

    def _measured(self) -> dict[str, Measured]:
        found: dict[str, Measured] = {}
        for k, series in enumerate(self._series):
            for name, error in series.errors().items() if series.solved else ():
                mean = series.solved[-1].values[name]
                if self._unlimited and (other := self._unlimited[k]).solved:
                    error = error + np.abs(mean - other.solved[-1].values[name]) + other.errors()[name]
                elif self._unlimited:
                    error = np.nan * error
                found[name] = Measured(mean, error)
        return found

    def _remarks(self) -> tuple[list[str], list[str]]:
        reasons, warnings = [], []
        for series in self._series:
            words, excess = series.quantity.words, series.excess()
            if series.solved:
                top = series.solved[-1]
                reasons.append(
                    f"For {words}, the threshold {top.threshold:g} keeps {top.elements:,} elements."
                )
            if series.ending in _OBSTACLES and excess > 1 and series.quantity.required:
                size = f"{excess:.2g} times the target" if np.isfinite(excess) else "rough or unknown"
                warnings.append(f"the error of {words} is {size}: {_OBSTACLES[series.ending]}.")
        return reasons, warnings

    def answer(self) -> SteadyAnswer:
        pending, refusal, problem = self.tasks(), self._refusal(), self._problem
        found, (reasons, warnings) = ({}, ([], [])) if refusal else (self._measured(), self._remarks())
        settings, system = problem.settings, problem.system

        def known(name: str, *shape: int, kind: type = float) -> Measured:
            return found.get(name) or Measured(np.full(shape, np.nan, dtype=kind), np.full(shape, np.nan))

        answer = SteadyAnswer(
            layout=problem.layout,
            columns=known("columns", problem.layout.columns),
            coupling_energy=known("coupling_energy", len(system.leads)) if settings.energy_currents else None,
            current_noise=known("current_noise", len(system.leads)) if settings.current_noise else None,
            reasons=tuple(reasons),
            warnings=tuple(warnings),
            refusal=refusal,
            resolved=not (pending or refusal or warnings),
        )
        for top in self._series[0].solved[-1:]:
            resolution = resolution_at(top.threshold, problem.scales.coupling)
            answer = replace(answer, threshold=top.threshold, resolution=resolution, elements=top.elements)
        for green in (each.quantity for each in self._series if isinstance(each.quantity, Green)):
            count = len(green.omega)
            spectra = {
                name: known(name, count, system.modes, kind=complex)
                for name in ("retarded", "lesser", "self_energy")
            }
            retarded = spectra["retarded"]
            spectra["A"] = Measured(
                np.where(np.isnan(retarded.mean), np.nan, -retarded.mean.imag / np.pi), retarded.error / np.pi
            )
            spectra["operators"] = known("operators", count, len(settings.operators))
            for name in ("charge_susceptibility", "spin_susceptibility")[: system.spins]:
                spectra[name] = known(name, count, kind=complex)
            answer = replace(answer, omega=green.omega, spectra=spectra)
            if len(green.matsubara):
                values = known("matsubara", len(green.matsubara), system.modes, kind=complex)
                answer = replace(answer, matsubara_omega=green.matsubara, matsubara=values)
        return answer

"""The solver's answer as its user sees it: in the input's units, with labels and errors."""

from dataclasses import replace

import numpy as np

from seom_mpi.ensemble.stopping import REASONS
from seom_mpi.inputs import Case
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.versions import versions
from seom_mpi.method.measured import RATES, Measured, SteadyAnswer
from seom_mpi.model.units import Units
from seom_mpi.records.observables import Estimate, observables_from
from seom_mpi.records.spectra import SPECTRA, Spectrum
from seom_mpi.records.steady import FINISHED, REFUSED, SteadyMethod, grid_fields
from seom_mpi.result import SteadyResult, SteadySweepResult
from seom_mpi.runs.report import estimates_from, labels_of

_SOLVERS_NAMES = {"correlation": "operators"}
PROVISIONAL = "the solve has not finished: any values and errors are those of its best try so far."


def result_of(case: Case, answer: SteadyAnswer, done: bool, core_seconds: float) -> SteadyResult:
    refusal, settings = answer.refusal if done else None, case.settings()
    labels = labels_of(case, answer.layout.orbitals, answer.layout.spins)
    labels["slowest"] = tuple(str(k + 1) for k in range(RATES))
    if settings.spectrum and case.operator_names:
        labels["operator"] = case.operator_names
    matsubara = None
    if answer.matsubara is not None and answer.matsubara_omega is not None:
        matsubara = Spectrum(answer.matsubara_omega, {"G": Estimate.unsampled(*answer.matsubara)})
    warnings = (*filter(None, [refusal]), *case.warnings, *answer.warnings, *[PROVISIONAL] * (not done))
    return SteadyResult(
        **observables_from(_estimates(case, answer)),
        spectrum=_spectrum(answer, bool(case.operator_names)),
        matsubara=matsubara,
        stop_reason=REFUSED if refusal else FINISHED if done else "running",
        resolved=bool(done and answer.resolved and not refusal),
        refusal=refusal,
        warnings=tuple(dict.fromkeys(warnings)),
        method=SteadyMethod(
            lines=settings.lines or "auto",
            depth=settings.depth,
            threshold=float(answer.threshold),
            resolution=float(answer.resolution),
            elements=int(answer.elements),
            reasons=answer.reasons,
            tiers=answer.tiers,
        ),
        core_seconds=core_seconds,
        labels=labels,
        units=_unit_labels(case.unit_system),
        input=case.resolved(),
        versions=versions(),
    )


def ended(result: SteadyResult, stop_reason: str) -> SteadyResult:
    """A result as its job leaves it. One that is solved stays as it is, whatever stopped the job."""
    if result.stop_reason in (FINISHED, REFUSED):
        return result
    stopped = [f"the solve was stopped early ({stop_reason}), so the result is incomplete."]
    return replace(
        result, stop_reason=stop_reason, warnings=(*result.warnings, *stopped * (stop_reason in REASONS))
    )


def gathered(
    sweep: Sweep, results: list[SteadyResult | None], failures: dict[int, str], stop_reason: str
) -> SteadySweepResult:
    points = np.array(results, dtype=object)
    for number, message in failures.items():
        points[number] = replace(
            points[number], stop_reason="failed", warnings=(message, *points[number].warnings)
        )
    return SteadySweepResult(
        axes=sweep.grid.coordinates,
        axis_units={axis.label: axis.unit for axis in sweep.grid.axis},
        stop_reason=stop_reason,
        **grid_fields(points.reshape(sweep.grid.shape)),
    )


def _unit_labels(units: Units) -> dict[str, str]:
    labels = {name: getattr(units, f"{name}_label") for name in ("current", "energy", "power", "time")}
    # Charge² per time, as e times a current, so that its number over the current's is the Fano factor.
    noise = "e^2*E0/hbar" if units.natural else f"e*{units.current_label}"
    rate = "E0/hbar" if units.natural else f"1/{units.time_label}"
    return labels | {"noise": noise, "per_energy": f"1/{units.energy_label}", "rate": rate}


def _estimates(case: Case, answer: SteadyAnswer) -> dict[str, Estimate]:
    mean, error = (part[None] for part in answer.columns)
    rows = estimates_from(case, answer.layout, mean, np.zeros_like(mean), error)
    estimates = {key: each.at(0) for key, each in rows.items()}
    if np.isnan(mean).all():  # then neither are the entries of rho known that the layout takes for 0
        estimates = {
            key: Estimate.unsampled(each.mean * np.nan, each.error * np.nan)
            for key, each in estimates.items()
        }
    rates = Estimate.unsampled(*answer.relaxation_rates)
    estimates["relaxation_rates"] = rates.map(lambda part: part / case.unit_system.hbar)
    if answer.coupling_energy is not None:
        estimates["coupling_energy"] = Estimate.unsampled(*answer.coupling_energy)
    if answer.current_noise is not None:
        noise = Estimate.unsampled(*answer.current_noise).map(lambda part: part * case.unit_system.current)
        estimates |= {"current_noise": noise, "fano_factor": fano_factor(noise, estimates["current"])}
    return estimates


def fano_factor(noise: Estimate, current: Estimate) -> Estimate:
    """NaN where the current can't be told from 0. The error is the largest that the two errors allow."""
    size = np.abs(current.mean)
    size = np.where(size > np.maximum(np.nan_to_num(current.error), 1e-12 * np.abs(noise.mean)), size, np.nan)
    fano = noise.mean / size
    return Estimate.unsampled(fano, (noise.error + np.abs(fano) * current.error) / (size - current.error))


def _spectrum(answer: SteadyAnswer, with_operators: bool) -> Spectrum | None:
    if answer.omega is None:
        return None
    found: dict[str, Measured | None] = {
        name: answer.spectra.get(_SOLVERS_NAMES.get(name, name))
        for name in SPECTRA["spectrum"]
        if with_operators or name != "correlation"
    }
    return Spectrum(answer.omega, {name: Estimate.unsampled(*each) for name, each in found.items() if each})

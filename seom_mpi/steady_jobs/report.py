"""The solver's answer as its user sees it: in the input's units, with labels and errors."""

from dataclasses import replace

import numpy as np

from seom_mpi.ensemble.stopping import REASONS
from seom_mpi.inputs import Case
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.versions import versions
from seom_mpi.method.measured import RATES, Measured, SteadyAnswer
from seom_mpi.model.units import Units, in_electronvolts
from seom_mpi.records.observables import Estimate, observables_from
from seom_mpi.records.spectra import SPECTRA, Cycle, Spectrum
from seom_mpi.records.steady import FINISHED, REFUSED, SteadyMethod, grid_fields
from seom_mpi.result import SteadyResult, SteadySweepResult
from seom_mpi.runs.report import estimates_from, labels_of

_SOLVERS_NAMES = {"correlation": "operators", "anomalous_self_energy": "self_energy_anomalous"}
_MATSUBARA_NAMES = {"matsubara": "G", "matsubara_matrix": "G_matrix", "matsubara_anomalous": "F"}
PROVISIONAL = "the solve has not finished: any values and errors are those of its best try so far."


def result_of(case: Case, answer: SteadyAnswer, done: bool, core_seconds: float) -> SteadyResult:
    refusal, settings = answer.refusal if done else None, case.settings()
    labels = labels_of(case, answer.layout.orbitals, answer.layout.spins)
    labels["slowest"] = tuple(str(k + 1) for k in range(RATES))
    if settings.spectrum and case.operator_names:
        labels["operator"] = case.operator_names
    if settings.cumulants:
        labels["order"] = tuple(str(k + 1) for k in range(settings.cumulants))
    if settings.linear_response:
        labels["varied"] = case.reservoir_names
    matsubara = None
    if answer.matsubara_omega is not None:
        functions = {
            _MATSUBARA_NAMES[name]: Estimate.unsampled(*each) for name, each in answer.matsubara.items()
        }
        matsubara = Spectrum(answer.matsubara_omega, functions)
    if settings.spectrum and settings.spectrum.off_diagonal:
        labels["partner"] = case.mode_labels
    warnings = (*filter(None, [refusal]), *case.warnings, *answer.warnings, *[PROVISIONAL] * (not done))
    return SteadyResult(
        **observables_from(_estimates(case, answer)),
        spectrum=_spectrum(answer, case),
        cycle=_cycle(answer, case),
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
    return labels | {
        "noise": noise,
        "per_energy": f"1/{units.energy_label}",
        "rate": rate,
        "count": "electrons",
        "cumulant": "e^k*E0/hbar" if units.natural else f"e^(k-1)*{units.current_label}",
        "conductance": units.conductance_label,
        "thermoelectric": "e*k_B/hbar" if units.natural else f"{units.current_label}/{units.energy_label}",
        "thermopower": "k_B/e" if units.natural else "uV/K",
    }


def _cycle(answer: SteadyAnswer, case: Case) -> Cycle | None:
    if answer.cycle is None:
        return None
    mean, error = answer.cycle
    time = np.linspace(0, (case.settings().period or 0) * case.unit_system.hbar, len(mean))
    return Cycle(time, estimates_from(case, answer.layout, mean, np.zeros_like(mean), error))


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
    units, period = case.unit_system, case.settings().period
    estimates |= {
        name: Estimate.unsampled(*each).times(units.current) for name, each in answer.transport.items()
    }
    if "current_noise" in estimates:
        estimates["fano_factor"] = fano_factor(estimates["current_noise"], estimates["current"])
    if "conductance" in estimates and len(case.reservoir) == 2:
        own = _thermopower(estimates["conductance"], estimates["thermoelectric"])
        estimates["thermopower"] = own if units.natural else own.times(1e6 * in_electronvolts("k"))
    if period:
        estimates["charge_per_cycle"] = estimates["current"].times(period / units.current)
    return estimates


def _quotient(above: Estimate, below: Estimate) -> Estimate:
    """NaN where `below` can't be told from 0. The error is the largest that the two errors allow."""
    size = np.abs(below.mean)
    size = np.where(size > np.maximum(np.nan_to_num(below.error), 1e-12 * np.abs(above.mean)), size, np.nan)
    quotient = above.mean / size * np.sign(below.mean)
    return Estimate.unsampled(quotient, (above.error + np.abs(quotient) * below.error) / (size - below.error))


def fano_factor(noise: Estimate, current: Estimate) -> Estimate:
    return _quotient(noise, current.map(np.abs))


def _thermopower(conductance: Estimate, thermoelectric: Estimate) -> Estimate:
    """For differences that are split evenly. It is negative where electrons, not holes, carry the heat."""
    g, seebeck = (
        Estimate.unsampled(sign * (each.mean[0, 0] - each.mean[0, 1]), each.error[0].sum())
        for sign, each in ((1, conductance), (-1, thermoelectric))
    )
    return _quotient(seebeck, g).map(np.asarray)


def _spectrum(answer: SteadyAnswer, case: Case) -> Spectrum | None:
    if answer.omega is None:
        return None
    found: dict[str, Measured | None] = {
        name: answer.spectra.get(_SOLVERS_NAMES.get(name, name))
        for name in SPECTRA["spectrum"]
        if case.operator_names or name != "correlation"
    }
    functions = {name: Estimate.unsampled(*each) for name, each in found.items() if each}
    if "current_noise" in functions:
        functions["current_noise"] = functions["current_noise"].times(case.unit_system.current)
    return Spectrum(answer.omega, functions)

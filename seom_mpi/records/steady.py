"""What a steady solve found, alone or at each point of a grid."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from seom_mpi.records.observables import Observed, estimates_of, value_lines
from seom_mpi.records.run import ENDINGS
from seom_mpi.records.spectra import ABSCISSAE, SPECTRA, Curves, Cycle, Spectrum, stacked_curves
from seom_mpi.records.sweep import SweepRecord, point_text, stacked

FINISHED, REFUSED = "finished", "no_steady_state"


@dataclass(frozen=True)
class SteadyMethod:
    """The finest space that was solved in. `resolution` is an energy, and `reasons` are sentences.

    It is either the ranked space of a `threshold`, or so many complete `tiers`; the other is 0.
    """

    lines: int | Literal["auto"]
    depth: int | None
    threshold: float
    resolution: float
    elements: int
    reasons: tuple[str, ...] = ()
    tiers: int = 0

    def __str__(self) -> str:
        if self.tiers:
            return f"{self.tiers} complete tiers, {self.elements:,} elements"
        depth = "" if self.depth is None else f", depth {self.depth}"
        return (
            f"lines {self.lines}{depth}, threshold {self.threshold:.3g}, resolution {self.resolution:.3g}, "
            f"{self.elements:,} elements"
        )


@dataclass(frozen=True, eq=False, repr=False)
class SteadyRecord(Observed):
    """A steady state, in the input's units. What was not asked for is None, and what is not known is NaN.

    The observables have a run's shapes without the time axis. `current_noise` is d Var(N)/dt of each
    reservoir, half the S(0) of experiments, and `fano_factor` is that over |current|.
    `spectrum` holds A, retarded, lesser and self_energy (frequencies, modes), correlation (frequencies,
    operators), and charge_susceptibility and spin_susceptibility; `matsubara` holds G (frequencies, modes).
    `cumulants` is (orders, reservoirs). `conductance` and `thermoelectric` are ∂I_α/∂bias_β and ∂I_α/∂T_β.
    Under periodic drives the values are means over a period, and `cycle` holds one period.
    `resolved` is true if every target was met. `refusal` says why there is no steady state to report.
    """

    spectrum: Spectrum | None
    matsubara: Spectrum | None
    stop_reason: str
    resolved: bool
    refusal: str | None
    warnings: tuple[str, ...]
    method: SteadyMethod
    core_seconds: float
    labels: dict[str, tuple[str, ...]]
    units: dict[str, str]
    input: dict[str, Any]
    versions: dict[str, str]
    cycle: Cycle | None = field(default=None, kw_only=True)

    @property
    def complete(self) -> bool:
        return self.stop_reason == FINISHED

    def __repr__(self) -> str:
        return f"<SteadyResult: {self.stop_reason}>"

    def __str__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {each}" for each in self.warnings)])

    def summary(self) -> str:
        """How the solve ended, and its values: `str` without the warnings."""
        if self.refusal:
            return "No steady state: it is not unique or not resolved, so every value is NaN."
        if self.complete:
            missed = "" if self.resolved else ", short of its target error"
            lines = [f"Complete: found the steady state{missed}."]
        else:
            lines = [f"Incomplete: {ENDINGS.get(self.stop_reason, f'stopped early, by {self.stop_reason}')}."]
        if np.isnan(self.occupation.mean).all():
            return lines[0]
        lines += [f"Method: {self.method}", *(f"  {reason}" for reason in self.method.reasons)]
        heading = (
            f"Means over a period of {self.cycle.time[-1]:.6g} {self.units['time']}:" if self.cycle else ""
        )
        lines += [
            heading or "In the steady state:",
            *value_lines(estimates_of(self), self.labels, self.units),
        ]
        if self.current_noise is not None:
            lines.append(
                "The noise is d Var(N)/dt. Experiments quote twice that: 2e|I| times the Fano factor."
            )
        for name in SPECTRA:
            if (spectrum := getattr(self, name)) and len(omega := spectrum.omega):
                lines.append(
                    f"{name.capitalize()}: {len(omega):,} frequencies from {omega.min():.4g} to "
                    f"{omega.max():.4g} {self.units['energy']}"
                )
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class SteadySweepRecord(SweepRecord):
    """A grid of steady states, in the input's units. Each array starts with the grid's `axes`.

    It reads like a sweep of endless runs: `plateau` holds each observable's steady value, `steady` is true
    where a point has met its targets, `drift` is 0 where it has values, and `time` is empty.
    `spectrum` and `matsubara` have an `omega` for each point, filled up with NaN to one length, and
    `cycle` has a `time` for each.
    `points` holds each point's own `SteadyResult`, or None before it is started.
    """

    spectrum: Spectrum | None
    matsubara: Spectrum | None
    cycle: Cycle | None = field(default=None, kw_only=True)

    @property
    def refusal(self) -> str | None:
        """Once all points are solved, what to say of those that have no steady state."""
        refused = self._refused()
        if not refused or self.stop_reason != FINISHED:
            return None
        return (
            f"{len(refused):,} of {self.points.size:,} points have no steady state to report, and are NaN; "
            f"the others are solved. The first is at {point_text(self.axes, refused[0])}: "
            f"{self.points[refused[0]].refusal}"
        )

    def summary(self) -> str:
        """How far the sweep is, and its finished points' largest errors: `str` without the warnings."""
        finished, refused = self.finished, len(self._refused())
        state = (
            "Complete" if self.complete else f"Incomplete ({REFUSED if self.refusal else self.stop_reason})"
        )
        lines = [
            f"{state}: steady states over {self._grid_text()}; "
            f"{finished.sum():,} of {finished.size:,} points finished.",
            f"The target error is met at {(finished & self.steady).sum():,} of them.",
            *[f"No steady state is found at {refused:,} more, which are NaN."] * (refused > 0),
        ]
        if finished.any():
            occupation, current = (
                self.plateau[key].error[finished].max(initial=0) for key in ("occupation", "current")
            )
            lines.append(
                f"Largest errors: {occupation:.2g} in an occupation, {current:.2g} {self.units['current']} "
                "in a current."
            )
        return "\n".join(lines)

    def _refused(self) -> list[tuple[int, ...]]:
        return [index for index, point in np.ndenumerate(self.points) if point and point.refusal]


def curves_of(record: object) -> dict[str, Curves]:
    """Those of "spectrum", "matsubara" and "cycle" that a record of any kind has."""
    return {name: curves for name in ABSCISSAE if (curves := getattr(record, name, None))}


def grid_fields(points: np.ndarray) -> dict[str, Any]:
    """The fields of a SteadySweepRecord that follow from its points, of which one must be started."""
    records: list[SteadyRecord | None] = list(points.flat)
    started, grid = list(filter(None, records)), points.shape
    estimates = [estimates_of(each) if each else {} for each in records]
    # Points that an earlier release solved lack what was added since.
    shapes = {key: np.shape(each.mean) for own in estimates for key, each in own.items()}
    plateau = stacked(estimates, grid, shapes)
    return {
        "points": points,
        "time": np.empty(0),
        "window": (np.inf, np.inf),
        "plateau": plateau,
        "drift": np.where(np.isnan(plateau["occupation"].mean).all(axis=-1), np.nan, 0.0),
        "steady": np.reshape([bool(each and each.resolved) for each in records], grid),
        "labels": {name: own for each in started for name, own in each.labels.items()},
        "units": {name: own for each in started for name, own in each.units.items()},
        **{name: stacked_curves([getattr(each, name, None) for each in records], grid) for name in ABSCISSAE},
    }

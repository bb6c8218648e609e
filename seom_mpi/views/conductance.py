"""Conductances in e²/h: the linear response, and a current's derivative along a bias."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seom_mpi.model.units import UNITS, conductance_quantum
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.derivative import even_slopes
from seom_mpi.views.series import Series

QUANTUM = "e^2/h"


def in_quanta(series: Sequence[Series]) -> list[Series]:
    """With the linear response's conductance in e²/h, and the others as they are."""
    return [
        _scaled(each, conductance_quantum(each.unit)) if each.observable == "conductance" else each
        for each in series
    ]


def sweep_in_quanta(sweep: SweepRecord, series: Sequence[Series], derivative: str | None) -> list[Series]:
    """The same for a sweep's series, where the currents' `derivative` along a bias is a conductance too."""
    if derivative is None:
        return in_quanta(series)
    slopes = even_slopes(sweep, derivative, lambda given: [_potential(lead) for lead in given["reservoir"]])
    if slopes is None or not slopes.size:
        return list(series)
    # A lone reservoir carries a current only into the impurity's pairs, which are at the potential 0.
    voltage = np.ptp(slopes) if len(slopes) > 1 else abs(slopes[0])
    if voltage <= 1e-9 * np.abs(slopes).max():  # the potentials stay, or all move together
        return list(series)
    point = next(filter(None, sweep.points.flat))
    quantum = voltage * conductance_quantum(UNITS[point.input["units"]].conductance_label)
    # The axis is that voltage, perhaps with a prefix such as µ. Otherwise the label must say which it is.
    per, thousands = "V", math.log(voltage, 1000)
    if abs(thousands - round(thousands)) > 1e-6:
        per = f"({voltage:.6g}·{derivative})"
    names = {
        f"d current / d {derivative}": f"dI/d{per}",
        f"d spin_current / d {derivative}": f"dI_spin/d{per}",
    }
    return [
        replace(_scaled(each, quantum), observable=names[each.observable])
        if each.observable in names
        else each
        for each in series
    ]


def _potential(lead: dict[str, Any]) -> float:
    """The chemical potential with the part of the bias that lasts; NaN for a table."""
    bias = lead["bias"]
    if isinstance(bias, dict):
        bias = bias.get("offset", math.nan) + (bias["amplitude"] if bias["shape"] in ("step", "ramp") else 0)
    return lead.get("mu", 0) + bias


def _scaled(series: Series, quantum: float) -> Series:
    parts = {key: getattr(series, key) / quantum for key in ("mean", "stderr", "error", "rounding")}
    return replace(series, unit=QUANTUM, **parts)

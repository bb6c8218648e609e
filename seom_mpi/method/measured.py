"""What a steady solve finds, in natural units. See docs/method.md, "Steady states"."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from seom_mpi.method.layout import Layout

RATES = 3  # how many relaxation rates are reported


class Measured(NamedTuple):
    """Of one shape. The error of a complex value is real; NaN stands for what is not known."""

    mean: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class SteadyAnswer:
    """The best values so far. Those not asked for are None, or absent from `spectra`.

    `spectra` holds, against `omega`: "A" (real), "retarded", "lesser" and "self_energy", each of the shape
    (frequencies, modes); "operators", real (frequencies, operators); and if asked for,
    "charge_susceptibility" and, with two spins, "spin_susceptibility", complex (frequencies,); and
    "current_noise" (frequencies, reservoirs).
    `transport` holds "current_noise" (reservoirs,), "cumulants" (orders, reservoirs), and "conductance" and
    "thermoelectric" (reservoirs, reservoirs).

    `refusal` says that there is no steady state to report, and why; the values are then NaN.
    `resolved` is false where a target was missed, which `warnings` then say.
    """

    layout: Layout
    columns: Measured  # (columns,)
    relaxation_rates: Measured  # (RATES,) slowest first
    coupling_energy: Measured | None = None  # (reservoirs,), with the energy currents
    transport: dict[str, Measured] = field(default_factory=dict)
    cycle: Measured | None = None  # (times, columns) through one period, of which `columns` are the means
    omega: np.ndarray | None = None
    spectra: dict[str, Measured] = field(default_factory=dict)
    matsubara_omega: np.ndarray | None = None
    matsubara: dict[str, Measured] = field(default_factory=dict)  # as `Green.shapes` lists them
    tiers: int = 0  # none in the ranked space
    threshold: float = 0.0
    resolution: float = 0.0  # an energy
    elements: int = 0
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    refusal: str | None = None
    resolved: bool = False

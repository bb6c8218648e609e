"""What files of format 1 lack, worked out from what they hold."""

import numpy as np

from seom_mpi.method.accuracy import summed
from seom_mpi.model.units import UNITS
from seom_mpi.records.observables import OBSERVABLES, Estimate
from seom_mpi.records.run import ErrorBudget

_IN_THE_BUDGET = ("occupation", "current", "energy_current", "heat_current")


def with_errors(estimates: dict[str, Estimate], budget: ErrorBudget, units: str) -> dict[str, Estimate]:
    """The estimates with an `error` from the budget, for the observables that it covers."""
    systematic = summed(budget.step, budget.fit, budget.truncation)

    def covered(name: str, estimate: Estimate) -> Estimate:
        unit = OBSERVABLES[name][0]
        factor = 1.0 if unit is None else getattr(UNITS[units], unit)
        return Estimate(estimate.mean, estimate.stderr, np.hypot(estimate.stderr, factor * systematic))

    return {key: covered(key, each) if key in _IN_THE_BUDGET else each for key, each in estimates.items()}

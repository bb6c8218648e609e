"""The state of a run."""

from dataclasses import dataclass, field, replace

import numpy as np

from seom_mpi.ensemble.tally import Tally
from seom_mpi.method.plan import Plan


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """What resuming needs beside the input, in natural units. `plan` was made for the error `tolerance`.

    Without sampling, the tally's mean is the curve so far, and `propagation` the unfinished state.
    """

    plan: Plan
    tolerance: float
    tally: Tally
    propagation: dict[str, np.ndarray] = field(default_factory=dict)

    def without_propagation(self) -> "Checkpoint":
        """The small part, which every rank needs."""
        return replace(self, propagation={})

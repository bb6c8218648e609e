"""A planning that takes every liberty of its contract before it hands over to the real one."""

from dataclasses import replace

import numpy as np

from seom_mpi.method import engine
from seom_mpi.method.accuracy import Accuracy
from tests.runs.cases import plan_in_slices_of

TRIES = 4
REASON = "the last try was good enough."


def stage_planning(monkeypatch, weight=None, each_slice=lambda tried: None, **plan_fields):
    """Gives the list of the tries made. `weight` multiplies the currents' weights."""
    made, real = [], engine.Planning
    plan_in_slices_of(monkeypatch, np.inf)

    class Staged:
        def __init__(self, system, settings, saved=None, stored=None):
            saved = dict(saved or {})
            self.tried = int(saved.pop("tried", 0))
            self.real = real(system, settings, saved or None, stored)
            self.times = settings.outputs + 1

        def advance(self):
            if self.tried < TRIES:
                self.tried += 1
                made.append(self.tried)
                each_slice(self.tried)
            elif not self.real.done:
                self.real.advance()

        done = property(lambda self: self.tried == TRIES and self.real.done)
        status = property(lambda self: f"try {self.tried}")
        fraction = property(lambda self: self.tried / TRIES)

        @property
        def plan(self):
            if self.tried < TRIES:
                return replace(self.real.plan, final=False, sampled=self.tried % 2 == 0)
            return replace(self.real.plan, reasons=(REASON,), **plan_fields)

        @property
        def curve(self):
            """None, a whole one, a shorter one, and one that overflows."""
            if self.tried == TRIES:
                return self.real.curve
            curve = np.full(([0, self.times, 2, 3][self.tried], self.plan.layout.columns), 0.25)
            if self.tried == 3:
                curve[-1] = np.inf
            return curve

        @property
        def accuracy(self):
            weights = self.real.accuracy.weights.copy()
            weights[:, self.plan.layout.index["current"]] *= weight or 1
            return Accuracy(np.outer(np.arange(self.times), np.ones(weights.shape[1])) * 1e-3, weights)

        def saved(self):
            return self.real.saved() | {"tried": np.array(self.tried)}

    monkeypatch.setattr(engine, "Planning", Staged)
    return made

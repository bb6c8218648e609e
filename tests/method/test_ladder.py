"""Which rung is the answer, on refinements that solve nothing."""

import math

import numpy as np

from seom_mpi.method.ladder import MET, SOLVED, Ladder, Refinement, Rung


class Scripted(Refinement):
    """Each rung is a value and its error, against a target of 1."""

    def __init__(self, name, *rungs):
        super().__init__()
        self.name, self.script = name, rungs

    label = property(lambda self: f"{self.name}{len(self.rungs)}")

    def work(self, part, saved):
        raise AssertionError("all results are given")

    def add(self, parts):
        value, error = self.script[len(self.rungs)]
        self.rungs.append(
            Rung(self.label, SOLVED, 1, 1.0, {"x": np.array(value)}, {"x": np.array(error)}, error)
        )
        self.ending = MET if error <= 1 else "time" if len(self.rungs) == len(self.script) else None


def best_of(*refinements):
    results = {f"x0{name}{k}": {"outcome": np.array([SOLVED])} for name in "ab" for k in range(4)}
    ladder = Ladder("x", list(refinements), results)
    assert not ladder.tasks()
    return ladder.best.fineness, float(ladder.best.errors["x"])


def test_a_worse_rung_leaves_the_better_one_the_answer():
    assert best_of(Scripted("a", (5.0, 9.0), (0.0, 2.0), (7.0, 8.0), (3.0, 4.0))) == ("a1", 2.0)
    assert best_of(Scripted("a", (0.0, 2.0)), Scripted("b", (50.0, math.inf))) == ("a0", 2.0)


def test_a_later_rung_that_contradicts_it_raises_its_error():
    assert best_of(Scripted("a", (0.0, 2.0), (30.0, 8.0))) == ("a0", 15.0)


def test_the_second_refinement_is_taken_only_if_the_first_falls_short():
    assert best_of(Scripted("a", (0.0, 0.5)), Scripted("b", (0.0, 0.1))) == ("a0", 0.5)
    assert best_of(Scripted("a", (0.0, 2.0)), Scripted("b", (1.0, 0.1))) == ("b0", 0.1)


def test_an_error_covers_what_the_other_refinement_rules_out():
    assert best_of(Scripted("a", (0.0, 2.0)), Scripted("b", (10.0, 0.1))) == ("b0", 6.0)

"""The error of a vibration's cut-off that no rung can raise (docs/bosons.md, "Method").

Such a cut-off also distorts states that are hardly filled, and no change between rungs shows that. So a
ladder's best rung is solved once more, with other cut-offs.
"""

import zlib
from abc import abstractmethod
from typing import Any

import numpy as np

from seom_mpi.method.ladder import MET, SOLVED, Ladder, Refinement, Rung, Work
from seom_mpi.method.quantity import Quantity
from seom_mpi.method.saving import Arrays
from seom_mpi.method.states import cut_offs


class OfQuantity(Refinement):
    """One that can solve a rung of any fineness."""

    quantity: Quantity

    @abstractmethod
    def work_at(self, fineness: Any, part: int, saved: Arrays) -> Work: ...

    @abstractmethod
    def values_in(self, parts: list[Arrays]) -> Arrays: ...


def label_of(fineness: object) -> str:
    """A job that resumes under higher limits may end on another rung, and must not take this one's result."""
    return f"recut{zlib.crc32(repr(fineness).encode())}"


class _Once(Refinement):
    def __init__(self, own: OfQuantity, fineness: Any) -> None:
        super().__init__()
        self._own, self._fineness = own, fineness
        self.quantity, self.parts = own.quantity, own.parts

    @property
    def label(self) -> str:
        return label_of(self._fineness)

    def work(self, part: int, saved: Arrays) -> Work:
        return self._own.work_at(self._fineness, part, saved)

    def add(self, parts: list[Arrays]) -> None:
        outcome = int(max(part["outcome"][0] for part in parts))
        values = self._own.values_in(parts) if outcome == SOLVED else {}
        self.rungs.append(Rung(self._fineness, outcome, 0, 0.0, values))
        self.ending = MET if outcome == SOLVED else "unsolved"


def recut_ladder(ended: Ladder) -> Ladder | None:
    """None if no cut-off of its best rung is at its limit."""
    if (best := ended.best) is None:
        return None
    own = next(each for each in ended.tried if any(rung.fineness is best.fineness for rung in each.rungs))
    assert isinstance(own, OfQuantity)
    others = cut_offs.to_compare(
        own.quantity.problem.bare, best.fineness.quanta, best.seconds, ended.spare_seconds
    )
    return (
        ended.beside([_Once(own, best.fineness._replace(quanta=each)) for each in others]) if others else None
    )


def changes_by(recut: Ladder, best: Rung) -> Arrays:
    """In each reported value; NaN if it could not be solved."""
    assert isinstance(recut.refinement, _Once)
    quantity, others = recut.refinement.quantity, recut.best.values if recut.best else {}
    with np.errstate(invalid="ignore"):
        return {
            name: quantity.widened(name, np.abs(best.values[name] - others.get(name, np.nan)), best.values)
            for name in best.errors.keys() - {"slowest"}
        }

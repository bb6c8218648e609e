"""The memory that one rank takes with a space in use, from counts alone (docs/cluster.md, "Limits").

The figures are upper bounds on what was measured, and `python -m benchmarks memory` holds them to it.
"""

from typing import NamedTuple

from seom_mpi.method.states.problem import Problem

BASE_BYTES = 230 * 10**6  # Python, the libraries and the compiled code
VECTOR_BYTES = 16  # for each element
KEPT_TERMS = 10_000_000  # a larger search keeps none, and each rank finds its own again
_ELEMENT_BYTES = 600  # the search's tables, the generator's, a step's arrays, and a checkpoint's copies
_TERM_BYTES = 8
# At each output time, with their copies in the record and in the file's image:
_COLUMN_BYTES, _LADDER_BYTES = 320, 160  # for a column, and for its curves in each ladder
_RHO_BYTES = 72  # for an entry of ρ, which the record holds whole
_FREQUENCY_BYTES = 2000  # for each mode or operator: every rung's values, and a checkpoint's copies


class Use(NamedTuple):
    """The bytes for each element and for each term of a space, and those taken `beside` it.

    The ranks of a crew share the terms and a solver's vectors. The leader holds all else.
    """

    beside: float
    element: float = _ELEMENT_BYTES
    term: float = _TERM_BYTES
    fewest_vectors: int = 0  # of a Krylov solver, if one is to work in it

    def bytes(self, elements: int, terms: int, ranks: int = 1, vectors: int = 0) -> float:
        shared = (self.term * terms + VECTOR_BYTES * vectors * elements) / ranks
        # The search's own list of terms, or a slice of it, may stand twice beside the final one.
        return self.beside + self.element * elements + shared + 16 * min(terms, KEPT_TERMS)


def idle_bytes(problem: Problem) -> float:
    """With no space: the program and its results."""
    settings = problem.settings
    refitted = settings.sampled is False and settings.damped_levels is not None
    ladders = 1 + bool(settings.lines or settings.depth) + refitted
    columns = (_COLUMN_BYTES + _LADDER_BYTES * ladders) * problem.layout.columns
    size = BASE_BYTES + (settings.outputs + 1) * (columns + _RHO_BYTES * problem.bare.dimension**2)
    if (asked := settings.spectrum) is not None:
        frequencies = len(asked.omega or ()) + asked.matsubara  # a grid of the solver's own is short
        size += _FREQUENCY_BYTES * frequencies * (problem.system.modes + len(settings.operators))
    return size

"""The input, from a file or from Python: checked once, then turned into the values that the method takes."""

from seom_mpi.inputs.reader import parse_case, read_case, restored_case
from seom_mpi.inputs.schema.bosons import Bath, Jump, Vibration
from seom_mpi.inputs.schema.case import Case, differences
from seom_mpi.inputs.schema.drives import Drive
from seom_mpi.inputs.schema.impurity import Impurity
from seom_mpi.inputs.schema.model import Model
from seom_mpi.inputs.schema.reservoir import Reservoir
from seom_mpi.inputs.schema.steady_case import SteadyCase
from seom_mpi.inputs.text.toml_syntax import parse_value

__all__ = [
    "Bath",
    "Case",
    "Drive",
    "Impurity",
    "Jump",
    "Model",
    "Reservoir",
    "SteadyCase",
    "Vibration",
    "differences",
    "parse_case",
    "parse_value",
    "read_case",
    "restored_case",
]

"""The [[vibration]], [[bath]] and [[jump]] tables: all that the impurity meets but electrons."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.building.operators import Operator, expression_or_matrix, jump_matrix
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.base import Checked, plain
from seom_mpi.inputs.schema.densities import SHAPES, resolve_density
from seom_mpi.inputs.schema.listed import Listed
from seom_mpi.inputs.schema.solver_settings import auto_or
from seom_mpi.inputs.schema.table_keys import TableFile, table_file
from seom_mpi.inputs.schema.unit_checks import complex_energy, energy, energy_expression, measured
from seom_mpi.inputs.text.quantities import ENERGY, TEMPERATURE

MAX_QUANTA = 500
_positive, _size = measured(ENERGY, checks.positive), measured(ENERGY, checks.non_negative)
_Temperature = Annotated[float | None, Checked(measured(TEMPERATURE, checks.non_negative))]
_energies = checks.list_of(energy)


def _energy_operator(value: Any) -> Operator:
    if checks.is_list(value):
        return matrices.square(value, complex_energy)
    return energy_expression(expression_or_matrix(value))


def _exponent(value: Any) -> float:
    if checks.real(value) <= 0:
        raise Refusal(f"must be above 0, or the reorganization energy ∫ J(ω)/ω dω diverges; it is {value:g}")
    return checks.between(0.01, 20)(value)


def _values(value: Any) -> Any:
    return value if callable(value) else _energies(value)


class Vibration(Listed):
    """One oscillator: omega·b†b + operator·(b + b†), with no counter-term. It starts thermal, at rest at 0.

    Args:
        omega: Its quantum, an energy.
        operator: A Hermitian expression such as "0.2 * (n - 1)", or a matrix. It is an energy.
        damping: ħ times the rate at which its energy relaxes towards `temperature`, by Lindblad terms.
        temperature: Of that, and of its start. By default the reservoirs' and baths', if they share one.
        quanta: Its cut-off. "auto" raises it until the target error is met.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Vibration(omega=1.0, operator="1.5 * n", damping=0.01).quanta
        'auto'
    """

    KEY: ClassVar = "vibration"
    ADVICE: ClassVar = dict.fromkeys(
        ("g", "coupling"), 'unknown key; write it into the operator, as "0.2 * n"'
    )

    omega: Annotated[float, Checked(_positive)]
    operator: Annotated[Operator, Checked(_energy_operator)]
    damping: Annotated[float, Checked(_size)] = 0.0
    temperature: _Temperature = None
    quanta: Annotated[int | str, Checked(auto_or(checks.whole(1, MAX_QUANTA), "a count"))] = "auto"

    if TYPE_CHECKING:  # the fields' types are those after checking; lists and arrays go in

        def __init__(self, **keys: Any) -> None: ...


class Bath(Listed):
    """A continuum of bosons: operator·Σ g (b + b†), with J(ω) = Σ g² δ(ω − ω_k) and no counter-term.

    It is thermal and not displaced at time 0. With λ = `reorganization` = ∫ J(ω)/ω dω, J is, by `shape`:

        "ohmic"        ∝ ω^exponent·exp(−ω/cutoff); the default, with exponent 1
        "drude"        (2/π)·λ·cutoff·ω / (ω² + cutoff²)
        "underdamped"  (2/π)·λ·omega²·damping·ω / ((omega² − ω²)² + damping²·ω²)
        "table"        straight lines through `energies` and `values`, or through a `file`
        "function"     a Python function of ω as `values`, from 0 to `cutoff`

    A table or a function is scaled to `reorganization`, if that is given.

    Args:
        operator: A Hermitian expression such as "Sz", or a matrix. It has no unit.
        temperature: An energy; 0 is allowed. By default the reservoirs' and other baths', if they share one.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Bath(operator="Sz", reorganization=3.0, cutoff=5.0, temperature=0.2).shape
        'ohmic'
    """

    KEY: ClassVar = "bath"
    ADVICE: ClassVar = dict.fromkeys(
        ("lambda", "lam", "alpha", "reorganisation"),
        "unknown key; J's size is set by reorganization, ∫ J(ω)/ω dω",
    ) | dict.fromkeys(
        ("gamma", "width"), "is a key of a [[reservoir]] of electrons; a boson bath has a cutoff"
    )

    operator: Annotated[Operator, Checked(expression_or_matrix)]
    shape: Annotated[str, Checked(checks.one_of(*SHAPES))] = "ohmic"
    reorganization: Annotated[float | None, Checked(_size)] = None
    cutoff: Annotated[float | None, Checked(_positive)] = None
    exponent: Annotated[float, Checked(_exponent)] = 1.0
    omega: Annotated[float | None, Checked(_positive)] = None
    damping: Annotated[float | None, Checked(_positive)] = None
    energies: Annotated[tuple[float, ...] | None, Checked(_energies)] = None
    values: Annotated[tuple[float, ...] | Callable[[float], float] | None, Checked(_values)] = None
    file: Annotated[TableFile | None, Checked(table_file)] = None
    temperature: _Temperature = None

    if TYPE_CHECKING:  # the fields' types are those after checking; lists and arrays go in

        def __init__(self, **keys: Any) -> None: ...

    @classmethod
    def _by_field(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        fields = super()._by_field(keys)
        return {"shape": "function"} | fields if callable(fields.get("values")) else fields

    def _check(self) -> None:
        shape = SHAPES[self.shape]
        self._require(shape.needed, (*shape.optional, "operator", "shape", "temperature"), self.shape)
        _ = self._density_keys

    @cached_property
    def _density_keys(self) -> dict[str, Any]:
        return plain(resolve_density(self.shape, self._given()))


class Jump(Listed):
    """A Lindblad term: rate·(L ρ L† − {L†L, ρ}/2)/ħ.

    Args:
        operator: L, an expression such as "cdag_down * c_up", or a matrix. It may add or take electrons.
        rate: An energy, as a reservoir's `gamma` is. A plain rate is written as in "0.1 rad/ps".

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Jump(operator="cdag_down * c_up", rate=0.1).rate
        0.1
    """

    KEY: ClassVar = "jump"

    operator: Annotated[Operator, Checked(expression_or_matrix)]
    rate: Annotated[float, Checked(_size)]

    if TYPE_CHECKING:  # the fields' types are those after checking; lists and arrays go in

        def __init__(self, **keys: Any) -> None: ...

    def _matrix(self, labels: tuple[str, ...]) -> np.ndarray:
        with under("operator"):
            return jump_matrix(self.operator, labels)

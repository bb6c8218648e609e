"""What a table is read as, and so which of its columns count and which units they take."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from seom_mpi.inputs.text import quantities
from seom_mpi.inputs.text.quantities import Dimension
from seom_mpi.inputs.text.table_headers import Heading

_DRIVE_VALUES = r"^(v|voltage|bias|gate|values?)\b"
_GAMMA = r"^(gamma|γ|values?)\b"
_IMAGINARY = r"^(minus )?(im|imag|imaginary)(delta|δ|hyb|\b)|(\b|delta|δ)(im|imag)$"


@dataclass(frozen=True)
class Role:
    """`first` and `second` match the words of the columns' headings; the first match in `second` wins.

    Without such headings the table has `width` columns, of which the first and the last count. With a
    `column`, it may have any number, and that one counts beside the first.
    """

    first: str
    second: tuple[str, ...]
    dimensions: tuple[Dimension, Dimension]
    advice: str
    width: int = 2
    column: int = 0

    def named_columns(self, headings: Sequence[Heading]) -> tuple[int, int] | None:
        names = [" ".join(heading.words) for heading in headings]
        first, *seconds = (
            [column for column, name in enumerate(names) if re.search(pattern, name)]
            for pattern in (self.first, *self.second)
        )
        second = next(filter(None, seconds), [])
        return (first[0], second[0]) if len(first) == len(second) == 1 and first != second else None

    def starts_second(self, headings: Sequence[Heading]) -> bool:
        """Whether the second heading alone names what belongs in the first column."""
        return [bool(re.search(self.first, " ".join(each.words))) for each in headings] == [False, True]


def _drive(name: str, own_names: str) -> Role:
    return Role(
        r"^(t|times?)\b",
        (rf"\b({own_names})\b", _DRIVE_VALUES),
        (quantities.TIME, quantities.VOLTAGE),
        f"a drive needs exactly two numbers in a row, or a header that names one column time and one {name}",
    )


BIAS = _drive("bias", "v?bias|v ?sd|v ?b")
GATE = _drive("gate", "v?gate|v ?g")
VALUE = _drive("value", "drive|field|amplitude")
COUPLING = replace(_drive("coupling", "coupling|factor"), dimensions=(quantities.TIME, quantities.FACTOR))
GAMMA = Role(
    r"^(e|energy|energies|omega|ω|w)\b",
    (_GAMMA,),
    (quantities.LEVEL, quantities.ENERGY),
    "Γ needs exactly two numbers in a row, or a header that names one column energy and one gamma; "
    'for the columns ω, Re Δ, Im Δ, set quantity = "Delta"',
)
MATRIX = replace(
    GAMMA,
    second=("(?!)",),
    advice="a matrix band needs the energy, and then its n² entries row by row: real, or each as Re and Im",
    column=1,
)
DENSITY = Role(
    r"^(e|energy|energies|omega|ω|w|frequency|frequencies)\b",
    (r"^(j|spectral density|values?)\b",),
    (quantities.ENERGY, quantities.ENERGY),
    "J(ω) needs exactly two numbers in a row, or a header that names one column omega and one J",
)
IMAGINARY_PART = replace(
    GAMMA,
    second=(_IMAGINARY, r"^(delta|δ|hyb\w*)$", _GAMMA),
    advice="this quantity needs exactly two numbers in a row; "
    'for the columns ω, Re Δ, Im Δ, set quantity = "Delta"',
)
COMPLEX_DELTA = replace(
    GAMMA,
    second=(_IMAGINARY,),
    advice='quantity = "Delta" needs the three columns ω, Re Δ, Im Δ; '
    'for two, set it to "-ImDelta" or "ImDelta"',
    width=3,
)

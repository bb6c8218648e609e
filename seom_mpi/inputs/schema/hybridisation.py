"""A tabulated band, given as Γ or as the hybridisation function Δ, for which Γ = −2 Im Δ."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.inputs.refusals import Refusal, shown, under
from seom_mpi.inputs.schema.table_keys import TableFile, given_columns
from seom_mpi.inputs.text import table_roles
from seom_mpi.inputs.text.decoding import quoted_line
from seom_mpi.inputs.text.table_rows import Column, Table

ROUNDING = 1e-7  # of the band's height: what single precision may leave below 0
_FEWEST_MATSUBARA = 4  # fewer rows fall on odd multiples by chance


class _Quantity(NamedTuple):
    symbol: str
    role: table_roles.Role
    to_gamma: float


_QUANTITIES = {
    "Gamma": _Quantity("Γ", table_roles.GAMMA, 1.0),
    "-ImDelta": _Quantity("−Im Δ", table_roles.IMAGINARY_PART, 2.0),
    "ImDelta": _Quantity("Im Δ", table_roles.IMAGINARY_PART, -2.0),
    "Delta": _Quantity("Im Δ", table_roles.COMPLEX_DELTA, -2.0),
}
_CHOICES = '"Gamma", "-ImDelta" (which is Γ/2), "ImDelta" or the complex "Delta"'
# "delta = 0.01" is a parameter, such as a broadening.
_NAMES_DELTA = re.compile(r"(delta|δ|∆)(?!\w*\s*[=:]\s*[-+.]?\d)|(?<![a-z])im(ag)?(?![a-z])", re.I)
_NAMES_MATSUBARA = re.compile(r"matsubara|(?<![a-z])(i[ *\\]?(w|ω|omega)|(w|ω|omega)_?n)(?![a-mo-z])", re.I)


def quantity_name(value: Any) -> str:
    if isinstance(value, str):
        spelt = re.sub(r"[\s_]", "", value).casefold().replace("δ", "delta").replace("γ", "gamma")
        for name in _QUANTITIES:
            if re.sub("^(−|–|minus)", "-", spelt) == name.casefold():
                return name
    raise Refusal(f"must be {_CHOICES}, not {shown(value)}")


def gamma_factor(quantity: str | None) -> float:
    return _QUANTITIES[quantity or "Gamma"].to_gamma


def gamma_table(
    quantity: str | None, file: TableFile | None, energies: Column | None, values: tuple[complex, ...] | None
) -> tuple[Column, Column]:
    """Energies and Γ, from a table of `quantity`."""
    symbol, role, to_gamma = _QUANTITIES[quantity or "Gamma"]
    with under("values"):
        heights = _real_column(values, quantity) if values else None
    energies, heights = given_columns(file, role, energies, heights, "energies")
    gamma = to_gamma * np.array(heights)
    with file.in_refusals() if file else under("values"):
        if file:
            refuse_other_quantity(file.table(role), quantity)
        if gamma[lowest := gamma.argmin()] < -ROUNDING * gamma.max():
            if _are_odd_multiples([each for each in energies if each > 0]) and np.allclose(
                gamma, -gamma[::-1]
            ):
                raise Refusal("is odd on Matsubara frequencies, as Δ(iω) is, but a band needs real ones")
            raise Refusal(
                f"{symbol} must not be {'negative' if to_gamma > 0 else 'positive'}, but is "
                f"{heights[lowest]:g} at {energies[lowest]:g}; if the table holds something else, "
                f"set quantity to {_CHOICES}"
            )
    return energies, tuple((np.maximum(gamma, 0) + 0.0).tolist())


def _real_column(values: tuple[complex, ...], quantity: str | None) -> Column:
    """The column that a file of this quantity would have."""
    numbers = np.array(values, dtype=complex)
    if quantity != "Delta" and numbers.imag.any():
        raise Refusal('must be real; for the complex Δ, set quantity = "Delta"')
    if quantity == "Delta" and numbers.real.any() and not numbers.imag.any():
        raise Refusal(
            'must be complex with quantity = "Delta"; for Im Δ alone, set it to "ImDelta" or "-ImDelta"'
        )
    return tuple((numbers.imag if quantity == "Delta" else numbers.real).tolist())


def _names_gamma(table: Table) -> bool:
    return table.headings[1].words[0] in ("gamma", "γ")


def refuse_other_quantity(table: Table, quantity: str | None, any_part: bool = False) -> None:
    """With `any_part`, the second column may be a real part."""
    for line in table.header_lines or table.titles[-1:]:
        if _NAMES_MATSUBARA.search(line[1]):
            raise Refusal(f"{quoted_line(*line)}: names Matsubara frequencies, but a band needs real ones")
    if not any_part and re.match(r"re(al)?(delta|δ|$)", table.headings[1].words[0]):
        raise Refusal(
            f"{quoted_line(*table.header_lines[0])}: names Re Δ, but every quantity needs Γ or Im Δ"
        )
    if quantity is None and not _names_gamma(table):
        for line in table.titles:
            if _NAMES_DELTA.search(line[1][:500]) or (
                line in table.header_lines and "hyb" in table.headings[1].name
            ):
                raise Refusal(
                    f"{quoted_line(*line)}: names Δ, which is not Γ; say what the file holds with "
                    f"quantity = {_CHOICES}"
                )


def file_name_warning(file: TableFile, role: table_roles.Role) -> str | None:
    """For a file read as Γ by default. NRG Ljubljana's Delta.dat has no header to go by."""
    name = Path(file.path).name
    if re.fullmatch(r"Gamma_.+_\d\d+\.dat", name):
        cause = "TRIQS's NRG interface writes −Im Δ, which is Γ/2, under such a name"
    elif re.search("delta|δ|hyb", name, re.I):
        cause = "its name suggests Δ"
    else:
        return None
    if _names_gamma(file.table(role)):
        return None
    return f"{name} is read as Γ, though {cause}. Set quantity to {_CHOICES}."


def matsubara_warning(energies: Sequence[float]) -> str | None:
    """For a table with no header to go by. A real grid could look the same, so it is not refused."""
    if energies[0] <= 0 or not _are_odd_multiples(energies):
        return None
    return (
        f"its energies are evenly spaced odd multiples of {energies[0]:g}, all above 0, as Matsubara "
        "frequencies are. They are read as real energies, and Δ(iω) then gives a wrong band."
    )


def _are_odd_multiples(energies: Sequence[float]) -> bool:
    odd = 2 * np.arange(len(energies)) + 1
    # To the three digits that a printed table has at least.
    return len(odd) >= _FEWEST_MATSUBARA and np.allclose(energies, odd * energies[-1] / odd[-1], 1e-2, 0)

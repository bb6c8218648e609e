"""Numbers with a unit, such as "4.2 K", and their conversion."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from seom_mpi.inputs.refusals import Refusal
from seom_mpi.model.units import Units, in_electronvolts

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"(?P<number>[-+]?(?>{NUMBER}))\s*(?P<unit>[^\W\d_][^\s*+]*)")


class Unit(NamedTuple):
    """10**power of its kind's base unit. `constant` names what turns the base unit into an energy."""

    symbol: str
    kind: str
    power: int
    constant: str | None = None


_POWERS = {"a": -18, "f": -15, "p": -12, "n": -9, "μ": -6, "u": -6, "m": -3, "": 0}
_POWERS |= {"k": 3, "M": 6, "G": 9, "T": 12, "P": 15}
# Only prefixes that an impurity can have: MeV and mHz are slips of the shift key, and are refused.
_SYMBOLS = {
    prefix + base: Unit(prefix + base, kind, _POWERS[prefix], constant)
    for base, kind, prefixes, constant in (
        ("eV", "energy", "nμum", None),
        ("V", "voltage", "nμum", None),
        ("K", "temperature", "nμum", "k"),
        ("Hz", "frequency", "kMGTP", "h"),
        ("s", "time", "afpnμum", None),
    )
    for prefix in (*prefixes, "")
}
_SYMBOLS |= {
    f"rad/{symbol}": Unit(f"rad/{symbol}", "frequency", -unit.power, "hbar")
    for symbol, unit in _SYMBOLS.items()
    if unit.kind == "time"
}
_BY_LOWER_CASE = {symbol.lower(): symbol for symbol in _SYMBOLS}
# Apart from the others, since the T or t in a table's header is a temperature or a time.
_TESLA = {prefix + "T": Unit(prefix + "T", "magnetic field", _POWERS[prefix]) for prefix in (*"μum", "")}
_NO_ENERGIES = {"time", "magnetic field"}


def known_unit(symbol: str, any_case: bool = False) -> Unit | None:
    symbol = unicodedata.normalize("NFKC", symbol)  # there are two letters µ, and two K
    return _SYMBOLS.get(_BY_LOWER_CASE.get(symbol.lower(), "") if any_case else symbol)


def unit_of(symbol: str) -> Unit:
    if unit := known_unit(symbol) or _TESLA.get(unicodedata.normalize("NFKC", symbol)):
        return unit
    if similar := known_unit(symbol, any_case=True):
        raise Refusal(
            f"{symbol!r} is not a known unit, as letter case matters; did you mean {similar.symbol}?"
        )
    raise Refusal(
        f"{symbol[:30]!r} is not a known unit; use eV, V, K, Hz, rad/s or s, or T for a field, "
        "with a prefix if need be"
    )


def split_quantity(value: Any) -> tuple[float, str] | None:
    """The number and the unit's symbol, if `value` is text of that form."""
    if not isinstance(value, str):
        return None
    match = _QUANTITY.fullmatch(value.strip().replace("−", "-").replace("–", "-"))
    return (float(match["number"].lower().replace("d", "e")), match["unit"]) if match else None


def convert(number: float, source: Unit, target: Unit) -> float:
    """By E = eV = k_B·T = h·f = ħ·ω. A prefix moves the decimal point, so "50 µeV" is exactly 0.05 meV."""
    if source.kind != target.kind and {source.kind, target.kind} & _NO_ENERGIES:
        raise Refusal(f"{source.symbol} cannot be converted to {target.symbol}")
    number = float(Decimal(repr(number)).scaleb(source.power - target.power))
    if source.constant == target.constant:
        return number
    old, new = (in_electronvolts(unit.constant) if unit.constant else 1.0 for unit in (source, target))
    return number * old / new


@dataclass(frozen=True)
class Dimension:
    """What a key measures: the `kinds` of unit that it takes, and the unit that a bare number has."""

    noun: str
    kinds: tuple[str, ...]
    examples: str
    bare: str = "{energy}"

    def unit(self, symbol: str) -> Unit:
        if (unit := unit_of(symbol)).kind not in self.kinds:
            raise Refusal(
                f"{symbol} is a unit of {unit.kind}, but this is {self.noun}; use, say, {self.examples}"
            )
        return unit

    def bare_unit(self, units: Units) -> Unit:
        return unit_of(self.bare.format(energy=units.energy_label, time=units.time_label))

    def conversion(self, symbol: str, units: Units) -> tuple[Unit, Unit]:
        """The unit of this symbol, and the one that it becomes in `units`."""
        unit = self.unit(symbol)
        if units.natural:
            raise Refusal(
                f'the unit {symbol} has no meaning with units = "natural"; set units = "meV-ps" or "eV-fs"'
            )
        return unit, self.bare_unit(units)


ENERGY = Dimension("an energy", ("energy", "temperature", "frequency"), "meV, K or GHz")
LEVEL = Dimension("an energy", (*ENERGY.kinds, "voltage"), "meV, mV, K or GHz")  # which a voltage can move
VOLTAGE = Dimension("a voltage or an energy", ("voltage", "energy", "frequency"), "mV or meV")
TEMPERATURE = Dimension("a temperature", ("temperature", "energy"), "K, mK or meV")
FACTOR = Dimension("a plain factor", (), "1.0, with no unit")
TIME = Dimension("a time", ("time",), "fs, ps or ns", "{time}")
FIELD = Dimension("a magnetic field", ("magnetic field",), "T or mT", "T")
FREQUENCY = Dimension("a frequency", ("frequency", "energy"), "GHz, rad/ps or meV", "rad/{time}")

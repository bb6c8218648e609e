"""The unit systems of input and output. Energies, temperature among them, keep their number in each."""

import math
from dataclasses import dataclass
from functools import cached_property

# In eV/T, from CODATA 2022. It is measured, so scipy's value would change a stored input between releases.
BOHR_MAGNETON = 5.7883817982e-5


@dataclass(frozen=True)
class Units:
    """A value in natural units, times `time`, `current` or `power`, is that value in these units."""

    name: str
    energy_label: str
    time_label: str
    current_label: str
    power_label: str

    @property
    def natural(self) -> bool:
        return self.name == "natural"

    @cached_property
    def hbar(self) -> float:
        """In meV·ps and eV·fs. Cut after the ten digits that CODATA prints, as in every stored result."""
        return 1.0 if self.natural else int(1e25 * in_electronvolts("hbar")) / 1e10

    @cached_property
    def charge(self) -> float:
        """In pA·ps, which is nA·fs."""
        return 1.0 if self.natural else round(1e24 * _constant("e"), 4)

    @property
    def time(self) -> float:
        return self.hbar

    @property
    def current(self) -> float:
        return self.charge / self.hbar

    @property
    def power(self) -> float:
        return 1 / self.hbar

    @property
    def conductance_label(self) -> str:
        return "e^2/hbar" if self.natural else f"{self.current_label}/{self.energy_label.replace('eV', 'V')}"


def conductance_quantum(label: str) -> float:
    """e²/h in the unit of conductance with this label."""
    return next(units.current for units in UNITS.values() if units.conductance_label == label) / math.tau


def in_electronvolts(name: str) -> float:
    """The constant "k" in eV/K, or "h" or "hbar" in eV·s."""
    return _constant(name) / _constant("e")


def _constant(name: str) -> float:
    """Those used are exact in the SI, so a stored input reads the same under every release of scipy."""
    from scipy import constants  # takes 0.1 s, which natural units don't pay

    return float(getattr(constants, name))


# E0 is whatever unit the input's energies are counted in.
NATURAL = Units("natural", "E0", "hbar/E0", "e*E0/hbar", "E0^2/hbar")
UNITS = {
    units.name: units
    for units in (
        NATURAL,
        Units("meV-ps", "meV", "ps", "pA", "meV/ps"),
        Units("eV-fs", "eV", "fs", "nA", "eV/fs"),
    )
}

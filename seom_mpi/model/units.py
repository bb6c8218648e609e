"""The unit systems of input and output. Energies, temperature among them, keep their number in each."""

from dataclasses import dataclass

_HBAR = 0.6582119569  # in meV·ps, and in eV·fs
_CHARGE = 1.602176634e5  # in pA·ps, and in nA·fs


@dataclass(frozen=True)
class Units:
    """A value in natural units, times `time`, `current` or `power`, is that value in these units."""

    name: str
    hbar: float
    charge: float
    energy_label: str
    time_label: str
    current_label: str
    power_label: str

    @property
    def time(self) -> float:
        return self.hbar

    @property
    def current(self) -> float:
        return self.charge / self.hbar

    @property
    def power(self) -> float:
        return 1 / self.hbar


# E0 is whatever unit the input's energies are counted in.
NATURAL = Units("natural", 1.0, 1.0, "E0", "hbar/E0", "e*E0/hbar", "E0^2/hbar")
UNITS = {
    units.name: units
    for units in (
        NATURAL,
        Units("meV-ps", _HBAR, _CHARGE, "meV", "ps", "pA", "meV/ps"),
        Units("eV-fs", _HBAR, _CHARGE, "eV", "fs", "nA", "eV/fs"),
    )
}

"""A [[reservoir]] table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from seom_mpi.inputs import checks
from seom_mpi.inputs.checks import list_of, one_or_list, spread
from seom_mpi.inputs.refusals import KeyPart, Refusal, under
from seom_mpi.inputs.schema import drives
from seom_mpi.inputs.schema.base import Checked, Section, plain
from seom_mpi.inputs.text import tables
from seom_mpi.model import bands

MAX_PEAKS = 1_000

_PEAK = ("gamma", "width", "center")
_PEAKS = {"flat": bands.Flat, "semicircle": bands.Semicircle, "gaussian": bands.Gaussian}
# Each shape's needed keys, then its optional ones.
_KEYS = dict.fromkeys(("lorentzian", "lorentzians", *_PEAKS), (("gamma", "width"), ("center",))) | {
    "levels": (("energies", "couplings"), ("occupations",)),
    "table": ((), ("file", "energies", "values")),
}
_SHARED_KEYS = ("name", "shape", "temperature", "mu", "bias", "polarization", "orbitals")
_Numbers = float | tuple[float, ...]


class Reservoir(Section):
    """Free fermions, in equilibrium at time 0, coupled to the impurity from then on.

    The band is Γ(ω) = 2π Σ|t|² δ(ω − ε). With x = (ω − center)/width, it is, by `shape`:

        "lorentzian"   gamma / (1 + x²); the default
        "lorentzians"  a sum of those, with lists for `gamma`, `width` and `center`
        "flat"         gamma for |x| < 1
        "semicircle"   gamma·√(1 − x²)
        "gaussian"     gamma·exp(−x²/2)
        "table"        straight lines through `energies` and `values`, or through a two-column `file`
        "levels"       discrete `energies` with hopping amplitudes `couplings`; thermal, or filled
                       as `occupations` says

    Args:
        name: Labels the results; by default its position, counted from 0.
        temperature: An energy; 0 is allowed. Only levels with `occupations` need none.
        mu: The chemical potential.
        bias: Shifts the band and `mu` up. A number; a function of time, in the model's units; or a dict
            such as {"shape": "sine", "amplitude": 1.0, "omega": 2.0}, whose shape is "step", "ramp",
            "pulse", "sine" or "table".
        polarization: p, from −1 to 1: spin up sees (1 + p)·Γ and spin down (1 − p)·Γ.
        orbitals: The real or complex amplitude a_i on each orbital, in Σ a_i c†_is F_s + h.c., where F
            has the band Γ. Needed when the impurity has several orbitals.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Reservoir(name="L", gamma=0.25, width=5.0, temperature=0.01, bias=0.2).shape
        'lorentzian'
    """

    PLACE: ClassVar = ("reservoir", "NAME")
    ADVICE: ClassVar = {
        "t": "unknown key; did you mean temperature?",
        "w": "unknown key; did you mean width?",
        "chemical_potential": "unknown key; did you mean mu?",
        "voltage": "unknown key; did you mean bias?",
    } | dict.fromkeys(
        ("pairing", "delta", "gap"), "pairing terms are not supported: a reservoir is a normal metal"
    )

    name: Annotated[str | None, Checked(checks.name)] = None
    shape: Annotated[str, Checked(checks.one_of(*_KEYS))] = "lorentzian"
    gamma: Annotated[_Numbers | None, Checked(one_or_list(checks.non_negative))] = None
    width: Annotated[_Numbers | None, Checked(one_or_list(checks.positive))] = None
    center: Annotated[_Numbers, Checked(one_or_list(checks.real))] = 0.0
    energies: Annotated[tables.Column | None, Checked(list_of(checks.real))] = None
    couplings: Annotated[_Numbers | None, Checked(one_or_list(checks.non_negative))] = None
    occupations: Annotated[_Numbers | None, Checked(one_or_list(checks.between(0, 1)))] = None
    values: Annotated[tables.Column | None, Checked(list_of(checks.non_negative))] = None
    file: Annotated[tables.TableFile | None, Checked(tables.table_file)] = None
    temperature: Annotated[float | None, Checked(checks.non_negative)] = None
    mu: Annotated[float, Checked(checks.real)] = 0.0
    bias: Annotated[drives.Drive, Checked(drives.drive)] = 0.0
    polarization: Annotated[float, Checked(checks.between(-1, 1))] = 0.0
    orbitals: Annotated[tuple[complex, ...] | None, Checked(list_of(checks.amplitude))] = None

    if TYPE_CHECKING:  # the fields' types are those after checking; lists, arrays and dicts go in

        def __init__(self, **keys: Any) -> None: ...

    @classmethod
    def _place(cls, keys: Mapping[str, Any]) -> tuple[KeyPart, ...]:
        names = [
            name for key, name in keys.items() if checks.spelling(key) == "name" and isinstance(name, str)
        ]
        return ("reservoir", *(name[: checks.MAX_NAME] for name in names[:1]))

    def _check(self) -> None:
        needed, optional = _KEYS[self.shape]
        self._require(needed, optional + _SHARED_KEYS, self.shape)
        if self.temperature is None and self.occupations is None:
            raise Refusal("is missing; it is an energy, and 0 is allowed", "temperature")
        self._band_keys()

    def _band_keys(self) -> dict[str, Any]:
        """The shape and its keys, with every list at its full length."""
        if self.shape == "table":
            energies, heights = tables.columns(self.file, self.energies, self.values, "energies")
            if (lowest := min(heights)) < 0:
                raise Refusal(
                    f"Γ must not be negative, but is {lowest:g} at {energies[heights.index(lowest)]:g}",
                    "file",
                )
            return {"shape": "table", "energies": energies, "values": heights}
        if self.shape == "levels":
            count, given = len(self.energies or ()), self._given()
            keys = [key for key in ("energies", "couplings", "occupations") if key in given]
            return {"shape": "levels"} | {key: spread(given[key], count, key, "of energies") for key in keys}
        peak = {key: getattr(self, key) for key in _PEAK}
        lengths = {key: len(value) for key, value in peak.items() if isinstance(value, tuple)}
        if self.shape != "lorentzians":
            if lengths:
                raise Refusal(
                    'must be one number; only shape = "lorentzians" takes a list', next(iter(lengths))
                )
            return {"shape": self.shape} | peak
        if (count := max(lengths.values(), default=1)) > MAX_PEAKS:
            raise Refusal(
                f"has {count:,} peaks; the limit is {MAX_PEAKS:,}", max(lengths, key=lengths.__getitem__)
            )
        peaks = {key: spread(value, count, key, "peak") for key, value in peak.items()}
        if count == 1:
            return {"shape": "lorentzian"} | {key: value[0] for key, value in peaks.items()}
        return {"shape": "lorentzians"} | peaks

    def _band(self) -> bands.Band:
        keys = self._band_keys()
        shape = keys.pop("shape")
        if shape == "lorentzian":
            return bands.Lorentzians(((keys["gamma"], keys["width"], keys["center"]),))
        if shape == "lorentzians":
            return bands.Lorentzians(tuple(zip(keys["gamma"], keys["width"], keys["center"], strict=True)))
        kinds: dict[str, Any] = {"table": bands.Tabulated, "levels": bands.Levels, **_PEAKS}
        return kinds[shape](**keys)

    def _coupling(self) -> tuple[complex, ...]:
        return tuple(map(complex, self.orbitals or (1.0,)))

    def _resolved(self, end: float) -> dict[str, Any]:
        with under("bias"):
            bias = drives.resolve(self.bias, end)
        # Given occupations replace the Fermi function, so the temperature plays no part.
        temperature = self.temperature if self.occupations is None else None
        state = {"temperature": temperature, "mu": self.mu, "bias": bias, "polarization": self.polarization}
        return plain({"name": self.name} | self._band_keys() | state | {"orbitals": self._coupling()})

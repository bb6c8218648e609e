"""A [[reservoir]] table."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.matrices import square
from seom_mpi.inputs.checks import list_of, one_or_list
from seom_mpi.inputs.refusals import KeyPart, Refusal, under
from seom_mpi.inputs.schema import drives
from seom_mpi.inputs.schema.band_shapes import SHAPES, resolve_band
from seom_mpi.inputs.schema.base import Checked, Section, plain
from seom_mpi.inputs.schema.hybridisation import quantity_name
from seom_mpi.inputs.schema.infinities import INFINITY, or_infinite
from seom_mpi.inputs.schema.table_keys import TableFile, table_file
from seom_mpi.inputs.schema.unit_checks import complex_energy, level, measured
from seom_mpi.inputs.text.quantities import ENERGY, TEMPERATURE
from seom_mpi.inputs.text.table_roles import BIAS, COUPLING

_SHARED_KEYS = ("name", "shape", "temperature", "mu", "bias", "coupling", "polarization", "orbitals")
_BCS_KEYS = "gap", "phase", "broadening"
_Numbers = float | tuple[float, ...]
_strengths = one_or_list(measured(ENERGY, checks.non_negative))


def _polarization(value: Any) -> _Numbers:
    if not checks.is_list(value):
        return float(checks.between(-1, 1)(value))
    if len(vector := checks.list_of(checks.real)(value)) != 3 or math.hypot(*vector) > 1 + 1e-9:
        raise Refusal("must be one number, or a vector [x, y, z] whose length is at most 1")
    return vector


def _values(value: Any) -> Any:
    """A table's numbers, or a matrix band's matrices."""
    nested = checks.is_list(value) and len(value) and checks.is_list(value[0])
    return list_of(partial(square, entry=complex_energy) if nested else complex_energy)(value)


def _gamma(value: Any) -> Any:
    return value if callable(value) else _strengths(value)


class Reservoir(Section):
    """Free fermions, in equilibrium at time 0, coupled to the impurity from then on.

    The band is Γ(ω) = 2π Σ|t|² δ(ω − ε). With x = (ω − center)/width, it is, by `shape`:

        "lorentzian"   gamma / (1 + x²); the default
        "lorentzians"  a sum of those, with lists for `gamma`, `width` and `center`
        "flat"         gamma for |x| < 1
        "semicircle"   gamma·√(1 − x²)
        "gaussian"     gamma·exp(−x²/2)
        "table"        straight lines through `energies` and `values`, or through a `file`. They hold
                       Γ, or the `quantity` "-ImDelta" (Γ/2), "ImDelta" or the complex "Delta"
        "matrix"       the same for a matrix over the modes: `values` is (energies, modes, modes)
        "levels"       discrete `energies` with hopping amplitudes `couplings`; thermal, or filled
                       as `occupations` says

    `width` may be math.inf, the wide-band limit, in which Γ is gamma at all energies.
    With a function of energy as `gamma`, and no `shape`, the band is that function for |x| < 1.
    An energy, a voltage, a time or a temperature may be text with a unit, such as "4.2 K".

    Args:
        name: Labels the results; by default its position, counted from 0.
        temperature: An energy; 0 is allowed. Only levels with `occupations` need none.
        mu: The chemical potential.
        bias: Shifts the band and `mu` up. A number; a function of time, in the model's units; or a dict
            such as {"shape": "sine", "amplitude": 1.0, "omega": 2.0}, whose shape is "step", "ramp",
            "pulse", "sine" or "table". A pulse or a table with a `period` repeats.
        coupling: Multiplies the tunnelling amplitudes, and so Γ by its square. It may be driven like `bias`.
        polarization: p, from −1 to 1: spin up sees (1 + p)·Γ and spin down (1 − p)·Γ. A vector
            [x, y, z] gives Γ·(1 + p·σ).
        gap, phase: Make it a BCS superconductor, with gap·e^{i·phase} d†↑ d†↓ + h.c. for each of its levels.
            The band is that of its normal state. A bias winds the phase.
        broadening: Dynes's: a superconductor's energies E become E + i·broadening.
        orbitals: The real or complex amplitude a_i on each orbital, in Σ a_i c†_is F_s + h.c., where F
            has the band Γ. Needed when the impurity has several orbitals.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Reservoir(name="L", gamma=0.25, width=5.0, temperature=0.01, bias=0.2).shape
        'lorentzian'
    """

    PLACE: ClassVar = ("reservoir", "NAME")
    ADVICE: ClassVar = (
        {
            "t": "unknown key; did you mean temperature?",
            "w": "unknown key; did you mean width?",
            "chemical_potential": "unknown key; did you mean mu?",
            "voltage": "unknown key; did you mean bias?",
        }
        | dict.fromkeys(("pairing", "delta"), "unknown key; did you mean gap?")
        | dict.fromkeys(("dynes", "eta"), "unknown key; did you mean broadening?")
    )

    name: Annotated[str | None, Checked(checks.name)] = None
    shape: Annotated[str, Checked(checks.one_of(*SHAPES))] = "lorentzian"
    gamma: Annotated[_Numbers | Callable[[float], float] | None, Checked(_gamma)] = None
    width: Annotated[
        _Numbers | None, Checked(one_or_list(or_infinite(measured(ENERGY, checks.positive))))
    ] = None
    center: Annotated[_Numbers, Checked(one_or_list(level))] = 0.0
    energies: Annotated[tuple[float, ...] | None, Checked(list_of(level))] = None
    couplings: Annotated[_Numbers | None, Checked(_strengths)] = None
    occupations: Annotated[_Numbers | None, Checked(one_or_list(checks.between(0, 1)))] = None
    values: Annotated[tuple[Any, ...] | None, Checked(_values)] = None
    file: Annotated[TableFile | None, Checked(table_file)] = None
    quantity: Annotated[str | None, Checked(quantity_name)] = None
    temperature: Annotated[float | None, Checked(measured(TEMPERATURE, checks.non_negative))] = None
    mu: Annotated[float, Checked(level)] = 0.0
    bias: Annotated[drives.OfTime, Checked(drives.drive_as(BIAS))] = 0.0
    coupling: Annotated[drives.OfTime, Checked(drives.drive_as(COUPLING))] = 1.0
    polarization: Annotated[_Numbers, Checked(_polarization)] = 0.0
    gap: Annotated[float, Checked(measured(ENERGY, checks.non_negative))] = 0.0
    phase: Annotated[float, Checked(checks.real)] = 0.0
    broadening: Annotated[float, Checked(measured(ENERGY, checks.non_negative))] = 0.0
    orbitals: Annotated[tuple[complex, ...] | None, Checked(list_of(checks.amplitude))] = None

    if TYPE_CHECKING:  # the fields' types are those after checking; lists, arrays and dicts go in

        def __init__(self, **keys: Any) -> None: ...

    @classmethod
    def _place(cls, keys: Mapping[str, Any]) -> tuple[KeyPart, ...]:
        names = [
            name for key, name in keys.items() if checks.spelling(key) == "name" and isinstance(name, str)
        ]
        return ("reservoir", *(name[: checks.MAX_NAME] for name in names[:1]))

    @classmethod
    def _by_field(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        fields = super()._by_field(keys)
        return {"shape": "function"} | fields if callable(fields.get("gamma")) else fields

    def _check(self) -> None:
        shape = SHAPES[self.shape]
        own = (*_SHARED_KEYS[:-2],) if self.shape == "matrix" else (*_SHARED_KEYS, *_BCS_KEYS)
        self._require(shape.needed, shape.optional + own, self.shape)
        if self.temperature is None and self.occupations is None:
            raise Refusal("is missing; it is an energy, and 0 is allowed", "temperature")
        _ = self._band_keys
        for key in _BCS_KEYS[1:]:
            if key in self.model_fields_set and "gap" not in self.model_fields_set:
                raise Refusal("is a superconductor's; give it a gap", key)
        if self.gap:
            self._check_superconductor()

    def _check_superconductor(self) -> None:
        band = self._band_keys
        if any(self._magnetisation):
            raise Refusal("can't be given with a gap; a superconductor's spins are alike", "polarization")
        if band["shape"] == "levels":
            for key in ("broadening", "occupations"):
                if getattr(self, key):
                    raise Refusal("can't be given for the discrete levels of a superconductor", key)
        elif band["shape"] not in ("lorentzian", "lorentzians", "flat", "semicircle"):
            raise Refusal(
                'needs the shape "lorentzian", "lorentzians", "flat", "semicircle" or "levels"', "gap"
            )
        elif any(
            at != self.mu and width != INFINITY
            for width, at in np.broadcast(np.array(band["width"], dtype=object), band["center"])
        ):
            cause = "must equal mu in a superconductor, whose band is symmetric; a bias moves both"
            raise Refusal(cause, "center")

    @property
    def _magnetisation(self) -> tuple[float, ...]:
        return self.polarization if isinstance(self.polarization, tuple) else (0.0, 0.0, self.polarization)

    def _lead_keys(self, spins: int) -> dict[str, Any]:
        """The fields of a Lead that say what it couples to."""
        x, y, z = self._magnetisation
        size, axis = (min(math.hypot(x, y, z), 1.0), (x, y, z)) if x or y else (z, (0.0, 0.0, 1.0))
        keys = {"coupling": self._amplitudes(), "spin_weights": (1 + size, 1 - size)[:spins], "axis": axis}
        return keys | {key: float(getattr(self, key)) for key in _BCS_KEYS}

    @cached_property
    def _band_keys(self) -> dict[str, Any]:
        return resolve_band(self.shape, self._given())

    def _amplitudes(self) -> tuple[complex, ...]:
        return tuple(map(complex, self.orbitals or (1.0,)))

    def _resolved(self, end: float, with_past: bool) -> dict[str, Any]:
        with under("bias"):
            bias = drives.resolve(self.bias, BIAS, end, with_past)
        # Given occupations replace the Fermi function, so the temperature plays no part.
        temperature = self.temperature if self.occupations is None else None
        state: dict[str, Any] = {"temperature": temperature, "mu": self.mu, "bias": bias}
        state["polarization"] = (
            self._magnetisation if any(self._magnetisation[:2]) else self._magnetisation[2]
        )
        state |= {key: getattr(self, key) for key in _BCS_KEYS if self.gap}
        with under("coupling"):
            # Stored only when used, so that inputs stored before this key existed still compare equal.
            if (coupling := drives.resolve(self.coupling, COUPLING, end, with_past)) != 1:
                state["coupling"] = coupling
        if self.shape == "matrix":
            del state["polarization"]
        else:
            state["orbitals"] = self._amplitudes()
        return plain({"name": self.name} | self._band_keys | state)

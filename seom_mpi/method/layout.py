"""Where each observable stands among the real columns that a trajectory reports."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Layout:
    """`coherences` lists the (row, column) above the diagonal of ρ that can be non-zero."""

    orbitals: int
    spins: int
    reservoirs: int
    coherences: tuple[tuple[int, int], ...]
    operators: int
    energy_currents: bool
    baths: int = 0
    vibrations: int = 0

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        modes = self.orbitals * self.spins
        shapes: dict[str, tuple[int, ...]] = {"occupation": (modes,), "current": (self.reservoirs,)}
        if self.energy_currents:
            shapes |= {"energy_current": (self.reservoirs,), "heat_current": (self.reservoirs,)}
            shapes |= {"bath_heat_current": (self.baths,)} if self.baths else {}
        shapes["spin_current"] = (self.reservoirs, self.spins)
        if self.spins == 2:
            shapes["double_occupancy"] = (self.orbitals,)
        if self.vibrations:  # a brim is the population at the cut-off, and is not reported
            shapes |= dict.fromkeys(("quanta", "displacement", "brim"), (self.vibrations,))
        # A last axis of 2 is a complex number's two parts.
        return shapes | {
            "population": (2**modes,),
            "coherence": (len(self.coherences), 2),
            "operator": (self.operators, 2),
        }

    @cached_property
    def index(self) -> dict[str, np.ndarray]:
        """For each observable, its columns, in the observable's own shape."""
        index, first = {}, 0
        for name, shape in self._shapes.items():
            index[name] = np.arange(first, first + math.prod(shape)).reshape(shape)
            first += math.prod(shape)
        return index

    @cached_property
    def columns(self) -> int:
        return sum(columns.size for columns in self.index.values())

    @cached_property
    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first column and the count of columns of each observable that has any."""
        counts = np.array([columns.size for columns in self.index.values() if columns.size])
        return np.cumsum(counts) - counts, counts

    @property
    def watched(self) -> slice:
        """The columns that the target error applies to: the occupations and the reservoirs' currents."""
        return slice(0, self.orbitals * self.spins + self.reservoirs * (3 if self.energy_currents else 1))

    @cached_property
    def flows(self) -> slice:
        """The columns of all kinds of current."""
        count = sum(columns.size for name, columns in self.index.items() if name.endswith("current"))
        return slice(self.orbitals * self.spins, self.orbitals * self.spins + count)

    @cached_property
    def powers(self) -> np.ndarray:
        """The columns of the currents of energy and heat."""
        names = "energy_current", "heat_current", "bath_heat_current"
        return np.concatenate([self.index.get(name, np.zeros(0, dtype=int)) for name in names])

    def unpack(self, mean: np.ndarray, stderr: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Turn (times, columns) into each observable's (mean, stderr), in natural units.

        "rho" and "operator" have complex means, whose stderr adds both parts' errors in quadrature.
        """
        parts = {name: (mean[:, columns], stderr[:, columns]) for name, columns in self.index.items()}
        for name in ("coherence", "operator"):
            values, errors = parts[name]
            parts[name] = values[..., 0] + 1j * values[..., 1], np.hypot(errors[..., 0], errors[..., 1])
        populations, coherences = parts.pop("population"), parts.pop("coherence")
        parts["rho"] = (
            self._matrix(populations[0], coherences[0]),
            self._matrix(populations[1], coherences[1]),
        )
        return parts

    def _matrix(self, diagonal: np.ndarray, upper: np.ndarray) -> np.ndarray:
        times, dimension = diagonal.shape
        matrix = np.zeros((times, dimension, dimension), dtype=upper.dtype)
        states = np.arange(dimension)
        rows, columns = np.array(self.coherences, dtype=int).reshape(-1, 2).T
        matrix[:, states, states] = diagonal
        matrix[:, rows, columns], matrix[:, columns, rows] = upper, upper.conj()
        return matrix

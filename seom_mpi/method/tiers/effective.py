"""The equation of the entries of ρ that turn at nearly one frequency (docs/method.md, "Weak coupling").

The other entries follow them, and are eliminated order by order like the tiers. Were they solved for
outright, part of each higher order would come in alone, and act as a false rate.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.eigenbasis import hermitian_basis
from seom_mpi.method.tiers.expansion import Counting, Expansion, Past
from seom_mpi.method.tiers.setting import NEAR


class Terms(NamedTuple):
    """One order, or a sum of them. The columns are the kept entries, and then the states of a start."""

    kernel: np.ndarray  # (kept, columns) d/dt of the kept entries
    rho: np.ndarray  # (elements, columns)
    readings: np.ndarray  # (rows, columns)


class Start(NamedTuple):
    rho: np.ndarray  # (elements, states)
    pasts: list[Past]  # whose lines add up to those that are open


def summed(orders: list[Terms]) -> Terms:
    return Terms(*(np.sum(parts, axis=0) for parts in zip(*orders, strict=True)))


def entries_near(expansion: Expansion, lowest: float = 0.0, highest: float = 0.0) -> np.ndarray:
    turning, margin = expansion.sector.turning, NEAR * expansion.setting.coupling
    return (turning >= lowest - margin) & (turning <= highest + margin)


class Effective:
    """At the shift z. `orders` starts with the free turning, and grows with each `extend`.

    Without a `start`, the kept entries are taken in Hermitian combinations, so that the plain kernel is real.
    """

    def __init__(
        self,
        expansion: Expansion,
        kept: np.ndarray,
        shift: complex = 0.0,
        *,
        coarse: bool = False,
        counting: Counting | None = None,
        start: Start | None = None,
    ) -> None:
        self._expansion, self._shifts = expansion, np.array([shift + 0j])
        self._coarse, self._counting, self._pasts = coarse, counting, start.pasts if start else []
        self._is_real, turning = not (shift or counting or start), expansion.sector.turning[:, None]
        self._waiting = ~kept[:, None] / np.where(kept[:, None], 1, shift + 1j * turning)
        rho = (np.eye(len(kept)) if start else hermitian_basis(expansion.sector.mirrors))[:, kept]
        self._onto_kept, total = rho.conj().T, -1j * turning * rho
        if start is not None:
            rho, total = (
                np.column_stack([rho, self._waiting * start.rho]),
                np.column_stack([total, start.rho]),
            )
        self.orders = [Terms(self._kernel(total), rho, np.zeros((expansion.readings, rho.shape[1])))]

    def _kernel(self, total: np.ndarray) -> np.ndarray:
        kernel = self._onto_kept @ total
        return kernel.real if self._is_real else kernel

    def extend(self, probes: np.ndarray | None = None) -> Sliced[None]:
        """Add an order. With real, orthonormal `probes` it is found only on those, as all later ones are."""
        expansion, order = self._expansion, len(self.orders)
        probes = np.eye(self.orders[0].rho.shape[1]) if probes is None else probes
        total, readings = (
            np.zeros((rows, probes.shape[1]), complex) for rows in (expansion.sector.size, expansion.readings)
        )
        for own, earlier in enumerate(self.orders[::-1], 1):
            fits, columns = (yield from expansion.setting.fits(own, self._coarse)), earlier.rho @ probes
            if (used := columns.any(axis=0)).any():
                found = yield from expansion.order(
                    own, fits, self._shifts, columns[:, used], self._counting, self._is_real
                )
                total[:, used] += found.kernel[0]
                readings[:, used] += found.readings[0]
        total, readings = total @ probes.T, readings @ probes.T
        for past in self._pasts:
            brought = yield from expansion.brought(order, fits, self._shifts, [past])
            total[:, -past.rho.shape[1] :] += brought.kernel[0]
        self.orders.append(Terms(self._kernel(total), self._waiting * total, readings))

    def up_to(self, order: int) -> Sliced[list[Terms]]:
        while len(self.orders) <= order:
            yield from self.extend()
        return self.orders

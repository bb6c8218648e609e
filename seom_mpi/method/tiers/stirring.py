"""A counting field that varies in time, order by order (docs/transport.md, "Method").

A line of the counted reservoir takes exp(±σs/2) where it opens on the left or the right, and the inverse
where it closes. 𝓛′ is the generator's derivative in s, and the noise is S(ω) = 2 Re I((−iω − 𝓛)⁻¹𝓛′x).
"""

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.moves import SIGNS
from seom_mpi.method.tiers.expansion import Counting, Expansion, Order
from seom_mpi.method.tiers.lines import Lines, Tier, Tiers, joined
from seom_mpi.method.tiers.setting import Fits, Setting


class Stirring(Expansion):
    """The counted reservoir must be a bath of its own."""

    def __init__(self, setting: Setting, lead: int) -> None:
        super().__init__(setting)
        self._lead = lead
        self._quarter = Counting(lead, 1j * np.pi)  # its twists are ±iσ, which is 2i times their slope at 0

    def _first(self, shifts: np.ndarray, rho: np.ndarray) -> Order:
        opened = (
            (channel, part._replace(twist=1), total / 2j, slope)
            for channel, part, total, slope in self._first_arrivals(shifts, rho, self._quarter)
            if part.twist != 1
        )
        found = self._closed(opened, len(shifts), rho.shape[1])
        for channel, part, total, _ in self._first_arrivals(np.zeros(1), rho, None):
            if self.problem.couplings.baths[part.bath].shares[self._lead].any():
                left, right = self.moves.matrices(channel, (channel,), ())
                found.kernel[:] += SIGNS[channel % 2] / 2 * (right - left) @ total
        return found

    def _slopes(self, fits: Fits) -> list[Lines]:
        ends = (self._lines(fits, Counting(self._lead, sign * self._quarter.field)) for sign in SIGNS)
        return [
            Lines(one.damping, (one.opening - other.opening) / 4j, (one.closing - other.closing) / 4j)
            for one, other in zip(*ends, strict=True)
        ]

    def _higher(self, order: int, fits: Fits, shifts: np.ndarray, rho: np.ndarray) -> Sliced[Order]:
        lines, at_rest, found = self._lines(fits, None), np.zeros(1, dtype=complex), []
        steady = yield from Tiers(self.moves, lines, at_rest).ordered(rho, order, whole=True)
        slopes, sources = Tiers(self.moves, self._slopes(fits), at_rest), [list[Tier]()]
        for m in range(1, order + 1):
            sources.append([])
            for n in range(m + 1):
                opened = (yield from slopes.opened(steady[m - 1][n - 1])) if n else {}
                closed = (yield from slopes.closed(steady[m][n + 1])) if n < m else {}
                sources[m].append(joined(opened, closed))
        for own in self._batches(shifts, order, lines, max(len(each.damping) for each in lines)):
            tiers = Tiers(self.moves, lines, own)
            first = (yield from tiers.ordered(None, order, sources))[-1][1]
            found.append(self._closed(self._arrivals(tiers, first, fits, None), len(own), rho.shape[1]))
        kernel, readings = map(np.concatenate, zip(*found, strict=True))
        return Order(kernel + sources[order][0][()], readings)

    def bordered(self, order: int, rho: np.ndarray, points: np.ndarray) -> Sliced[np.ndarray]:
        """An order's kernel at each point; beside it what 𝓛′ makes of each ρ; under both, the current."""
        fits, shifts = (yield from self.setting.fits(order)), -1j * points
        plain = yield from self.order(order, fits, shifts, np.eye(self.sector.size))
        stirred = (
            self._first(shifts, rho) if order == 1 else (yield from self._higher(order, fits, shifts, rho))
        )
        current = self.problem.layout.index["current"][[self._lead]]
        return np.block(
            [[plain.kernel, stirred.kernel], [plain.readings[:, current], stirred.readings[:, current]]]
        )

"""The fits and banks that go with a threshold (docs/method.md, "The bank")."""

from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.null_vector import resolution_at
from seom_mpi.method.states.balancing import ranked_bank
from seom_mpi.method.states.bank import Bank
from seom_mpi.method.states.fit import NO_FIT, Fitter, samples_of
from seom_mpi.method.states.problem import Problem, Reading
from seom_mpi.model.exponentials import Exponentials

MISFIT_SHARE = 0.3  # of the threshold, so that the fit misses less than the lightest level carries
_FEW_LEVELS = 16  # a bath with no more discrete levels is taken as it is


class Banks:
    """A choice of fits is a count of exponentials for each bath."""

    def __init__(self, problem: Problem, starts: tuple[Exponentials, ...] = ()) -> None:
        """`starts` are the baths' fits at a coarser resolution."""
        self.problem, self._starts = problem, starts or (NO_FIT,) * len(problem.couplings.baths)
        self._fitters: dict[int, Fitter] = {}
        self._banks: dict[tuple, Bank] = {}

    def resolving(
        self, threshold: float, reading: Reading = "differences", starts: tuple[Exponentials, ...] = ()
    ) -> "Banks":
        """Those for a steady state, whose resolution follows the threshold."""
        own = self.problem
        resolution = resolution_at(threshold, own.scales.coupling) or own.resolution
        return Banks(Problem(own.bare, own.settings, reading, resolution), starts)

    def fitter(self, bath: int) -> Fitter:
        if bath not in self._fitters:
            self._fitters[bath] = Fitter(
                self.problem.couplings.baths[bath].kernels, samples_of(self.problem, bath), self._starts[bath]
            )
        return self._fitters[bath]

    def counts_within(self, misfit: float, first: int = 0) -> Sliced[tuple[int, ...]]:
        """For each bath from the `first` on, the fewest exponentials that leave no more than this share."""
        counts = []
        for index, bath in enumerate(self.problem.couplings.baths[first:], first):
            few = len(bath.kernels) <= _FEW_LEVELS
            counts.append(len(bath.kernels) if few else (yield from self.fitter(index).count_within(misfit)))
        return tuple(counts)

    def counts_for(self, threshold: float, given: int | None = None) -> Sliced[tuple[int, ...]]:
        """A count that is `given` holds for the reservoirs, and not for boson baths."""
        if given is None:
            return (yield from self.counts_within(MISFIT_SHARE * threshold))
        reservoirs = len(self.problem.couplings.reservoirs)
        counts = (given,) * reservoirs + (yield from self.counts_within(MISFIT_SHARE * threshold, reservoirs))
        for bath, exact in enumerate(self.exact(counts)[:reservoirs]):
            for count in range(0 if exact else given):
                self.fitter(bath).fit(count + 1)
                yield
        return counts

    def exact(self, counts: tuple[int, ...]) -> list[bool]:
        return [
            count >= len(bath.kernels)
            for count, bath in zip(counts, self.problem.couplings.baths, strict=True)
        ]

    def fits(self, counts: tuple[int, ...]) -> tuple[Exponentials, ...]:
        baths, exact = self.problem.couplings.baths, self.exact(counts)
        return tuple(
            baths[k].kernels if exact[k] else self.fitter(k).fit(count) for k, count in enumerate(counts)
        )

    def whole(self, counts: tuple[int, ...]) -> tuple[Bank, ...]:
        """Each pair of channels' bank, with all of its levels."""
        couplings, banks = self.problem.couplings, []
        for pair, channel in enumerate(couplings.channels[::2]):
            key = tuple((bath, counts[bath], couplings.strength(bath, channel)) for bath in channel.baths)
            if key not in self._banks:
                self._banks[key] = ranked_bank(self.problem, pair, self.fits(counts))
            banks.append(self._banks[key])
        return tuple(banks)


def heavier_than(bank: Bank, weight: float) -> Bank:
    """A fast level stays however light it is, since it may carry much of Γ."""
    return bank.only(bank.fast | (bank.weights >= weight))

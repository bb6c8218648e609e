"""Banks that also hold how the kernels change with a bias and a temperature (docs/transport.md, "Method").

A slope is one more row b′ of a bank's `closing`, with K′(t) = b′·exp(−Mt)·a. It opens no line of its own, so
the generator's derivative is its closes with b′ in the place of b.
"""

from dataclasses import replace

import numpy as np

from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.balancing import ranked_bank
from seom_mpi.method.states.bank import Bank
from seom_mpi.method.states.channels import Bath, warmer_kernels
from seom_mpi.method.states.fit import NO_FIT, Fitter, samples_of
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.superconductors import Gapped

BIAS, TEMPERATURE = KINDS = range(2)
_CLOSEST = 1e-7  # a misfit; the difference quotient is no better
_STEP = 1e-3  # of the resolution or of T, in the difference quotient of two quadratures
_LOUDNESS = 0.2, 0.04  # of each kind's peak against the kernels' own, which sets its levels' weights


def _slope(bath: Bath, kind: int, resolution: float) -> Exponentials:
    step = _STEP * (bath.temperature if kind == TEMPERATURE else resolution)
    if not step or bath.boson is not None or (kind == BIAS and isinstance(bath.band, Gapped)):
        return NO_FIT
    ends = [
        warmer_kernels(bath, change, resolution) if kind == TEMPERATURE else bath.kernels.shifted(change)
        for change in (step, -step)
    ]
    return Exponentials.join([ends[0].scaled(0.5 / step), ends[1].scaled(-0.5 / step)])


def _loud_fit(banks: Banks, index: int, kind: int, misfit: float) -> Sliced[tuple[Exponentials, float]]:
    """A slope's fit times a factor that makes it as large as it is to count, and that factor."""
    problem, bath = banks.problem, banks.problem.couplings.baths[index]
    if not len(slope := _slope(bath, kind, problem.resolution)):
        return NO_FIT, 1.0
    samples = samples_of(problem, index, slope)
    size, own = np.abs(samples.values).max(), np.abs(bath.kernels.transform(samples.points).real).max()
    if size < 1e-9 * own / (bath.temperature + problem.resolution):  # the Fermi edge is outside the band
        return NO_FIT, 1.0
    fitter = Fitter(slope, samples)
    count = yield from fitter.count_within(max(misfit / _LOUDNESS[kind], _CLOSEST))
    factor = float(_LOUDNESS[kind] * own / size)
    return fitter.fit(count).scaled(factor), factor


def sloped_banks(banks: Banks, counts: tuple[int, ...], misfit: float) -> Sliced[tuple[Bank, ...]]:
    """As `Banks.whole`. The rows of `closing` are the baths', and then theirs for each kind of slope."""
    couplings, found = banks.problem.couplings, list[list[tuple[Exponentials, float]]]()
    for kind in KINDS:
        found.append([])
        for index in range(len(counts)):
            found[-1].append((yield from _loud_fit(banks, index, kind, misfit)))
    fits = [banks.fits(counts), *(tuple(fit for fit, _ in own) for own in found)]
    factors = np.array([1.0] * len(counts) + [factor for own in found for _, factor in own])
    known: dict[tuple, Bank] = {}
    keys = [tuple((k, couplings.strength(k, own)) for k in own.baths) for own in couplings.channels[::2]]
    for pair, key in enumerate(keys):
        if key not in known:
            bank = ranked_bank(banks.problem, pair, *fits)
            known[key] = replace(bank, closing=bank.closing / factors[:, None])
    return tuple(known[key] for key in keys)

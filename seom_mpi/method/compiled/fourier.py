"""An inverse FFT of LANES sequences at once, in the kernel's layout and in single precision.

    y[t] = Σ_k Y[k]·exp(2πi·k·t/length)

It is Cooley and Tukey's decimation in time, and shapes the noise (docs/method.md, "The noise").
scipy's transforms alone take longer than all of the noise does this way (`python -m benchmarks kernel`),
and their output would still have to be transposed.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import inner
from seom_mpi.method.compiled.lanes import add_product, load, store, times_i, zeros

_FIRST_RADICES = (2, 3, 4, 5, 6, 7)  # with these, no length is padded by over a half
_CACHED_POINTS = 128  # rows of 128 bytes: half of a 32 KiB first-level cache


class Transform(NamedTuple):
    """A length radix·4^k. Row i of the input must hold the term of frequency order[i]."""

    radix: int
    order: np.ndarray  # (length,)
    roots: np.ndarray  # (length,) exp(2πi·k/length)
    scratch: np.ndarray  # lanes (_CACHED_POINTS,)


@lru_cache(maxsize=64)
def fast_length(least: int) -> tuple[int, int]:
    """The smallest (length, first radix) with length ≥ least."""
    lengths = ((radix * 4**power, radix) for radix in _FIRST_RADICES for power in range(16))
    return min(pair for pair in lengths if pair[0] >= least)


def transform_for(least: int) -> Transform:
    length, radix = fast_length(least)
    order = np.arange(radix)
    while len(order) < length:
        order = np.concatenate([4 * order + quarter for quarter in range(4)])
    roots = np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return Transform(radix, order, roots, zeros(_CACHED_POINTS, np.float32))


@inner
def _first_stage(plan: Transform, target: np.ndarray, first: int, last: int) -> None:
    """Direct transforms of length radix, from the scratch rows."""
    radix, stride = plan.radix, len(plan.roots) // plan.radix
    for base in range(0, last - first, radix):
        for out in range(radix):
            total, power = load(plan.scratch, base), 0
            for term in range(1, radix):
                power = power + out - radix if power + out >= radix else power + out
                total = add_product(total, load(plan.scratch, base + term), load(plan.roots, power * stride))
            store(target, first + base + out, total)


@inner
def _merge(roots: np.ndarray, data: np.ndarray, span: int, first: int, last: int) -> None:
    """Join each four neighbouring transforms of length `span`."""
    stride = len(roots) // (4 * span)
    for base in range(first, last, 4 * span):
        for k in range(span):
            row = base + k
            a, b = load(data, row), load(data, row + span) * load(roots, k * stride)
            c = load(data, row + 2 * span) * load(roots, 2 * k * stride)
            d = load(data, row + 3 * span) * load(roots, 3 * k * stride)
            even, odd = a - c, times_i(b - d)
            store(data, row, (a + c) + (b + d))
            store(data, row + span, even + odd)
            store(data, row + 2 * span, (a + c) - (b + d))
            store(data, row + 3 * span, even - odd)


@inner
def inverse(plan: Transform, source: np.ndarray, factors: np.ndarray, target: np.ndarray) -> None:
    """target[t] = Σ_i source[i]·factors[i]·exp(2πi·order[i]·t/length). All have `length` rows."""
    length, chunk = len(plan.roots), plan.radix
    while 4 * chunk <= min(length, _CACHED_POINTS):
        chunk *= 4
    # Depth first, so that most stages work on rows that are still in the cache.
    for last in range(chunk, length + 1, chunk):
        for row in range(chunk):
            store(plan.scratch, row, load(source, last - chunk + row) * load(factors, last - chunk + row))
        _first_stage(plan, target, last - chunk, last)
        span = plan.radix
        while last % (4 * span) == 0:
            _merge(plan.roots, target, span, last - max(chunk, 4 * span), last)
            span *= 4

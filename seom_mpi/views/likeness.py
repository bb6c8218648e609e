"""Series that would make the same picture, and those that would make none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.views.series import Series

_SEE_INFO = "`info` says why"
_EXACT = 1e-6  # of a value: a symmetry or a conservation law holds to this
_UNSEEN = 0.01  # of a value, and of a series' range
_STANDARD_ERRORS = 4
_MOST_SCATTER = 0.05  # of the largest value: noise beyond it would make anything alike


def merged(series: Sequence[Series]) -> list[Series]:
    """Entries that are equal or opposite are one, under a name such as "up = down" or "L ≈ −R"."""
    kept: list[Series] = []
    names: list[str] = []
    for each in series:
        for position, other in enumerate(kept):
            if relation := _relation(other, each):
                names[position] += f" {relation}{_as_one_word(each.entry)}"
                kept[position] = replace(
                    other, entry=names[position], error=np.maximum(other.error, each.error)
                )
                break
        else:
            kept.append(each)
            names.append(_as_one_word(each.entry))
    return kept


def _as_one_word(entry: str) -> str:
    return f"({entry})" if " " in entry else entry


def _relation(first: Series, second: Series) -> str | None:
    known = np.isfinite(first.mean)
    if (
        first.observable != second.observable
        or not known.any()
        or (known != np.isfinite(second.mean)).any()
        or first.error_unknown != second.error_unknown
    ):
        return None
    first, second = first.at(known), second.at(known)
    size = np.abs(first.mean)
    exact = _EXACT * size + 1e-9 * size.max() + first.rounding
    # Both unseen on a linear scale, and small or uncertain at each point, as a logarithmic one asks.
    systematic = np.nan_to_num(first.systematic + second.systematic) + _UNSEEN * size
    scatter = _STANDARD_ERRORS * np.nan_to_num(np.hypot(first.stderr, second.stderr))
    near = np.minimum(systematic, _UNSEEN * np.ptp(first.mean)) + np.minimum(
        scatter, _MOST_SCATTER * size.max()
    )
    for symbol, slack in (("=", exact), ("≈", exact + near)):
        for sign, factor in (("", 1), ("−", -1)):
            if (np.abs(first.mean - factor * second.mean) <= slack).all():
                return f"{symbol} {sign}"
    return None


def vanishes(series: Series) -> bool:
    """Whether no value can be told from 0."""
    slack = np.nan_to_num(series.systematic) + _STANDARD_ERRORS * np.nan_to_num(series.stderr)
    return not (np.abs(series.mean) > slack + series.rounding).any()


def with_values(series: Sequence[Series], source: str, cause: str = _SEE_INFO) -> list[Series]:
    """Without those that are NaN throughout, which would draw an empty frame."""
    if held := [each for each in series if np.isfinite(each.mean).any()]:
        return held
    raise nothing_to_draw(source, [each.observable for each in series], cause)


def nothing_to_draw(source: str, observables: Sequence[str], cause: str = _SEE_INFO) -> InputError:
    return InputError(f"{source} holds no value of {' or '.join(dict.fromkeys(observables))}; {cause}.")

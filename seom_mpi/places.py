"""How messages name a point of a grid."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def point_text(axes: dict[str, np.ndarray], index: Iterable[Any]) -> str:
    values = (values[position].item() for values, position in zip(axes.values(), index, strict=True))
    return ", ".join(
        f"{name} = {value:.10g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in zip(axes, values, strict=True)
    )

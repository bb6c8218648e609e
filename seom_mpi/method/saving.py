"""Nested state as one flat dict of arrays, which a checkpoint can hold."""

import json
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]


def as_text(content: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(content).encode(), dtype=np.uint8)


def from_text(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}-{name}": array for name, array in arrays.items()}


def inside(arrays: Arrays, prefix: str) -> Arrays:
    return {name.partition("-")[2]: array for name, array in arrays.items() if name.startswith(f"{prefix}-")}

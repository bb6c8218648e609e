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


def flattened(groups: dict[str, Arrays]) -> Arrays:
    return {name: array for key in sorted(groups) for name, array in prefixed(key, groups[key]).items()}


def grouped(arrays: Arrays) -> dict[str, Arrays]:
    return {key: inside(arrays, key) for key in {name.partition("-")[0] for name in arrays}}


def inside(arrays: Arrays, prefix: str) -> Arrays:
    return {name.partition("-")[2]: array for name, array in arrays.items() if name.startswith(f"{prefix}-")}

"""In a sweep, two numbers that agree to 12 digits are the same value."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

# Where linspace or arange cross zero, they miss it by up to this much of their largest value.
NEAR_ZERO = 1e-14

#: Numbers, or points of the plane.
Values = tuple[Any, ...]


def key_of(value: Any) -> str:
    """Text that equal values share. They may be words, numbers, or nested lists and dicts."""
    plain = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.12g}"))
    return json.dumps(plain, sort_keys=True)


def distinct(values: Sequence[Any]) -> Values:
    """The values in ascending order, each once, and 0.3 rather than 0.30000000000000004."""
    array = np.array(values)
    if array.min() < 0:
        array[np.abs(array) < NEAR_ZERO * np.abs(array).max()] = 0
    plainest_last = sorted(frozen(array.tolist()), key=lambda value: -len(repr(value)))
    return tuple(sorted({key_of(value): value for value in plainest_last}.values()))


def frozen(values: list[Any]) -> Values:
    return tuple(tuple(value) if isinstance(value, list) else value for value in values)

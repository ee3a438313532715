"""The values along an axis of a sweep. Two that differ only by rounding are the same."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pymodcone._support import inputs

# linspace and arange are off by a few units in the last place, and TOML ranges keep 13 digits.
NEAR = 1e-12
# Where an axis crosses zero, they miss it by up to this much of its largest value.
NEAR_ZERO = 1e-14

#: Numbers, or points of the plane.
Values = tuple[Any, ...]


def distinct(name: str, value: Any, convert: Callable[[str, Any], Any]) -> Values:
    return merged(inputs.axis(name, value, convert).values)


def merged(values: Sequence[Any]) -> Values:
    """In ascending order, each once, and 0.3 rather than 0.30000000000000004."""
    plainest_first = tuple(sorted(set(values), key=lambda value: (len(repr(value)), value)))
    find = finder(plainest_first)
    return tuple(sorted(value for k, value in enumerate(plainest_first) if find(value) == k))


def finder(values: Values) -> Callable[[Any], int | None]:
    """Return a function that gives the first position of a value, or None."""
    rows = np.reshape(values, (len(values), -1))
    order = np.argsort(rows[:, 0])
    leading = rows[order, 0]
    floor = NEAR_ZERO * np.abs(rows).max() if rows.min() < 0 else 0.0

    @functools.cache
    def find(value: Any) -> int | None:
        row = np.ravel(value)
        slack = NEAR * np.abs(row) + floor
        start = np.searchsorted(leading, row[0] - slack[0])
        nearby = order[start : np.searchsorted(leading, row[0] + slack[0], side="right")]
        found = nearby[(np.abs(rows[nearby] - row) <= slack).all(axis=1)]
        return int(found.min()) if found.size else None

    return find


@functools.lru_cache(maxsize=64)
def positions(values: Values, wanted: Values) -> list[Any] | None:
    """Where the wanted values stand, if all are there."""
    found = list(map(finder(values), wanted))
    return None if None in found else found


def same(first: Any, second: Any) -> bool:
    """For settings: words, numbers, and nested lists of numbers."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return abs(first - second) <= NEAR * abs(first)
    return bool(first == second)

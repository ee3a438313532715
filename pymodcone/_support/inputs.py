"""Turn what users pass into plain values, or say what is wrong with it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any, Generic, TypeVar

from pymodcone._support.lazy import np

T = TypeVar("T")

# Bounds the reading of an endless iterator.
MAX_VALUES = 100_000
# Within this range, the powers of a length or mass that we form stay far inside float64's.
SMALLEST, LARGEST = 1e-30, 1e30


def unmasked(name: str, values: Any) -> Any:
    """The values as an array. NumPy alone would drop a mask, and use what lies beneath it."""
    if _has_masked(values):
        raise ValueError(
            f"{name} has masked values. Say what they stand for, as with .filled(0), or leave "
            "them out."
        )
    return np.asarray(values)


def _has_masked(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(_has_masked(item) for item in values if not isinstance(item, float | int))
    return bool(np.ma.is_masked(values)) if hasattr(values, "filled") else False


def labels_of(values: Any) -> list[Any]:
    """The pandas index along each axis of a pandas or xarray object, or None; else nothing."""
    if hasattr(values, "dims") and hasattr(values, "indexes"):
        return [values.indexes.get(dim) for dim in values.dims]
    return list(values.axes) if hasattr(values, "iloc") else []


def real(name: str, value: Any) -> float:
    """Return a finite real number as a float."""
    if getattr(value, "ndim", None) == 0:
        value = unmasked(name, value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {number}.")
    if abs(number) > LARGEST:
        raise ValueError(f"{name}={number:g} is beyond ±{LARGEST:g}. Choose other units.")
    return number + 0.0


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}.")
    if number < SMALLEST:
        raise ValueError(f"{name}={number:g} is below {SMALLEST:g}. Choose other units.")
    return number


def non_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}.")
    return positive(name, number) if value != 0 else 0.0


def whole(name: str, value: Any, least: int = 0) -> int:
    """Return a whole number as an int; ``256.0`` counts."""
    number = real(name, value)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {number:g}.")
    return int(number)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return the option that ``value`` names, in any letter case."""
    listed = ", ".join(map(repr, options))
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed}, not {reprlib.repr(value)}.")
    word = value.strip().lower()
    if word in options:
        return word
    close = difflib.get_close_matches(word, options, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown {name} {reprlib.repr(value)}.{hint} Choose from {listed}.")


@dataclass(frozen=True)
class Axis(Generic[T]):
    """The values of a parameter. A sequence becomes a dim of the result, a scalar does not."""

    name: str
    values: tuple[T, ...]
    scalar: bool

    @property
    def dims(self) -> tuple[str, ...]:
        return () if self.scalar else (self.name,)

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.scalar else (len(self.values),)

    @property
    def coordinate(self) -> tuple[tuple[str, ...], Any]:
        return self.dims, np.reshape(np.array(self.values), self.shape)


def axis(name: str, value: Any, convert: Callable[[str, Any], T]) -> Axis[T]:
    """Read one value or a flat sequence of them."""
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    if not many or getattr(value, "ndim", None) == 0:
        return Axis(name, (convert(name, value),), scalar=True)
    if hasattr(value, "columns"):  # Iterating over a table gives its headings.
        raise TypeError(f"{name} is a table. Pass one of its columns, or its .to_numpy().")
    items = list(islice(value, MAX_VALUES + 1))
    if not 0 < len(items) <= MAX_VALUES:
        raise ValueError(f"{name} is empty or too long. Give from 1 to {MAX_VALUES} values.")
    return Axis(name, tuple(convert(name, item) for item in items), scalar=False)


def pairs(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    """Read a list of pairs of numbers."""

    def pair(name: str, item: Any) -> tuple[float, float]:
        numbers = axis(name, item, real).values
        if len(numbers) != 2:
            raise ValueError(
                f"{name} must be a list of pairs, as in [(-3, -1), (1, 3)], "
                f"but holds {reprlib.repr(item)}."
            )
        return numbers[0], numbers[1]

    return axis(name, value, pair).values


def rational(number: float) -> Fraction:
    """Return a short fraction that rounds to ``number``: 1/10 for 0.1, and 1/3 for 1/3."""
    short = Fraction(number).limit_denominator(10**6)
    return short if float(short) == number else Fraction(repr(number))

"""Read the entries that are not zero from whatever holds a matrix, and keep their precision."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymodcone._linalg.fixed_point.fixed import objects
from pymodcone._support.inputs import labels_of
from pymodcone._support.types import Floats, Indices, Mask, Objects

# Entries lie within 2^±this, which keeps their rationals short and their squares inside float64.
MAX_LOG2 = 300
MIN_LOG2 = -200_000
# An mpmath number does not record its precision, so its mantissa has to tell. One this short is a
# round number such as 2 or 0.25, and is taken to be as precise as the longest in the matrix.
ROUND_BITS = 24
FLOAT_BITS = 53
# An imaginary part of this many rounding errors of the largest entry, as an FFT leaves, is none.
IMAGINARY_NOISE = 16


class Triplets(NamedTuple):
    """``values`` are float64 or Fractions. ``bits`` is the precision of each, infinite if exact."""

    size: int
    rows: Indices
    columns: Indices
    values: Objects
    bits: Floats
    #: Which of them are imaginary parts. A complex entry stands as two.
    imaginary: Mask

    @classmethod
    def joined(cls, size: int, parts: Sequence["Triplets"]) -> "Triplets":
        """One matrix from several, no two of which hold the same part of an entry."""
        rows, columns, values, bits, imaginary = zip(*(part[1:] for part in parts), strict=True)
        if any(some.dtype == object for some in values):
            values = tuple(objects(map(Fraction, some.tolist())) for some in values)
        return cls._make([size, *map(np.concatenate, (rows, columns, values, bits, imaginary))])

    def select(self, which: Mask) -> "Triplets":
        columns: list[Any] = [np.asarray(column)[which] for column in self[1:]]
        return Triplets(self.size, *columns)

    def placed(self, row: int, column: int, sign: int = 1) -> "Triplets":
        """These entries as the block that begins at that row and column of a larger matrix."""
        rows, columns = self.rows + row, self.columns + column
        return self._replace(rows=rows, columns=columns, values=sign * self.values)

    @property
    def T(self) -> "Triplets":
        return self._replace(rows=self.columns, columns=self.rows)

    def conjugate(self) -> "Triplets":
        return self._replace(values=np.where(self.imaginary, -self.values, self.values))

    def real(self, complaint: str) -> "Triplets":
        """The real parts, if the imaginary ones are noise. Larger ones raise a TypeError."""
        if not self.imaginary.any():
            return self
        sizes = np.abs(self.values.astype(float))
        bits = min(self.bits[sizes.argmax()], FLOAT_BITS)
        if sizes[self.imaginary].max() > IMAGINARY_NOISE * 2.0 ** (1 - bits) * sizes.max():
            raise TypeError(complaint)
        return self.select(~self.imaginary)

    def embedded(self) -> "Triplets":
        """a + ib as the real matrix [[a, −b], [b, a]]."""
        n, a, b = self.size, self.select(~self.imaginary), self.select(self.imaginary)
        whole = self.joined(2 * n, [a, a.placed(n, n), b.placed(n, 0), b.placed(0, n, -1)])
        return whole._replace(imaginary=np.zeros_like(whole.imaginary))


def read_triplets(matrix: Any, max_size: int) -> Triplets:
    """The entries of a square matrix."""
    if hasattr(matrix, "matvec"):
        raise TypeError(
            "A LinearOperator does not tell its entries, on which the highest modes depend. Give "
            "the matrix itself, dense or sparse, as from operator @ np.eye(n)."
        )
    table: Any = matrix if sparse.issparse(matrix) else _array(matrix)
    if len(table.shape) != 2 or table.shape[0] != table.shape[1] or not table.shape[0]:
        raise ValueError(f"The matrix must be square and not empty, but has shape {table.shape}.")
    size = table.shape[0]
    if size > max_size:
        raise ValueError(
            f"The matrix has {size} rows, and the limit is {max_size}. Use a smaller lattice."
        )
    if not isinstance(table, np.ndarray):
        table = sparse.csr_array(table, copy=True)
        table.sum_duplicates()
        table.eliminate_zeros()
        (rows, columns), items = table.nonzero(), table.data
    else:
        _types(table)
        rows, columns = np.nonzero(table)
        items = table[rows, columns]
    rows, columns = rows.astype(np.intp), columns.astype(np.intp)
    if not any(issubclass(t, numbers.Complex) > issubclass(t, numbers.Real) for t in _types(items)):
        return Triplets(size, rows, columns, *_numbers(items), np.zeros(len(items), bool))
    return _complex(size, rows, columns, items)


def _complex(size: int, rows: Indices, columns: Indices, items: Objects) -> Triplets:
    """A part far below the other, as the real part of e^(iπ/2), has the other's rounding error."""
    if items.dtype == object:
        parts = objects([*(item.real for item in items), *(item.imag for item in items)])
    else:
        parts = np.append(items.real, items.imag)
    kept, sizes = np.flatnonzero(parts != 0), np.abs(parts.astype(float)).reshape(2, -1)
    values, bits = _numbers(parts[kept])
    lost = np.frexp(np.tile(sizes.max(axis=0), 2))[1] - np.frexp(sizes.ravel())[1]
    bits = np.maximum(bits - lost[kept] * (lost[kept] > ROUND_BITS), 2)
    entry = kept % max(len(items), 1)
    return Triplets(size, rows[entry], columns[entry], values, bits, kept >= len(items))


def is_function(matrix: Any) -> bool:
    """Whether it gives the matrix for a number of bits. SciPy's operators can be called too."""
    return callable(matrix) and not hasattr(matrix, "shape")


def _array(matrix: Any) -> Objects:
    """An array in which no number has changed its type: float32 must not pass for float64.

    Labelled columns are put in the order of the rows.
    """
    if any(map(np.ma.is_masked, matrix if isinstance(matrix, list | tuple) else [matrix])):
        raise ValueError("The matrix has masked entries. Fill them in.")
    match labels_of(matrix):
        case [rows, columns] if rows is not None and columns is not None:
            if rows.is_unique and columns.is_unique and set(rows) == set(columns):
                matrix = getattr(matrix, "iloc", matrix)[:, columns.get_indexer(rows)]
    if getattr(matrix, "dims", None) == ("y", "x"):  # A result's matrix has x as its rows.
        matrix = matrix.T
    if hasattr(matrix, "columns") and hasattr(matrix, "items"):
        return _stack([column for _, column in matrix.items()]).T
    if hasattr(matrix, "toarray"):
        return np.asarray(matrix.toarray())
    if isinstance(matrix, Sequence) and not isinstance(matrix, str | bytes | memoryview):
        return _stack(matrix)
    if hasattr(matrix, "tolist") and not (hasattr(matrix, "dtype") or hasattr(matrix, "format")):
        return _stack(matrix.tolist())
    return np.asarray(matrix)


def _stack(rows: Sequence[Any]) -> Objects:
    arrays = [objects(row) if isinstance(row, list | tuple) else np.asarray(row) for row in rows]
    if len({row.shape for row in arrays}) != 1:
        raise ValueError("The matrix must be square, but is empty or has rows of unequal length.")
    if len({row.dtype for row in arrays}) > 1 and arrays[0].ndim == 1:
        arrays = [objects(row) for row in arrays]
    return np.stack(arrays)


def _types(table: Objects) -> set[type]:
    """The types of its entries. Raises unless all are numbers."""
    entries = table.ravel() if table.dtype == object else table.flat[:1]
    examples = dict(zip(map(type, entries), entries, strict=True))
    for entry in examples.values():
        is_number = isinstance(entry, numbers.Complex | Decimal) or hasattr(entry, "_mpf_")
        if isinstance(entry, bool) or not is_number:
            raise TypeError(
                f"The matrix holds the {type(entry).__name__} {reprlib.repr(entry)}. Use ints, "
                "Fractions, floats or mpmath numbers."
            )
    return set(examples)


def _numbers(items: Objects) -> tuple[Objects, Floats]:
    if items.dtype == object and set(map(type, items)) <= {float, np.float64}:
        items = np.array(items.tolist())
    if items.dtype.kind == "f" and items.itemsize <= 8:
        values = items.astype(float)
        if not (np.abs(values) < 2.0**MAX_LOG2).all():
            raise _out_of_range()
        return values, np.full(len(values), _float_bits(values, np.finfo(items.dtype).nmant + 1))
    if items.dtype.kind in "iu" and (np.abs(items.astype(float)) < 2**FLOAT_BITS).all():
        return items.astype(float), np.full(len(items), math.inf)
    pairs = [_entry(item) for item in items]
    bits = np.array([length for _, length in pairs])
    longest = bits[np.isfinite(bits)].max(initial=0)
    return objects(value for value, _ in pairs), np.where(bits == 0, longest or FLOAT_BITS, bits)


def _float_bits(values: Floats, bits: int) -> float:
    """If all floats leave two thirds of their bits unused, as 4.0625 does, none was rounded."""
    mantissas = np.ldexp(np.frexp(values)[0], bits // 3)
    return math.inf if (mantissas == np.rint(mantissas)).all() else float(bits)


def _entry(entry: Any) -> tuple[Fraction, float]:
    """The value and its precision in bits; 0 stands for that of the rest of the matrix."""
    plain = entry.item() if isinstance(entry, np.generic) else entry
    if entry != entry or not -(2**MAX_LOG2) < plain < 2**MAX_LOG2:
        raise _out_of_range()
    if isinstance(entry, numbers.Rational):
        return Fraction(int(entry.numerator), int(entry.denominator)), math.inf
    if isinstance(entry, float | np.floating):
        return Fraction(*entry.as_integer_ratio()), np.finfo(type(entry)).nmant + 1.0
    if hasattr(entry, "_mpf_") and entry._mpf_[2] > MIN_LOG2:
        sign, mantissa, exponent, length = map(int, entry._mpf_)
        value = (-1) ** sign * mantissa * Fraction(2) ** exponent
    elif isinstance(entry, Decimal) and entry.adjusted() > MIN_LOG2:
        value, length = Fraction(entry), int(len(entry.as_tuple().digits) * math.log2(10))
        return value, float(length)
    else:
        raise ValueError(f"The matrix entry {reprlib.repr(entry)} is too small or of an odd type.")
    return value, 0.0 if length <= ROUND_BITS else float(max(length, FLOAT_BITS))


def _out_of_range() -> ValueError:
    return ValueError(f"The matrix holds an entry that is NaN or beyond ±2^{MAX_LOG2}.")

"""The checksum of a Dataset whose variables must fit together.

Energies belong to their matrices, and errors to their values. Each point has a checksum of its own,
so that sorting, selecting and concatenating keep it true, and arithmetic, casts and assignments do
not. It is a data variable, since ``concat`` keeps those of all parts under any of its defaults.

The checksum is a whole float64 between 2⁵² and 2⁵³. Its upper bits come from the label, and its
lower bits from the numbers. Files hold it, so how it is computed is part of their format.
"""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._support.types import Indices

LABEL, CHECKSUM = "result_label", "checksum"
BOUNDS = ("lower_bound", "upper_bound")
NUMBER_BITS, LABEL_BITS = 24, 28
#: Large and odd, so that a product with it spreads each bit over all higher ones.
SPREAD = np.uint64(0x9E3779B97F4A7C15)
# So many numbers are read at a time. The matrices of a sweep may not fit in memory.
AT_ONCE = 2**22


def error_name(name: Any) -> str:
    """The variable that holds the errors of this one."""
    return "error" if name == "value" else f"{name}_error"


def with_checksum(data: xr.Dataset, matrices: Iterable[str]) -> xr.Dataset:
    """The data with a new checksum, if they have energies, errors or bounds."""
    if names := _covered(data, matrices):
        return data.assign({CHECKSUM: _checksum(data, names)})
    return data.drop_vars(CHECKSUM, errors="ignore")


def holds(data: xr.Dataset, matrices: Iterable[str] = ()) -> bool:
    """Whether the checksum is there and true. Padding by NaN counts as unchanged."""
    if CHECKSUM not in data or not (names := _covered(data, matrices)):
        return False
    stored, found = _broadcast(data.variables[CHECKSUM], _checksum(data, names))
    return bool(((stored == found) | (np.isnan(stored) & (found % 2**NUMBER_BITS == 0))).all())


def fits_label(data: xr.Dataset) -> bool | None:
    """Whether the checksum was made for this label. None if it is absent or spoilt."""
    if CHECKSUM not in data or data.variables[CHECKSUM].dtype != float:
        return None
    stored, expected = _broadcast(data.variables[CHECKSUM], _of_label(data))
    if ((stored < 2**52) | (stored >= 2**53)).any():
        return None
    return bool(((stored - stored % 2**NUMBER_BITS == expected) | np.isnan(stored)).all())


def errors_in(data: xr.Dataset) -> list[str]:
    """The variables that hold the errors of others, or bounds."""
    return [name for name in (*map(error_name, data), *BOUNDS) if name in data.data_vars]


def _covered(data: xr.Dataset, matrices: Iterable[str]) -> list[str]:
    names = {*errors_in(data), *(str(name) for name in data if error_name(name) in data)}
    names |= {name for name in ("energy", *matrices) if name in data and "energy" in data}
    return sorted(names)


def _checksum(data: xr.Dataset, names: list[str]) -> xr.Variable:
    """A state has one for all its modes and the matrices on its region. A value has its own."""
    summed, hashes = ("x", "y", "mode") if "energy" in data else (), []
    for variable in (data.variables[name] for name in names):
        kept = [dim for dim in variable.dims if dim not in summed]
        block = (_on_region(variable, data) if summed else variable).transpose(*kept, ...)
        hashes.append(xr.Variable(kept, _hash(block, len(kept))))
    terms = (*hashes, _of_label(data))
    *arrays, of_label = _broadcast(*terms)
    weights = np.array([2 * zlib.crc32(name.encode()) + 1 for name in names], np.uint64) * SPREAD
    total = np.einsum("...i,i->...", np.stack(np.broadcast_arrays(*arrays), -1), weights)
    return xr.Variable(_dims(terms), of_label + (total >> np.uint64(64 - NUMBER_BITS)))


def _on_region(variable: Any, data: xr.Dataset) -> Any:
    for dim in (dim for dim in "xy" if dim in variable.dims and f"{dim}_inside" in data.coords):
        inside = data.variables[f"{dim}_inside"]
        if inside.dims == (dim,):
            variable = variable.isel({dim: cells_in(inside)})
        elif set(inside.dims) <= set(variable.dims):  # The parts of a concatenation.
            variable = variable.where(inside == 1)
    return variable


def cells_in(inside: xr.Variable) -> slice | Indices:
    """The places of the region's cells. Neighbours make a slice, which selects without a copy."""
    places = np.flatnonzero(inside.values == 1)
    is_run = len(places) and np.ptp(places) == len(places) - 1
    return slice(places[0], places[-1] + 1) if is_run else places


def _dims(variables: Iterable[xr.Variable]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(dim for variable in variables for dim in variable.dims))


def _broadcast(*variables: Any) -> list[Any]:
    """The variables as plain arrays over all their dims, on which arithmetic is much faster."""
    dims = _dims(variables)
    return [(v.set_dims(dims) if v.ndim and v.dims != dims else v).values for v in variables]


def _hash(variable: xr.Variable, kept: int) -> Any:
    """Σ h² modulo 2⁶⁴ over all but the first axes, where h mixes the two halves of a float's bits.

    The sum does not depend on the order of its terms. Zero and NaN add nothing to it, so neither
    does padding, nor a cast to complex numbers.
    """
    if kept and variable.size > AT_ONCE:
        return np.array([_hash(row, kept - 1) for row in variable])
    floats = np.ascontiguousarray(variable.values, np.result_type(variable.dtype, float)).view(
        float
    )
    floats = floats.reshape(*variable.shape[:kept], -1 if floats.size else 0)
    missing = np.isnan(floats)
    bits = (np.where(missing, 0, floats) if missing.any() else floats).view(np.uint64)
    mixed = bits >> np.uint64(32)
    mixed ^= bits
    return np.einsum("...i,...i->...", mixed, mixed)


def _of_label(data: xr.Dataset) -> xr.Variable:
    label = data.variables.get(LABEL, xr.Variable((), ""))
    codes = [zlib.crc32(str(text).encode()) % 2**LABEL_BITS for text in label.values.flat]
    return xr.Variable(label.dims, 2.0**52 + 2.0**NUMBER_BITS * np.reshape(codes, label.shape))

"""The checksum of a Dataset whose variables must fit together.

Energies belong to their matrices, and errors to their values. Each point has a checksum of its own,
so that sorting, selecting and concatenating keep it true, and arithmetic, casts and assignments do
not. It is a data variable, since ``concat`` keeps those of all parts under any of its defaults.

The checksum is a whole float64 between 2⁵² and 2⁵³. Its upper bits come from the label, and its
lower bits from the numbers.
"""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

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
    data = data.drop_vars(CHECKSUM, errors="ignore")
    names = _covered(data, matrices)
    return data.assign({CHECKSUM: _checksum(data, names)}) if names else data


def holds(data: xr.Dataset, matrices: Iterable[str] = ()) -> bool:
    """Whether the checksum is there and true. Padding by NaN counts as unchanged."""
    if CHECKSUM not in data or not (names := _covered(data, matrices)):
        return False
    stored, found = data.variables[CHECKSUM], _checksum(data, names)
    empty = stored.isnull() & (found % 2**NUMBER_BITS == 0)
    return bool(((stored == found) | empty).all())


def fits_label(data: xr.Dataset) -> bool | None:
    """Whether the checksum was made for this label. None if it is absent or spoilt."""
    if CHECKSUM not in data or LABEL not in data.coords or data[CHECKSUM].dtype != float:
        return None
    stored = data.variables[CHECKSUM]
    if ((stored < 2**52) | (stored >= 2**53)).any():
        return None
    return bool(((stored - stored % 2**NUMBER_BITS == _of_label(data)) | stored.isnull()).all())


def errors_in(data: xr.Dataset) -> list[str]:
    """The variables that hold the errors of others, or bounds."""
    return [name for name in (*map(error_name, data), *BOUNDS) if name in data.data_vars]


def _covered(data: xr.Dataset, matrices: Iterable[str]) -> list[str]:
    names = {*errors_in(data), *(str(name) for name in data if error_name(name) in data)}
    return sorted(names | (data.keys() & {"energy", *matrices} if "energy" in data else set()))


def _checksum(data: xr.Dataset, names: list[str]) -> xr.Variable:
    """A state has one for all its modes and the matrices on its region. A value has its own."""
    summed = ("x", "y", "mode") if "energy" in data else ()
    total = xr.Variable((), np.uint64(0))
    with np.errstate(over="ignore"):
        for name in names:
            variable = data.variables[name]
            for dim in set(summed[:2]) & set(variable.dims):
                inside = data.variables.get(f"{dim}_inside")
                if inside is not None and inside.dims == (dim,) and not (inside.values == 1).all():
                    variable = variable.isel({dim: inside.values == 1})
            kept = [dim for dim in variable.dims if dim not in summed]
            hashes = _hash(variable.transpose(*kept, ...), len(kept))
            total = total + xr.Variable(kept, hashes * np.uint64(2 * zlib.crc32(name.encode()) + 1))
        numbers = (total.values * SPREAD >> np.uint64(64 - NUMBER_BITS)).astype(float)
    return xr.Variable(total.dims, numbers) + _of_label(data)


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

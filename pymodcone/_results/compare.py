"""Compare smeared values: relative errors, and differences whose errors add."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.flat import Wedge
from pymodcone._fields.physics import AXES
from pymodcone._fields.potential import RECORD
from pymodcone._fields.theory import THEORY
from pymodcone._results.checksum import LABEL, error_name
from pymodcone._results.labels import (
    POTENTIAL,
    SYSTEM,
    attributes_of,
    combined,
    common,
    contents,
    labelled,
    parse,
    part_dims,
    settings_of,
)
from pymodcone._results.layout import MATRICES, VARIABLES, long_name_of
from pymodcone._results.reader import check_errors, read

# An exact value this far below the largest is a zero, blurred by the quadrature.
ZERO = 1e-10
# Coordinates this close are the same, as 0.3 and 0.1 + 0.2 are.
SAME = 1e-12
#: What fixes the test functions.
CENTRES = ("mu", "nu", "sigma")
#: What the coordinates of a point of space are called.
POINT_AXES = ("x", "y", "z", *map(str, range(4, 100)))

TAKES = (
    "difference takes Datasets with a value and an error, as from continuum(); one of them may be "
    "a DataArray. Values without errors can be subtracted as they are."
)


def relative_error(numerical: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Return |1 − numerical/reference|, paired by labels. It is NaN where the reference is 0.

    Args:
        numerical: Values, as from ``smear``, or the ``value`` of ``continuum``.
        reference: Those to compare with, as from ``exact``.

    Raises:
        ValueError: The two differ in theory, region, potential, component, test functions, mass,
            ℓ or temperature. But the scalar's M₋ on the wedge serves for any mass, and so does the
            massless result of any other region.

    Examples:
        >>> found = pymodcone.smear(pymodcone.compute("wedge", 3, n=128), mu=1)
        >>> print(f"{pymodcone.relative_error(found, pymodcone.exact('wedge', mu=1)):.0e}")
        2e-02
    """
    if not (isinstance(numerical, xr.DataArray) and isinstance(reference, xr.DataArray)):
        raise TypeError("relative_error takes two DataArrays, as from smear() and exact().")
    numerical, reference = read(numerical), read(reference)
    for key in AXES:
        if key in reference.dims and key in numerical.coords and not numerical[key].ndim:
            chosen = np.isclose(reference[key], numerical[key].item(), SAME, 0)
            reference = reference.isel({key: chosen.argmax()}) if chosen.any() else reference
    numerical, reference = _aligned(numerical, reference)
    points = (key for dim in ("mu", "nu") for key in point_coordinates(numerical, dim))
    others = (*(k for k in AXES if k != "mass"), "renyi", "outside", "other", "part", "charge")
    others += ("wavevector_y", "wavevector_z")
    _check_coordinates(numerical, reference, (*CENTRES, *points, *others))
    _check_settings(numerical, reference)
    if not _suits_any_mass(reference):
        _check_coordinates(numerical, reference, ("mass",))

    scale = abs(reference.variable)
    known = reference.where(scale > ZERO * scale.max())
    error = abs(1 - numerical / known.drop_vars(_shadowed(reference, numerical)))
    error.attrs = {**numerical.attrs, "long_name": "relative error"}
    return error.rename("relative_error")


def difference(a: xr.Dataset | xr.DataArray, b: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Return a − b as a Dataset with ``value`` and ``error``, where the errors add.

    Plain ``a - b`` would subtract the errors.

    Args:
        a, b: Results with ``value`` and ``error``, such as those of ``continuum``. A DataArray,
            such as that of ``exact``, counts as free of error. In a sweep of continuum values,
            ``M_minus`` and ``M_plus`` are each subtracted, unless the other side is of one
            component only. Shared dims must have the same labels. Entropies may be of any two
            theories, but M± of bosons and of fermions are refused.

    Examples:
        >>> values = pymodcone.continuum("interval", [1, 2], mu=0, sigma=0.2)
        >>> change = pymodcone.difference(values.sel(mass=2), values.sel(mass=1))
        >>> print(f"{change.value:.4f}", bool(change.error < 2e-6))
        0.4826 True
    """
    if not all(isinstance(side, xr.DataArray | xr.Dataset) for side in (a, b)):
        raise TypeError(TAKES)
    sides: tuple[Any, Any] = a, b
    a, b = map(read, sides)
    ours, theirs = _values(a, b), _values(b, a)
    if len(ours) != len(theirs) or not any(isinstance(side, xr.Dataset) for side in (a, b)):
        raise TypeError(TAKES)
    first, second = settings_of(a), settings_of(b)
    smeared = all("geometry" in side and "test_function" in side for side in (first, second))
    if smeared and (THEORY in first) != (THEORY in second) and not part_dims(a) + part_dims(b):
        raise _differ(THEORY)
    shared = {k: v for k, v in first.items() if np.array_equal(v, second.get(k, ()))}
    variables = {}
    for (left, error), (right, other) in zip(ours, theirs, strict=True):
        name = (
            left.name if all(left.name in getattr(s, "data_vars", ()) for s in (a, b)) else "value"
        )
        quantity = f"difference of {long_name_of(left) or 'values'}"
        (left, right), other = _aligned(left, right), _aligned(left, other)[1]
        value = (left - right).drop_attrs(deep=False).assign_attrs(shared, long_name=quantity)
        total = xr.zeros_like(value) + error.variable + other.variable
        variables[name] = value
        variables[error_name(name)] = total.assign_attrs(
            shared, long_name="error of the difference"
        )
    shared.pop("long_name", None)
    result = xr.Dataset(variables, attrs=shared)
    labels = (side.coords.variables.get(LABEL, xr.Variable((), "")) for side in (left, right))
    texts = combined(lambda *both: common([*map(parse, both)]) | contents(result), *labels)
    return labelled(result, texts)


def _values(side: Any, other: Any) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """The values to subtract, with errors. Of a sweep, the components that the other side has."""
    if isinstance(side, xr.DataArray):
        return [(side, xr.zeros_like(side))]
    check_errors(side)
    names = [name for name in ("value", *MATRICES) if name in side and error_name(name) in side]
    if not names:
        raise TypeError(TAKES)
    if len(names) > 1:
        present = other.keys() if isinstance(other, xr.Dataset) else ()
        wanted = (*present, VARIABLES.get(settings_of(other).get("component", "")))
        if not (names := [name for name in names if name in wanted]):
            raise ValueError(
                "One side has both M_minus and M_plus, and the other does not say which it is. "
                "Tell it, as in other.assign_attrs(component='minus')."
            )
    return [(side[name], side[error_name(name)]) for name in names]


def _suits_any_mass(reference: xr.DataArray) -> bool:
    settings = settings_of(reference)
    if settings.get("geometry") == Wedge.name:
        return settings.get("component") == "minus" and THEORY not in settings
    return "mass" not in reference.coords or not reference["mass"].values.any()


def _aligned(a: xr.DataArray, b: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Put the second in the order of the first; raise unless they have the same labels."""
    for dim in set(a.dims) & set(b.dims):
        here, there = a[dim].values, b[dim].values
        if dim in a.indexes and dim in b.indexes and len(here) == len(there):
            if not np.array_equal(here, there):
                b = b.isel({dim: np.argsort(there)[np.argsort(np.argsort(here))]})
            if _same(here, b[dim].values).all():
                b = b if a.indexes[dim].equals(b.indexes[dim]) else b.assign_coords({dim: here})
                continue
        elif len(here) == len(there):
            keys = tuple(key for key in point_coordinates(a, dim) if key in b.coords)
            if keys and all(k in s.coords and s[k].dims == (dim,) for k in keys for s in (a, b)):
                ours, theirs = (_order_of_points(side, keys) for side in (a, b))
                b = b.isel({dim: theirs[np.argsort(ours)]})
            _check_coordinates(a, b, keys)
            continue
        raise _differ(dim)
    return a, b


def point_coordinates(data: xr.DataArray | xr.Dataset, dim: Any) -> list[str]:
    """Points of space have no index, but the coordinates mu_x, mu_y, mu_z, mu_4 and so on."""
    names = (f"{dim}_{axis}" for axis in POINT_AXES) if dim in ("mu", "nu") else ()
    return [name for name in names if name in data.coords]


def _order_of_points(values: xr.DataArray, keys: tuple[str, ...]) -> Any:
    """Sort points in single precision, so that a coordinate's last digit cannot decide."""
    return np.lexsort([values[key].values.astype(np.float32) for key in keys])


def _check_coordinates(a: xr.DataArray, b: xr.DataArray, keys: tuple[str, ...]) -> None:
    for key in keys:
        absent = xr.Variable((), AXES[key].default) if key in AXES and AXES[key].implied else None
        here, there = (
            side[key].variable if key in side.coords else absent if "mass" in side.coords else None
            for side in (a, b)
        )
        if here is not None and there is not None:
            if not xr.apply_ufunc(_same, here, there).all():
                raise _differ(key)
        elif key == "nu" and (here is None) != (there is None):
            table = a if there is None else b
            if "mu" in table.coords and not xr.apply_ufunc(_same, table["mu"], table["nu"]).all():
                raise _differ(key)


def _check_settings(a: xr.DataArray, b: xr.DataArray) -> None:
    """Compare part by part. Values that are no result of ours state nothing, and pass."""
    frames = [side.coords.to_dataset().assign_attrs(attributes_of(side)) for side in (a, b)]
    sizes = {dim: side.sizes[dim] for side in (a, b) for dim in part_dims(side)}
    for index in np.ndindex(*sizes.values()):
        place = dict(zip(sizes, index, strict=True))
        parts = [frame.isel(place, missing_dims="ignore") for frame in frames]
        first, second = map(settings_of, parts)
        keys = [key for key in SYSTEM if "geometry" in first and "geometry" in second]
        # One side may lack these. A state that was given by its correlators has no power.
        optional = ("power", "test_function", "polynomial", "component")
        keys = [k for k in (*keys, *optional) if k not in optional or (k in first and k in second)]
        for key in (key for key in keys if key != POTENTIAL or not _same_function(first, second)):
            if not np.array_equal(first.get(key, ()), second.get(key, ())):
                raise _differ(key)


def _same_function(first: dict[Any, Any], second: dict[Any, Any]) -> bool:
    """A sweep records a potential at the probes of all its geometries, so its name is another."""
    records: Any = [[side.get(key) for key in RECORD[:3]] for side in (first, second)]
    if not all(str(name).startswith("function") and x is not None for name, x, _ in records):
        return False
    few, many = sorted((dict(zip(x, v, strict=True)) for _, x, v in records), key=len)
    return few.items() <= many.items()


def _shadowed(reference: xr.DataArray, numerical: xr.DataArray) -> list[Any]:
    """The reference's coordinates in whose place the error has those of the numerical values."""
    names = {LABEL, *numerical.coords}
    return [key for key in reference.coords if key in names and key not in reference.xindexes]


def _same(a: Any, b: Any) -> Any:
    numbers = a.dtype.kind in "iuf" and b.dtype.kind in "iuf"
    return np.isclose(a, b, SAME, SAME * np.abs(a).max(initial=0)) if numbers else a == b


def _differ(key: Any) -> ValueError:
    if key == "test_function" or str(key).split("_")[0] in CENTRES:
        return ValueError(f"The two differ in {key}. Smear both with the same test functions.")
    name = "ℓ (ell)" if key == "ell" else key
    return ValueError(f"The two differ in {name}. Compute or select both for the same {key}.")

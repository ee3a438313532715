"""The one reader of results that a user may have edited. All analyses, tables and plots use it.

What the label and the checksum confirm is used. A name or a setting that they cannot confirm is
forgotten, and data that would then give a wrong number are refused.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._results import checksum
from pymodcone._results.cells import holds_the_region, unpadded
from pymodcone._results.checksum import BOUNDS, CHECKSUM, LABEL, error_name
from pymodcone._results.labels import (
    PARAMETERS,
    QUANTITY,
    Data,
    attributes_of,
    common,
    geometry_of,
    is_fermionic,
    parse,
    part_dims,
    required_variables,
    settings_of,
    stamp,
    statements,
    valid_along_all_dims,
    varies,
)
from pymodcone._results.layout import CORRELATORS, MATRICES, OWN_NAMES
from pymodcone._results.migration import migrate
from pymodcone._results.storage import as_dataset, check_numbers

Mapped = TypeVar("Mapped", xr.DataArray, xr.Dataset)

#: The blocks that only some states have, and those that would pass for another state without them.
FURTHER_BLOCKS = {"pairing": {"hopping"}, "M_cross": {"M_minus", "M_plus"}}
FURTHER_BLOCKS |= {"anomalous": {"normal"}, "cross": {"field", "momentum"}}
# Rounding leaves a row and its column closer than this part of their largest entry.
ASYMMETRY = 1e-6
KEEP_ALL = "Concatenate with xr.concat(..., coords='all'), which keeps the label of each."
USE_DIFFERENCE = "Subtract results with pymodcone.difference(a, b), which adds their errors."


def read(data: Data) -> Data:
    """The data in today's format, with no more of a name and a label than is known to be true."""
    data = migrate(data)
    for variable in data.variables.values() if isinstance(data, xr.Dataset) else [data]:
        check_numbers(variable)
    if LABEL not in data.coords:
        return data
    fits = checksum.fits_label(data) if isinstance(data, xr.Dataset) else None
    if fits is False:
        raise ValueError(
            f"Some of these values belong to another label. {KEEP_ALL} Or, if they come from "
            "arithmetic, a cast or interpolation, apply that to single variables."
        )
    if isinstance(data, xr.DataArray) or len(data) == 1:
        (values,) = data.values() if isinstance(data, xr.Dataset) else [data]
        if _has_another_label(values):
            return stamp(data.assign_attrs(values.attrs))
    return valid_along_all_dims(data if fits else _without_unknowns(data))


def _has_another_label(values: xr.DataArray) -> bool:
    """After ``dataset["name"] = values`` the label is the Dataset's, and the attributes are right.

    They then contradict even the text that the label was made with, which ``concat`` never does.
    """
    stated = parse(values.coords[LABEL].attrs.get("original"))
    return statements(values) == [stated] and any(
        value is not None and value != np.asarray(values.attrs.get(key, value)).tolist()
        for key, value in stated.items()
    )


def _without_unknowns(data: Data) -> Data:
    """Along a dim that ``concat`` made, the name and perhaps the label are the first part's alone.

    Parts that differ in a parameter or in their label are taken to differ in nothing else.
    """
    coordinates: Mapping[Any, xr.Variable] = data.coords.variables
    label: xr.Variable = coordinates[LABEL]
    known = [*PARAMETERS, *json.loads(label.attrs.get("valid_along", "[]")), *part_dims(data)]
    parameters = [coordinates[key] for key in known if key in coordinates]
    joined = {dim for dim, size in data.sizes.items() if size > 1 and dim not in known}
    if not (joined := {dim for dim in joined if not any(varies(c, dim) for c in parameters)}):
        return data
    # concat has compared the sites of a lattice, and its label says little more.
    is_state = settings_of(data).get("geometry") == OPERATOR and data.sizes.keys() & {"y", "mode"}
    has_label = is_state or joined <= set(label.dims)
    has_name = (
        len(required_variables(data)) == 1
        if "y" in data.dims
        else QUANTITY in common(statements(data))
    )
    if not (has_label and has_name):
        data = _unnamed(data)
    return data if has_label else data.drop_vars(LABEL)


def _unnamed(data: Data) -> Data:
    """An array, or a saved one, without the name that pymodcone gave it. A user's name stays."""
    if isinstance(data, xr.Dataset):
        if len(data) != 1:
            return data
        unnamed = as_dataset("data", _unnamed(next(iter(data.values()))))
        return unnamed.assign_attrs(_without_names(data))
    if data.name not in OWN_NAMES or "mode" in data.dims:
        return data
    return data.rename("value").drop_attrs(deep=False).assign_attrs(_without_names(data))


def _without_names(data: xr.DataArray | xr.Dataset) -> dict[Any, Any]:
    return {k: v for k, v in data.attrs.items() if k not in ("long_name", "component")}


def map_parts(function: Callable[[Data], Mapped], data: Data) -> Mapped:
    """Read the data, apply a function to each part with one label, and join what it returns."""
    for dim in (dim for dim, size in data.sizes.items() if not size):
        raise ValueError(f"These data are empty along {dim!r}. Pass the whole result.")
    return valid_along_all_dims(_map(function, read(data)))


def _map(function: Callable[[Data], Mapped], data: Data) -> Mapped:
    if not (dims := part_dims(data)):
        return function(unpadded(data))
    dim = dims[0]
    parts = [_map(function, data.isel({dim: k})) for k in range(data.sizes[dim])]
    along = [k for k, v in data.coords.items() if v.dims == (dim,) and k != LABEL]
    joined: Mapped = xr.concat(
        [part.drop_vars(along, errors="ignore") for part in parts],
        dim,
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    others = data.coords.keys() - set(along)
    joined = joined.assign_coords(data.coords.to_dataset().drop_vars(others).coords)
    return joined.transpose(
        *(d for d in data.dims if d in joined.dims and d not in ("x", "y")), ...
    )


def checked_state(part: xr.Dataset, *, sliced_correlators: bool = False) -> xr.Dataset:
    """One part of a solver's result, for an analysis of its state; raise if that is not whole.

    Without ``energy`` the matrices count as the user's own, and may have any values. A slice of
    the correlators is the state of fewer sites. If that is allowed, it comes without K.
    """
    geometry_of(part)
    present = part.keys() & {*MATRICES, *CORRELATORS}
    if not all(holds_the_region(part, dim) for dim in "xy" if f"{dim}_inside" in part.coords):
        if not (sliced_correlators and (present := present & CORRELATORS.keys())):
            raise ValueError(
                "Some of the region was sliced away, and a slice of K is not the K of a smaller "
                "region. Pass the whole result. On a lattice, name the sites with part=, or solve "
                "for them alone."
            )
        part = part.drop_vars(["energy", "least_energy", "mode", *MATRICES], errors="ignore")
    for name in part.keys() & {*present, "energy"}:
        _check_float64(name, part.variables[name].dtype)
    absent = required_variables(part) - present
    for name in (
        name for name in absent & FURTHER_BLOCKS.keys() if FURTHER_BLOCKS[name] <= present
    ):
        raise ValueError(f"This state also needs {name}, which was dropped. Pass the whole result.")
    can_be_checked = "energy" in part and CHECKSUM in part and not absent
    if can_be_checked and not (
        checksum.holds(part, required_variables(part)) and _rows_match_columns(part, present)
    ):
        raise ValueError(
            "These data are not one result: matrices or energies are missing or were changed, as "
            "by arithmetic, masking, rolling or interpolation. Analyse each result first, and "
            "combine the values. For matrices of your own, pass result.drop_vars('energy')."
        )
    return part


def _rows_match_columns(part: xr.Dataset, names: set[Any]) -> bool:
    """The checksum ignores order. But rows that moved without their cells break the symmetry."""
    x, y = (part.variables.get(f"{dim}_left") for dim in "xy")
    if x is None or y is None or x.dims != ("x",) or y.dims != ("y",):
        return True
    _, rows, columns = np.intersect1d(x.values, y.values, return_indices=True)
    middle = slice(len(rows) // 2, len(rows) // 2 + 1)
    for M in (part.variables[name] for name in names & {"M_minus", "M_plus", "hopping", "normal"}):
        row = M.isel(x=rows[middle]).isel(y=columns).transpose(..., "x", "y").values
        column = M.isel(y=columns[middle]).isel(x=rows).transpose(..., "y", "x").values
        if (np.abs(row - column.conj()) > ASYMMETRY * np.nanmax(np.abs(row), initial=0)).any():
            return False
    return True


def _check_float64(name: Any, dtype: Any) -> None:
    if dtype.kind in "fc" and np.finfo(dtype).bits < 64:
        raise ValueError(
            f"{name} was cast to {dtype}, which has too few digits. Pass the result "
            "as it was computed."
        )


def energies_of(part: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The whole spectrum of one part, with the modes last; raise if an energy is missing.

    A spectrum that is all NaN, as at a failed point of a sweep, stays so.
    """
    if isinstance(part, xr.Dataset):
        energy = checked_state(part)["energy"].assign_attrs(attributes_of(part))
        return energies_of(energy)
    _check_float64("energy", part.dtype)
    settings, energy = settings_of(part), part.transpose(..., "mode")
    if "format_version" in settings or LABEL in part.coords:
        geometry_of(part)
        count = settings.get("modes", settings.get("n", 0) // 2)
        modes = energy.get_index("mode").to_numpy()
        if modes.max(initial=0) >= count:  # Concatenation has padded them.
            if np.isfinite(energy.values[..., modes >= count]).any():
                raise ValueError(f"These are more energies than their label allows. {KEEP_ALL}")
            energy, modes = energy.isel(mode=modes < count), modes[modes < count]
        missing, is_whole = np.isnan(energy.values), np.array_equal(np.sort(modes), range(count))
        if not is_whole or (missing.any(axis=-1) & ~missing.all(axis=-1)).any():
            raise ValueError(
                f"Some of the {count} modular energies are missing, as after slicing or masking. "
                "Pass the whole spectrum."
            )
    if not is_fermionic(part) and (energy.values <= 0).any():
        raise ValueError("These data are not one result: the energies of bosons are positive.")
    return energy


def check_errors(data: xr.Dataset) -> None:
    """Raise unless the errors and bounds in the data, if any, still belong to their values."""
    errors = checksum.errors_in(data)
    if any((data.variables[name] < 0).any() for name in errors if name not in BOUNDS):
        raise ValueError(f"These errors were subtracted, and mean nothing. {USE_DIFFERENCE}")
    is_ours = CHECKSUM in data or not required_variables(data).isdisjoint(errors)
    if errors and len(data) > 1 and is_ours and not checksum.holds(data, required_variables(data)):
        raise ValueError(
            "These errors or bounds no longer belong to their values: the result was changed, or "
            "one of them or its checksum was dropped. Select 'checksum' along with them, or pass "
            f"one variable. {USE_DIFFERENCE} If you have set the errors yourself, pass "
            "result.drop_vars(['result_label', 'checksum'], errors='ignore')."
        )


def select(data: xr.Dataset, *names: str) -> xr.Dataset:
    """Some variables of a result, with their errors if they have any, as a result of its own."""
    data = read(data)
    if not (errors := [error_name(name) for name in names if error_name(name) in data]):
        return data[list(names)]
    check_errors(data)
    return checksum.with_checksum(data[[*names, *errors]].drop_vars("energy", errors="ignore"), ())

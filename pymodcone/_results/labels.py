"""The label: one text coordinate in which a result says what it is and what it must contain.

xarray keeps the attributes of the first operand, or drops them, whatever the others say. A scalar
coordinate survives selection, becomes an array under ``concat``, and is dropped by arithmetic if
the operands disagree. So the label decides, and the attributes only repeat it for convenience.
"""

import functools
import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pymodcone._fields.geometries import catalogue
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import AXES
from pymodcone._fields.potential import RECORD
from pymodcone._fields.theory import THEORY
from pymodcone._results.checksum import LABEL, errors_in, with_checksum
from pymodcone._support.version import FORMAT_VERSION, __version__

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

#: The attribute that names a potential by a hash of its values.
POTENTIAL = RECORD[0]
#: The attribute that marks fermions, by the value ``FERMIONS``. Bosons go without it.
STATISTICS, FERMIONS = "statistics", "fermions"
#: The attribute that counts the region's sites, where x and y run over those alone.
SITES = "sites"
#: The same count for a region of bosons that has fewer modes than sites.
REGION_SIZE = "region_size"
#: The attribute that marks a lattice whose sites are not numbered along a chain, as in a plane.
NOT_A_CHAIN = "not_a_chain"
#: The settings that define the physical system.
SYSTEM = ("geometry", *catalogue.PARAMETERS, "power", POTENTIAL, STATISTICS, THEORY)
#: The attributes that the label states. One that is a coordinate, as in a sweep, is null there.
SETTINGS = (*SYSTEM, "n", "cutoff", "discretization", "grid", "modes", SITES)
SETTINGS += (REGION_SIZE, NOT_A_CHAIN, "test_function", "polynomial")
#: Only in the label: the long name of a Dataset's ``value``, and the variables that it must keep.
#: These are a lattice's matrices, or errors, or bounds.
QUANTITY, CONTAINS = "quantity", "contains"
#: The coordinates along which a single result can run.
PARAMETERS = (*AXES, "x", "y", "mode", "s", "mu", "nu", "sigma", "renyi")


def stamp(data: Data) -> Data:
    """Write the label that the attributes call for, and the checksum. A result is made so, last."""
    settings: dict[str, Any] = {key: None for key in SETTINGS if key in data.coords}
    settings |= {key: value for key, value in data.attrs.items() if key in SETTINGS}
    if "mode" in data.dims and 2 * data.sizes["mode"] != settings.get("n"):
        settings["modes"] = data.sizes["mode"]
    size = data["x_inside"].values.sum() if {"mode", "x"} <= {*data.dims} else 0
    if size > data.sizes.get("mode", 0):
        settings[REGION_SIZE] = size
    return labelled(data, xr.Variable((), write(settings | contents(data))))


def derived(data: Data, source: xr.DataArray | xr.Dataset, **attributes: Any) -> Data:
    """Give values that were computed from ``source`` its settings, as attributes and as a label."""
    settings = {"pymodcone_version": __version__, **settings_of(source), **attributes}
    return stamp(data.assign_attrs(settings, format_version=FORMAT_VERSION))


def contents(data: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """What a label says of the variables. Arrays say nothing, so that users can merge them."""
    if isinstance(data, xr.DataArray):
        return {}
    if "energy" in data and data.attrs.get("geometry") == catalogue.OPERATOR:
        return {CONTAINS: sorted(str(k) for k in data if "y" in data.variables[k].dims)}
    stated: dict[str, Any] = {CONTAINS: errors_in(data)}
    if "value" in data or "lower_bound" in data:
        stated["component"] = data.attrs.get("component")
    if "value" in data:
        stated[QUANTITY] = data.variables["value"].attrs.get("long_name")
    return {key: value for key, value in stated.items() if value}


def labelled(data: Data, texts: xr.Variable) -> Data:
    """The data with these texts as their label, and with a checksum if they need one."""
    attributes = {"original": texts.values.flat[0] if texts.size else ""}
    # Characters: HDF5 can crash on variable-length strings in a file that is open twice.
    label = xr.Variable(texts.dims, texts.values.astype(str), attributes, {"dtype": "S1"})
    data = valid_along_all_dims(data.assign_coords({LABEL: label}))
    if isinstance(data, xr.Dataset):
        return with_checksum(data, required_variables(data))
    return data


def valid_along_all_dims(data: Data) -> Data:
    """Note on the label that it holds along the user's own dims too, as after an analysis."""
    further = sorted(str(dim) for dim in data.dims if dim not in PARAMETERS)
    if LABEL not in data.coords or not further:
        return data
    label = data.coords.variables[LABEL].copy(deep=False)
    label.attrs["valid_along"] = json.dumps(further)
    return data.assign_coords({LABEL: label})


def write(stated: Mapping[str, Any]) -> str:
    """The label's text. Equal settings give equal text."""
    if "geometry" in stated and all(stated.get(key, 0) is not None for key in SYSTEM):
        # An older file lacks the geometry's parameters that came later.
        geometry = catalogue.from_attributes(stated)
        stated = {**stated, **(catalogue.to_attributes(geometry) if geometry else {})}
    keys = (key for key in (*SETTINGS, "component", QUANTITY, CONTAINS) if key in stated)
    return json.dumps({key: np.asarray(stated[key]).tolist() for key in keys}, ensure_ascii=False)


@functools.lru_cache(maxsize=64)
def parse(text: Any) -> Mapping[str, Any]:
    """Undo ``write``. Padding, such as the NaN of ``reindex``, states nothing."""
    return dict(json.loads(text)) if isinstance(text, str) and text.startswith("{") else {}


def combined(function: Callable[..., Mapping[str, Any]], *labels: Any) -> xr.Variable:
    """The texts that state what a function makes of those of several labels, entry by entry."""
    entrywise = np.frompyfunc(lambda *texts: write(function(*texts)), len(labels), 1)
    texts = xr.apply_ufunc(lambda *arrays: np.array(entrywise(*arrays), str), *labels)
    return xr.Variable(texts.dims, texts.values)


def statements(data: xr.DataArray | xr.Dataset) -> list[Mapping[str, Any]]:
    """What each different entry of the label states. There are several after ``concat``."""
    label = (data.variables if isinstance(data, xr.Dataset) else data.coords.variables).get(LABEL)
    return [] if label is None else [parse(text) for text in set(label.values.ravel().tolist())]


def common(stated: list[Mapping[str, Any]]) -> dict[str, Any]:
    """What all of these statements agree on."""
    first, *rest = stated or [{}]
    return {k: v for k, v in first.items() if all(k in other and v == other[k] for other in rest)}


def attributes_of(data: xr.DataArray | xr.Dataset) -> Mapping[Any, Any]:
    """A saved DataArray opens as a Dataset whose attributes are all on its one variable."""
    if isinstance(data, xr.Dataset) and "format_version" not in data.attrs:
        for variable in data.values():
            if "format_version" in variable.attrs:
                return variable.attrs
    return data.attrs


def settings_of(data: xr.DataArray | xr.Dataset) -> dict[Any, Any]:
    """The attributes, corrected by the label. A setting that varies, or was lost, is absent."""
    attributes, each = attributes_of(data), statements(data)
    if not each and attributes.get("format_version", 0) < FORMAT_VERSION:
        return dict(attributes)
    named = {*SETTINGS, *(key for stated in each for key in stated)}
    settings = {key: value for key, value in attributes.items() if key not in named}
    for key, value in common(each).items():
        if value is not None and key not in (QUANTITY, CONTAINS):
            settings[key] = np.array(value) if isinstance(value, list) else value
        elif key in data.coords and len(values := set(data[key].values.ravel().tolist())) == 1:
            settings[key] = values.pop()
    if settings.get(POTENTIAL) != attributes.get(POTENTIAL):
        settings = {key: value for key, value in settings.items() if key not in RECORD[1:]}
    return settings


def geometry_of(data: xr.DataArray | xr.Dataset) -> Geometry | None:
    """The one geometry of the data, or None for a lattice; raise if there is none."""
    settings, named = settings_of(data), {key for stated in statements(data) for key in stated}
    if unknown := sorted(named & set(SYSTEM) - {*settings, POTENTIAL}):
        raise ValueError(
            f"These data hold results that differ in {', '.join(unknown)}. "
            "Select one with .sel() or .isel()."
        )
    if "geometry" not in settings:
        raise ValueError(
            "These data name no geometry: they are no result of pymodcone, or arithmetic or concat "
            "has mixed results and lost their label. Analyse each result first, and combine the "
            "values afterwards."
        )
    return catalogue.from_attributes(settings)


def known_geometry(data: xr.DataArray | xr.Dataset) -> Geometry | None:
    """Like ``geometry_of``, but also None for data that mix several regions, or name none."""
    try:
        return geometry_of(data)
    except ValueError:
        return None


def is_fermionic(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether the data are of lattice fermions."""
    return bool(settings_of(data).get(STATISTICS) == FERMIONS)


def required_variables(data: xr.DataArray | xr.Dataset) -> set[str]:
    """The variables that the label asks for. The matrices of a field go without saying."""
    each = (stated.get(CONTAINS, ("M_minus", "M_plus")) for stated in statements(data))
    return {name for names in each for name in names}


def part_dims(data: xr.DataArray | xr.Dataset) -> list[Any]:
    """The dims along which the settings or the region change, as after ``concat`` or in a sweep."""
    keys = [LABEL, "x_inside", *(k for s in statements(data) for k in s if s[k] is None)]
    found = [data.coords.variables[key] for key in set(keys) if key in data.coords]
    return [dim for dim in data.dims if dim != "x" and any(varies(c, dim) for c in found)]


def varies(coordinate: Any, dim: Any) -> bool:
    """Whether the coordinate has different values along the dim."""
    if dim not in coordinate.dims or not coordinate.size:
        return False
    return not coordinate.broadcast_equals(coordinate.isel({dim: 0}))

"""What defines a result, as coordinates that travel with its data.

xarray keeps the attributes of the first operand, or drops them, whatever the others say. A scalar
coordinate survives selection, becomes an array under ``concat``, and is dropped by arithmetic if
the operands disagree. So each group of attributes is repeated as one line of text, its label.
"""

import hashlib
import json
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pymodcone._model import catalogue
from pymodcone._model.geometry import Geometry
from pymodcone._support.version import FORMAT_VERSION

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
Mapped = TypeVar("Mapped", xr.DataArray, xr.Dataset)

REGION, GRID, MEASURE = "region_label", "grid_label", "measure_label"
SMEARING, COMPONENT = "smearing_label", "component_label"
#: Stands in the settings for all attributes whose names begin with "potential".
POTENTIAL = "potential_digest"
#: The labels, and the settings that each repeats.
LABELS: dict[str, tuple[str, ...]] = {
    REGION: ("geometry", *catalogue.PARAMETERS, "power", POTENTIAL),
    GRID: ("n", "cutoff", "discretization", "grid"),
    SMEARING: ("test_function",),
    COMPONENT: ("component",),
    # Matrices whose regions differ in nothing but a wall or a potential can still be smeared.
    MEASURE: (),
}
SETTINGS = tuple(key for keys in LABELS.values() for key in keys)
#: In a label, the value of a setting that has a coordinate of its own, as in a sweep.
ELSEWHERE = "*"
#: On a label, its text when it was made. After ``concat`` it is that of the first part.
ORIGINAL = "original"


def attributes_of(data: xr.DataArray | xr.Dataset) -> Mapping[Any, Any]:
    """A saved DataArray opens as a Dataset whose attributes are all on its one variable."""
    if isinstance(data, xr.Dataset) and "format_version" not in data.attrs:
        for variable in data.values():
            if "format_version" in variable.attrs:
                return variable.attrs
    return data.attrs


def stamp(data: Data) -> Data:
    """Add the labels that the attributes call for. On data of format 1 this is the migration.

    Labels that are there already are kept, so do not stamp data that may have lost one.
    """
    attributes = _with_digest(attributes_of(data))
    attributes |= {k: ELSEWHERE for k in SETTINGS if k in data.coords and k not in attributes}
    texts = {name: _write(name, attributes) for name in LABELS}
    if "x" in data.dims:
        texts[MEASURE] = f"dimension={attributes.get('dimension', 2)}"
    if isinstance(data, xr.DataArray) or "value" not in data:
        # M₋ and M₊ share their coordinates in one Dataset, and users merge them into one.
        del texts[COMPONENT]
    stamped: Data = data.assign_coords(
        {
            k: ((), text, {ORIGINAL: text})
            for k, text in texts.items()
            if text and k not in data.coords
        }
    )
    for name in LABELS.keys() & stamped.coords.keys():
        # Characters: HDF5 can crash on variable-length strings in a file that is open twice.
        stamped.coords[name].encoding = {"dtype": "S1"}
    for holder in (stamped, *getattr(stamped, "data_vars", {}).values()):
        if "format_version" in holder.attrs:
            holder.attrs["format_version"] = FORMAT_VERSION
    return stamped


def settings_of(data: xr.DataArray | xr.Dataset) -> dict[Any, Any]:
    """The attributes, corrected by the coordinates. What varies or was lost is absent."""
    settings = _with_digest(attributes_of(data))
    digest, labelled = settings.get(POTENTIAL), settings.get("format_version", 1) > 1
    for name, keys in LABELS.items():
        stated: dict[str, Any] = {}
        if name in data.coords and not _is_foreign(data.coords[name], settings):
            stated = _shared(data.coords[name])
            settings = {k: v for k, v in settings.items() if k not in keys}
        elif name not in data.coords and labelled and name != COMPONENT:
            settings = {k: v for k, v in settings.items() if k not in keys}
        for key in keys:
            if stated.get(key, ELSEWHERE) is not ELSEWHERE:
                settings[key] = stated[key]
            elif key in data.coords and (key in stated or key in settings or name == GRID):
                values = set(data.coords[key].values.ravel().tolist())
                settings.pop(key, None)
                settings |= {key: values.pop()} if len(values) == 1 else {}
    if settings.get(POTENTIAL) != digest:
        settings = {k: v for k, v in settings.items() if k == POTENTIAL or not _of_potential(k)}
    return settings


def geometry_of(data: xr.DataArray | xr.Dataset) -> Geometry | None:
    """The one geometry of the data, or None for a user's own operator; raise if there is none."""
    settings = settings_of(data)
    named = {key for stated in _statements(data.coords.get(REGION)) for key in stated}
    if not named:
        named = {key for key in LABELS[REGION] if key in data.coords and key in attributes_of(data)}
    unknown = sorted(named - settings.keys() - {POTENTIAL})
    if "geometry" not in settings and not unknown:
        raise ValueError(
            "These data name no geometry: they are no result of pymodcone, or they mix results "
            "for different regions. Analyse each result first, and combine the values afterwards."
        )
    if unknown:
        raise ValueError(
            f"These data hold results that differ in {', '.join(unknown)}. "
            "Select one with .sel() or .isel()."
        )
    return catalogue.from_attributes(settings)


def part_dims(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The dims along which a setting may change, as after ``concat`` or in a sweep."""
    found = {d for k in (*LABELS, *SETTINGS) if k in data.coords for d in data.coords[k].dims}
    return [dim for dim in data.dims if dim in found]


def map_parts(function: Callable[[Data], Mapped], data: Data) -> Mapped:
    """Apply a function to each part that has one set of settings, and join what it returns."""
    dims = part_dims(data)
    if not dims:
        return function(data)
    dim = dims[0]
    if not data.sizes[dim]:
        raise ValueError(f"These data are empty along {dim!r}. Select at least one result.")
    parts = [map_parts(function, data.isel({dim: k})) for k in range(data.sizes[dim])]
    along = [k for k, v in data.coords.items() if v.dims == (dim,) and k not in LABELS]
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


def _write(name: str, attributes: Mapping[Any, Any]) -> str:
    """Such as 'ball radius=1.0 dimension=4'."""
    stated = {key: attributes[key] for key in LABELS[name] if key in attributes}
    if "geometry" in stated and not any(value is ELSEWHERE for value in stated.values()):
        # An older file lacks the fields that came later; equal geometries need equal text.
        geometry = catalogue.from_attributes(stated)
        stated |= catalogue.to_attributes(geometry) if geometry else {}
    words = [f"{key}={_word(stated[key])}" for key in LABELS[name] if key in stated]
    return " ".join(words).removeprefix("geometry=")


def _word(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(np.asarray(value).tolist(), separators=(",", ":"))


def _read(text: Any) -> dict[str, Any]:
    """Undo ``_write``. Padding, such as the NaN of ``reindex``, states nothing."""
    stated: dict[str, Any] = {}
    for token in text.split() if isinstance(text, str) else ():
        key, _, word = token.rpartition("=")
        try:
            value = json.loads(word)
        except ValueError:
            value = ELSEWHERE if word == ELSEWHERE else word
        stated[key or "geometry"] = np.array(value) if isinstance(value, list) else value
    return stated


def _statements(label: xr.DataArray | None) -> list[dict[str, Any]]:
    return [] if label is None else [_read(t) for t in set(label.values.ravel().tolist())]


def _shared(label: xr.DataArray) -> dict[str, Any]:
    """What all entries of a label agree on."""
    first, *rest = _statements(label) or [{}]
    return {k: v for k, v in first.items() if all(np.array_equal(v, s.get(k, ())) for s in rest)}


def _is_foreign(label: xr.DataArray, attributes: Mapping[Any, Any]) -> bool:
    """Whether the label belongs to other data, as after ``dataset["name"] = other_result``.

    Then the attributes contradict even the text that the label was made with, and they are right.
    """
    text = label.attrs.get(ORIGINAL)
    return bool((label.values == text).all()) and any(
        value is not ELSEWHERE and not np.array_equal(value, attributes.get(key, value))
        for key, value in _read(text).items()
    )


def _of_potential(key: Any) -> bool:
    return str(key).startswith("potential")


def _with_digest(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """A potential's record is too long for a label, which holds a hash of it."""
    keys = sorted(key for key in attributes if _of_potential(key) and key != POTENTIAL)
    # A file gives an array of one number back as a scalar.
    record = json.dumps([(key, np.ravel(attributes[key]).tolist()) for key in keys])
    digest = "#" + hashlib.sha256(record.encode()).hexdigest()[:10]
    return {**attributes, POTENTIAL: digest} if keys else dict(attributes)

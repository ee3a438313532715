"""What defines a result, as coordinates that travel with its data.

xarray keeps the attributes of the first operand, or drops them, whatever the others say. A scalar
coordinate survives selection, becomes an array under ``concat``, and is dropped by arithmetic if
the operands disagree. So each group of attributes is repeated as one line of text, its label.
"""

import functools
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pymodcone._fields.geometries import catalogue
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.potential import RECORD
from pymodcone._fields.theory import THEORY
from pymodcone._support.version import FORMAT_VERSION, __version__

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

REGION, GRID, MEASURE = "region_label", "grid_label", "measure_label"
SMEARING, COMPONENT = "smearing_label", "component_label"
#: The attribute that names a potential by a hash of its values.
POTENTIAL = RECORD[0]
#: The attribute that marks fermions, by the value ``FERMIONS``. Bosons go without it.
STATISTICS, FERMIONS = "statistics", "fermions"
#: The attribute that counts the region's sites, where x and y run over those alone.
SITES = "sites"
#: The labels, and the settings that each repeats.
LABELS: dict[str, tuple[str, ...]] = {
    REGION: ("geometry", *catalogue.PARAMETERS, "power", POTENTIAL, STATISTICS, THEORY),
    GRID: ("n", "cutoff", "discretization", "grid", "modes", SITES),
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
#: In a label's encoding, which neither comparisons nor files see, the sizes that it was made for.
#: xarray's writers accept no key of our own, but pass over this one.
SIZES = "original_shape"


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
    attributes = dict(attributes_of(data))
    if attributes.get("format_version", 1) > 1 and "mode" in data.dims:
        # Whoever sums over the modes can then tell whether some were cut away.
        halved = 2 * data.sizes["mode"] == attributes.get("n")
        attributes |= {} if halved else {"modes": data.sizes["mode"]}
    kind: Any = catalogue.KINDS.get(attributes.get("geometry", ""))
    swept = [*LABELS[GRID], *(field.name for field in (fields(kind) if kind else ()))]
    attributes |= {k: ELSEWHERE for k in swept if k in data.coords and k not in attributes}
    texts = {name: _write(name, attributes) for name in LABELS if name not in data.coords}
    if "x" in data.dims:
        texts[MEASURE] = f"dimension={attributes.get('dimension', 2)}"
    if isinstance(data, xr.DataArray) or "value" not in data:
        # M₋ and M₊ share their coordinates in one Dataset, and users merge them into one.
        texts.pop(COMPONENT, None)
    new = {k: ((), t, {ORIGINAL: t}) for k, t in texts.items() if t and k not in data.coords}
    stamped: Data = data.assign_coords(new)
    if attributes.get("format_version") == 1 and "temperature" not in getattr(
        data, "variables", data.coords
    ):
        whole = "mass" in data.coords or attributes.get("geometry") == catalogue.OPERATOR
        stamped = stamped.assign_coords({"temperature": 0.0} if whole else {})
    for name in LABELS.keys() & stamped.coords.keys():
        # Characters: HDF5 can crash on variable-length strings in a file that is open twice.
        stamped.coords[name].encoding = {"dtype": "S1", SIZES: dict(stamped.sizes)}
    for holder in (stamped, *getattr(stamped, "data_vars", {}).values()):
        if "format_version" in holder.attrs:
            holder.attrs["format_version"] = FORMAT_VERSION
    return stamped


def settings_of(data: xr.DataArray | xr.Dataset) -> dict[Any, Any]:
    """The attributes, corrected by the coordinates. What varies or was lost is absent."""
    settings = dict(attributes_of(data))
    potential, labelled = settings.get(POTENTIAL), settings.get("format_version", 1) > 1
    coordinates = dict(data.coords.variables)
    for name, keys in LABELS.items():
        stated: dict[str, Any] = {}
        if keys and name in coordinates and not _is_foreign(coordinates[name], settings):
            stated = _shared(coordinates[name])
            settings = {k: v for k, v in settings.items() if k not in keys}
        elif name not in coordinates and labelled and name != COMPONENT:
            settings = {k: v for k, v in settings.items() if k not in keys}
        for key in keys:
            if stated.get(key, ELSEWHERE) is not ELSEWHERE:
                settings[key] = np.array(v) if isinstance(v := stated[key], list) else v
            elif key in coordinates and (key in stated or key in settings or name == GRID):
                values = set(coordinates[key].values.ravel().tolist())
                settings.pop(key, None)
                settings |= {key: values.pop()} if len(values) == 1 else {}
    if settings.get(POTENTIAL) != potential:
        settings = {k: v for k, v in settings.items() if k not in RECORD[1:]}
    return settings


def geometry_of(data: xr.DataArray | xr.Dataset) -> Geometry | None:
    """The one geometry of the data, or None for a user's own operator; raise if there is none."""
    settings = settings_of(data)
    named = {key for stated in _statements(data.coords.variables.get(REGION)) for key in stated}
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


def is_fermionic(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether one part is of fermions."""
    return bool(settings_of(data).get(STATISTICS) == FERMIONS)


def stated_keys(data: xr.DataArray | xr.Dataset, name: str) -> set[str]:
    """The settings to which the label of this name gives a value."""
    statements = _statements(data.coords.variables.get(name))
    return {key for stated in statements for key in stated if stated[key] is not ELSEWHERE}


def derived(data: Data, source: xr.DataArray | xr.Dataset, **attributes: Any) -> Data:
    """Give values that were computed from ``source`` its settings, as attributes and labels."""
    settings = {"pymodcone_version": __version__, **settings_of(source), **attributes}
    data = data.drop_vars(list(LABELS), errors="ignore")
    return stamp(data.assign_attrs(settings, format_version=FORMAT_VERSION))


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
        return value.replace(" ", ":")
    return json.dumps(np.asarray(value).tolist(), separators=(",", ":"))


@functools.lru_cache(maxsize=64)
def _read(text: Any) -> Mapping[str, Any]:
    """Undo ``_write``. Padding, such as the NaN of ``reindex``, states nothing."""
    stated: dict[str, Any] = {}
    for token in text.split() if isinstance(text, str) else ():
        key, _, word = token.rpartition("=")
        try:
            value = json.loads(word)
        except ValueError:
            value = ELSEWHERE if word == ELSEWHERE else word.replace(":", " ")
        stated[key or "geometry"] = value
    return stated


def _statements(label: xr.Variable | None) -> list[Mapping[str, Any]]:
    return [] if label is None else [_read(t) for t in set(label.values.ravel().tolist())]


def _shared(label: xr.Variable) -> dict[str, Any]:
    """What all entries of a label agree on."""
    first, *rest = _statements(label) or [{}]
    return {k: v for k, v in first.items() if all(v == other.get(k) for other in rest)}


def _is_foreign(label: xr.Variable, attributes: Mapping[Any, Any]) -> bool:
    """Whether the label belongs to other data, as after ``dataset["name"] = other_result``.

    Then the attributes contradict even the text that the label was made with, and they are right.
    """
    text = label.attrs.get(ORIGINAL)
    if set(label.values.ravel().tolist()) != {text}:
        return False
    stated = _read(text)
    if all("geometry" in side for side in (stated, attributes)) and any(
        stated.get(key) != attributes.get(key) for key in (STATISTICS, THEORY)
    ):
        return True
    return any(
        value is not ELSEWHERE and value != np.asarray(attributes.get(key, value)).tolist()
        for key, value in stated.items()
    )


def part_dims(data: xr.DataArray | xr.Dataset) -> list[Any]:
    """The dims along which a setting may change, as after ``concat`` or in a sweep."""
    named = [c for key, c in data.coords.variables.items() if key in LABELS or key in SETTINGS]
    found = {dim for coordinate in named for dim in coordinate.dims}
    return [dim for dim in data.dims if dim in found]

"""Data of formats 1 and 2, in today's format. Their numbers stay as they are."""

import json
from typing import Any

import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._results.checksum import LABEL, errors_in
from pymodcone._results.labels import (
    QUANTITY,
    SETTINGS,
    STATISTICS,
    Data,
    attributes_of,
    combined,
    contents,
    labelled,
    write,
)
from pymodcone._support.version import FORMAT_VERSION

#: Format 2 spread its label over these coordinates. Format 1 had attributes alone.
OLD_LABELS = tuple(f"{k}_label" for k in ("region", "grid", "smearing", "component"))
#: A fifth only repeated the region's dimension, also for regions that have no such parameter.
MEASURE_LABEL = "measure_label"
DOUBLED = "doubled relative entropy"


def migrate(data: Data, *, checksum: bool = True) -> Data:
    """Give older data today's label and names. ``checksum=False`` leaves their matrices unread."""
    attributes = dict(attributes_of(data))
    # Arithmetic may have dropped the attributes.
    is_labelled = not data.coords.keys().isdisjoint(OLD_LABELS)
    version = attributes.get("format_version", 2 if is_labelled else FORMAT_VERSION)
    if version >= FORMAT_VERSION:
        return data
    is_sound = checksum and not _was_subtracted(data)
    old = [data.coords.variables[name] for name in OLD_LABELS if name in data.coords]
    data = data.drop_vars([*OLD_LABELS, MEASURE_LABEL], errors="ignore").copy(deep=False)
    for holder in (data, *getattr(data, "data_vars", {}).values()):
        if "format_version" in holder.attrs:
            holder.attrs["format_version"] = FORMAT_VERSION
        if name := _doubled_name(holder, attributes):
            holder.attrs["long_name"] = name
    if isinstance(data, xr.Dataset) and "relative_entropy" in data:
        is_doubled = data["relative_entropy"].attrs.get("long_name") == DOUBLED
        data = data.rename({"relative_entropy": DOUBLED.replace(" ", "_")} if is_doubled else {})
    stated = contents(data)
    if version == 1:
        is_state = "mass" in data.coords or attributes.get("geometry") == OPERATOR
        if is_state and "temperature" not in getattr(data, "variables", data.coords):
            data = data.assign_coords(temperature=0.0)
        swept = {key: None for key in SETTINGS if key in data.coords}
        settings = {key: attributes[key] for key in SETTINGS if key in attributes}
        texts = xr.Variable((), write(swept | settings | stated))
    elif old:
        texts = combined(lambda *words: _of_format_2(words, stated), *old)
    else:
        return data
    if isinstance(data, xr.DataArray) or is_sound:
        return labelled(data, texts)
    frame = labelled(data.coords.to_dataset(), texts)
    return data.assign_coords({LABEL: frame.variables[LABEL]})


def _of_format_2(texts: tuple[Any, ...], stated: dict[str, Any]) -> dict[str, Any]:
    """Read labels such as 'ball radius=1.0' and 'n=* grid=linear'."""
    found: dict[str, Any] = {}
    for token in (token for text in texts if isinstance(text, str) for token in text.split()):
        key, _, word = token.rpartition("=")
        try:
            value = json.loads(word)
        except ValueError:
            value = None if word == "*" else word.replace(":", " ")
        found[key or "geometry"] = value
    if "geometry" not in found:  # Arithmetic between different regions has dropped it.
        return stated
    if found.get("component") != stated.get("component"):  # A later part of a concatenation.
        quantity = {QUANTITY: f"component {found.get('component')}"}
        return stated | found | quantity
    return found | stated


def _was_subtracted(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether errors come from a plain a - b, which loses a label or subtracts the meshes' sizes.

    They then get no checksum. ``difference`` marked its own errors as added.
    """
    if isinstance(data, xr.DataArray) or not errors_in(data) or "errors" in data.attrs:
        return False
    is_labelled = data.attrs.get("format_version") == 1 or OLD_LABELS[0] in data.coords
    emptied = "error" in data and "n" in data.data_vars and (data["n"] <= 0).any()
    return bool(emptied or not is_labelled or "mass" not in data.coords)


def _doubled_name(values: xr.DataArray | xr.Dataset, attributes: dict[Any, Any]) -> str | None:
    """Up to format 2, the "relative entropy" of a wave was twice its relative entropy.

    Returns the long name for such values. Release 0.4.0 gave that of two states of lattice bosons
    the same name and labels, so its files do not tell which of the two they hold.
    """
    name = str(values.attrs.get("long_name", ""))
    if (
        not name.endswith("relative entropy")
        or STATISTICS in attributes
        or "renyi" in values.coords
    ):
        return None
    if attributes.get("geometry") == OPERATOR and attributes.get("pymodcone_version") == "0.4.0":
        return f"{name} (doubled, if of a wave)"
    return name.replace("relative entropy", DOUBLED)

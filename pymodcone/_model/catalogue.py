"""Geometries, by name and as the attributes that a result carries."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymodcone._model.geometry import Geometry
from pymodcone._model.intervals import Intervals
from pymodcone._model.single import Ball, HalfLine, Interval, Wedge
from pymodcone._support import inputs

#: Stands for the geometry in the result of a user's own operator.
OPERATOR = "operator"

_KINDS: dict[str, Any] = {kind.name: kind for kind in (Wedge, Interval, Ball, HalfLine, Intervals)}
PARAMETERS = sorted({field.name for kind in _KINDS.values() for field in dataclasses.fields(kind)})


def as_geometry(geometry: Geometry | str, **parameters: Any) -> Geometry:
    """Return the geometry itself, or build the one of that name."""
    if isinstance(geometry, Geometry):
        return geometry
    if isinstance(geometry, type) and issubclass(geometry, Geometry):
        raise TypeError(f"geometry is a class. Call it, as in {geometry.__name__}().")
    kind = _KINDS[inputs.choice("geometry", geometry, _KINDS)]
    fields = {field.name: field.default for field in dataclasses.fields(kind)}
    for key in parameters.keys() - fields.keys():
        known = ", ".join(fields) or "no parameters"
        raise ValueError(f"{key} does not apply to the {kind.name}, which takes {known}.")
    for key, default in fields.items():
        if default is dataclasses.MISSING and key not in parameters:
            raise ValueError(f"The geometry {kind.name!r} has no default. Give its {key}.")
    built: Geometry = kind(**parameters)
    return built


def to_attributes(geometry: Geometry) -> dict[str, Any]:
    """Describe a geometry in values that NetCDF can hold: no None, and flat arrays."""
    attributes: dict[str, Any] = {"geometry": geometry.name}
    for key, value in vars(geometry).items():
        if value is not None:
            attributes[key] = np.ravel(value) if isinstance(value, tuple) else value
    return attributes


def from_attributes(attributes: Mapping[Any, Any]) -> Geometry | None:
    """Undo ``to_attributes``. A user's own operator has no geometry."""
    name = attributes.get("geometry")
    if name == OPERATOR:
        return None
    if name not in _KINDS:
        raise ValueError(
            "These data name no geometry in their attributes. Pass a result of compute() or "
            "solve(); after arithmetic, restore them with result.assign_attrs(original.attrs)."
        )
    parameters = {key: attributes[key] for key in PARAMETERS if key in attributes}
    if "intervals" in parameters:
        parameters["intervals"] = np.reshape(parameters["intervals"], (-1, 2))
    return as_geometry(name, **parameters)

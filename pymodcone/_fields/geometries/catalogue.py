"""Geometries by name, their parameters, and the attributes that a result carries of them.

Importing this module imports no numerical library.
"""

import dataclasses
import functools
import inspect
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

from pymodcone._fields.geometries.curved import Cap, Circle
from pymodcone._fields.geometries.flat import Ball, HalfLine, Interval, Wedge
from pymodcone._fields.geometries.geometry import Geometry, Kind
from pymodcone._fields.geometries.intervals import Intervals
from pymodcone._fields.geometries.star import Ellipse, Star
from pymodcone._support import inputs
from pymodcone._support.lazy import np

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

#: Stands for the geometry in the result of a user's own operator.
OPERATOR = "operator"

KINDS: dict[str, Any] = {
    kind.name: kind
    for kind in (Wedge, Interval, Ball, HalfLine, Intervals, Circle, Cap, Ellipse, Star)
}


class Parameter(NamedTuple):
    """A field of one or more geometries."""

    kind: Kind
    #: Mathtext without the dollars, or empty.
    symbol: str
    #: Its meaning and default in each geometry that has it.
    help: str


def _fields(kind: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(kind)}


def _parameter(name: str) -> Parameter:
    fields = {k: _fields(kind)[name] for k, kind in KINDS.items() if name in _fields(kind)}
    lines = []
    for geometry, field in fields.items():
        default = f"{field.default:g}" if isinstance(field.default, float) else field.default
        shown = f" ({default})" if isinstance(default, str | int) else ""
        lines.append(f"{geometry}: {field.metadata['meaning']}{shown}")
    first = next(iter(fields.values())).metadata
    return Parameter(first["kind"], first["symbol"], "; ".join(lines))


FIELDS = {name: _parameter(name) for kind in KINDS.values() for name in _fields(kind)}
PARAMETERS = sorted(FIELDS)


def as_geometry(geometry: Geometry | str, **parameters: Any) -> Geometry:
    """Return the geometry itself, or build the one of that name. Pairs may come as a flat list."""
    if isinstance(geometry, Geometry):
        return geometry
    if isinstance(geometry, type) and issubclass(geometry, Geometry):
        raise TypeError(f"geometry is a class. Call it, as in {geometry.__name__}().")
    kind = KINDS[inputs.choice("geometry", geometry, KINDS)]
    fields = _fields(kind)
    for key in parameters.keys() - fields.keys():
        raise ValueError(_does_not_apply(key, kind))
    for key, field in fields.items():
        if field.default is dataclasses.MISSING and key not in parameters:
            raise ValueError(f"The geometry {kind.name!r} has no default. Give its {key}.")
        if field.metadata["kind"] == "pairs" and key in parameters:
            parameters[key] = _paired(key, parameters[key])
    built: Geometry = kind(**parameters)
    return built


def parameters_of(geometry: Geometry) -> dict[str, Any]:
    """The values from which ``as_geometry`` builds it again."""
    values = {name: getattr(geometry, name) for name in _fields(geometry)}
    return {name: value for name, value in values.items() if value is not None and value != ()}


def to_attributes(geometry: Geometry) -> dict[str, Any]:
    """Describe a geometry in values that NetCDF can hold: no None, and flat arrays."""
    values = parameters_of(geometry).items()
    flat = {key: np.ravel(value) if isinstance(value, tuple) else value for key, value in values}
    return {"geometry": geometry.name, **flat}


def from_attributes(attributes: Mapping[Any, Any]) -> Geometry | None:
    """Undo ``to_attributes``. A user's own operator has no geometry."""
    name = attributes.get("geometry")
    if name == OPERATOR:
        return None
    if name not in KINDS:
        raise ValueError(
            "These data name no geometry in their attributes. Pass a result of compute() or "
            "solve(); after arithmetic, restore them with result.assign_attrs(original.attrs)."
        )
    return as_geometry(name, **{k: attributes[k] for k in _fields(KINDS[name]) if k in attributes})


def takes_geometry(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a function say where a geometry's parameter belongs, if it is passed as a keyword."""
    foreign = FIELDS.keys() - inspect.signature(function).parameters.keys()

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if misplaced := {key: value for key, value in kwargs.items() if key in foreign}:
            geometry = args[0] if args else kwargs.get("geometry")
            raise TypeError(_misplaced(function.__name__, geometry, misplaced))
        return function(*args, **kwargs)

    return checked


def _misplaced(function: str, geometry: Any, parameters: dict[str, Any]) -> str:
    name = inputs.choice("geometry", getattr(geometry, "name", geometry), KINDS)
    for key in parameters.keys() - _fields(KINDS[name]).keys():
        return _does_not_apply(key, KINDS[name])
    given = ", ".join(f"{key}={reprlib.repr(value)}" for key, value in parameters.items())
    return (
        f"{function}() takes {' and '.join(parameters)} as part of the geometry. "
        f"Write {function}(pymodcone.{KINDS[name].__name__}({given}), ...)."
    )


def _does_not_apply(key: str, kind: Any) -> str:
    known = ", ".join(_fields(kind)) or "no parameters"
    return f"{key} does not apply to the {kind.name}, which takes {known}."


def _paired(name: str, value: Any) -> Any:
    items = inputs.axis(name, value, lambda _, item: item).values
    if any(hasattr(item, "__len__") for item in items):
        return items
    if len(items) % 2:
        raise ValueError(f"{name} needs two ends for each of its pairs, as in -3 -1 1 3.")
    return list(zip(items[::2], items[1::2], strict=True))

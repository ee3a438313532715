"""The Dataset of values and errors that every continuum function returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import xarray as xr

from pymodcone._continuum.refine import Step
from pymodcone._fields.physics import Family
from pymodcone._results.checksum import error_name
from pymodcone._results.compare import POINT_AXES
from pymodcone._results.labels import stamp
from pymodcone._results.layout import provenance
from pymodcone._support import inputs
from pymodcone._support.report import progress, warn
from pymodcone._support.types import Floats

T = TypeVar("T")

# The default tolerance over the size ⟨f, |M| f⟩ of a product. A unit ball's M₋ gets about 1e-6.
RELATIVE_TOLERANCE = 3e-7
# The noise of each mesh also enters the changes between them, which count up to this many times.
NOISE_WEIGHT = 15


class Plan(Protocol):
    """The work for one ``Physics``, checked and ready."""

    @property
    def tolerance(self) -> Floats | float:
        """For all values, or for each."""

    def estimate(self) -> Step: ...


@dataclass(frozen=True)
class Mapped:
    """A plan whose values pass through a function, as in ``Step.mapped``."""

    plan: Plan
    linear: Callable[[Floats], Floats]
    tolerance: Floats | float

    def estimate(self) -> Step:
        return self.plan.estimate().mapped(self.linear)


def with_progress(label: str, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """The function's result for each item."""
    results, items = [], list(items)
    with progress(label, len(items), shown=len(items) > 1) as bar:
        for item in items:
            results.append(function(item))
            bar.update()
    return results


def read_tolerance(tolerance: Any) -> float | None:
    return None if tolerance is None else inputs.positive("tolerance", tolerance)


def tabulate(
    family: Family,
    plans: Sequence[Plan],
    name: str,
    axes: Sequence[inputs.Axis[Any]] = (),
    attributes: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Carry out the plan of each member of the family, whose values lie along these ``axes``."""
    steps = with_progress("continuum", lambda plan: plan.estimate(), plans)
    warn_if_missed(steps, [plan.tolerance for plan in plans])
    tolerance = max(float(np.max(plan.tolerance)) for plan in plans)
    return as_dataset(family, steps, {"value": name}, axes, **attributes or {}, tolerance=tolerance)


def as_dataset(
    family: Family,
    steps: Sequence[Step],
    long_names: Mapping[str, str],
    axes: Sequence[inputs.Axis[Any]],
    **attributes: Any,
) -> xr.Dataset:
    """The values of each step are those of the named variables, one after the other."""
    table = replace(family, axes=(*family.axes, *axes))
    value, error, n, cutoff = (np.array([step[k] for step in steps]) for k in range(4))
    values, errors = (v.reshape(len(steps), len(long_names), -1) for v in (value, error))
    variables: dict[str, Any] = {}
    for k, (name, text) in enumerate(long_names.items()):
        variables[name] = table.dims, values[:, k].reshape(table.shape), {"long_name": text}
        variables[error_name(name)] = table.dims, errors[:, k].reshape(table.shape)
    for name, column in (("n", n), ("cutoff", cutoff)):
        variables[name] = family.dims, column.reshape(family.shape)
    coordinates = {name: variable for axis in table.axes for name, variable in _coordinates(axis)}
    attributes = {**family.attributes, **attributes, "backend": "embedded", **provenance()}
    return stamp(xr.Dataset(variables, coordinates, attributes))


def _coordinates(axis: inputs.Axis[Any]) -> Iterator[tuple[str, xr.Variable]]:
    """Files hold text as characters, and a point as one coordinate for each of its numbers."""
    values = np.array(axis.values)
    names = [f"{axis.name}_{x}" for x in POINT_AXES] if values.ndim > 1 else [axis.name]
    for name, column in zip(names, np.atleast_2d(values.T), strict=False):
        encoding = {"dtype": "S1"} if values.dtype.kind == "U" else {}
        yield name, xr.Variable(axis.dims, column.reshape(axis.shape), encoding=encoding)


def warn_if_missed(steps: Sequence[Step], tolerances: Sequence[Floats | float]) -> None:
    """Warn of the value that misses its tolerance by the largest factor, and name the cause."""
    parts = zip(steps, tolerances, strict=True)
    table = np.hstack(
        [np.reshape(np.broadcast_arrays(s.error, s.rounding, t), (3, -1)) for s, t in parts]
    )
    error, rounding, tolerance = table[:, (table[0] / table[2]).argmax()]
    if error > tolerance:
        cause = (
            "Rounding in float64 leaves no more digits. Use a larger tolerance."
            if NOISE_WEIGHT * rounding > error
            else "Finer meshes gain too little, as where a function or a potential is narrow, has "
            "a kink, or does not fit a wall or the centre. Smooth it, or use a larger tolerance."
        )
        warn(f"The tolerance {tolerance:.2g} was not reached: the error is {error:.1e}. {cause}")

"""Take a measure at each point of a result, find its error, and say so if that is too large.

A measure of one state bounds the errors of the correlator itself. What the rounding of K does to
it, and what any error does to a measure of two states, is tried out by runs with random changes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from pymodcone._gaussian.solution import ACCURACY
from pymodcone._measures.gaussian_state import GaussianState
from pymodcone._measures.result_point import ResultPoint
from pymodcone._results.labels import valid_along_all_dims
from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress, warn
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats, Mask

#: An error counts if it exceeds both ``ACCURACY`` of the value and one of these.
WITH_K, FROM_CORRELATORS = 1e-13, 1e-11
# A value is not known if its error exceeds both this and half of the value.
UNKNOWN = 1e-2
# K is changed by so many rounding errors, and the measure may be off by so many times its change.
KICK, SAFETY = 2, 2
# A change can be small by chance. Within this factor of the tolerance, up to so many runs are made.
# The first alone is trusted only beyond the square of the factor.
NEAR, RUNS = 30, 4

#: Values and their errors.
Estimate: TypeAlias = tuple[Any, Any]


class Table(NamedTuple):
    """A measure at all points. An error of NaN stands for a point without finite matrices."""

    values: xr.DataArray
    errors: Floats
    #: The absolute error that is promised for each value.
    floors: Floats


def tolerance(values: Floats, floor: Floats | float) -> Floats:
    return np.asarray(np.fmax(ACCURACY * np.abs(values), floor))


def floor_of(*, with_k: bool) -> float:
    return WITH_K if with_k else FROM_CORRELATORS


def estimate(measure: Callable[..., Estimate], *states: GaussianState) -> Estimate:
    """The measure of these states, with the errors that perturbed runs show."""
    values, errors = _attempt(measure, states)
    change, rng = np.zeros(np.shape(values)), np.random.default_rng(0)
    with_k = all(state.modular for state in states)
    allowed = tolerance(values, floor_of(with_k=with_k))
    tried = np.isfinite(values).any() if with_k else len(states) > 1
    for near in [NEAR**2, *[NEAR] * (RUNS - 1)] if tried else []:
        other = _attempt(measure, [state.perturbed(KICK, rng) for state in states])[0]
        with np.errstate(invalid="ignore"):
            change = np.maximum(change, np.where(other == values, 0, SAFETY * abs(other - values)))
        # Of one state, a value far beyond the tolerance has its own bound, or a better source.
        if not ((allowed < near * change) & ((change < NEAR * allowed) | (len(states) > 1))).any():
            break
    return values, np.nan_to_num(errors + change, nan=np.inf, posinf=np.inf)


def _attempt(measure: Callable[..., Estimate], states: Sequence[GaussianState]) -> Estimate:
    """Rounding can leave a matrix of bosons indefinite."""
    try:
        with blas_threads(len(states[0].matrix)):
            return measure(*states)
    except np.linalg.LinAlgError:
        return np.nan, np.inf


def best(
    measure: Callable[[GaussianState], Estimate], point: ResultPoint, *, factored: bool
) -> Estimate:
    """From K, or from the correlators where K is absent or not enough."""
    values, errors = np.array(np.nan), np.array(np.nan)
    for state in _sources(point, factored):
        found, bound = estimate(measure, state)
        better = ~(errors <= bound)
        values, errors = np.where(better, found, values), np.where(better, bound, errors)
        if (errors <= tolerance(values, WITH_K)).all():
            break
    return values, errors


def _sources(point: ResultPoint, factored: bool) -> Iterator[GaussianState]:
    if state := point.state(modular=True):
        yield state
        if factored:
            yield replace(state, factored=True)
    if state := point.state(modular=False):
        yield state


def tabulate(
    at: Callable[[Any], Estimate], points: xr.DataArray, axes: Sequence[inputs.Axis[Any]], name: str
) -> Table:
    """The values at all points, over their dims and then those of the axes."""
    dims = [dim for axis in axes for dim in axis.dims]
    for dim in set(dims) & set(points.dims):
        raise ValueError(f"These data have a dim {dim!r} already. Select one value, or rename it.")
    found = np.empty((3, *points.shape, *(len(axis.values) for axis in axes)))
    with progress(name, points.size, shown=points.size > 1) as bar:
        for index, point in np.ndenumerate(points.values):
            found[0, *index], found[1, *index] = at(point)
            found[2, *index] = floor_of(with_k=point.has_k)
            bar.update()
    shape = (*points.shape, *(n for axis in axes for n in axis.shape))
    values, errors, floors = found.reshape(3, *shape)
    labelled = xr.DataArray(
        values,
        points.coords,
        (*points.dims, *dims),
        name.replace(" ", "_"),
        points.attrs | {"long_name": name},
    )
    shown = (axis for axis in axes if axis.dims or (axis.name == "renyi" and axis.values != (1,)))
    labelled = valid_along_all_dims(labelled.assign_coords({a.name: a.coordinate for a in shown}))
    return Table(labelled, errors, floors)


def report(table: Table, remedy: str, imprecise: Mask | bool = False) -> xr.DataArray:
    """Warn of values that miss the tolerance, or that are ``imprecise`` in another way.

    Those of which no digit is known become NaN. If all are NaN, that is an error.
    """
    values, errors, floors = table
    values.values[errors > np.fmax(np.abs(values.values) / 2, UNKNOWN)] = np.nan
    name, lost = values.attrs["long_name"], np.isnan(values.values)
    absent = np.isnan(errors)
    causes = {
        "the matrices are NaN there. If only K is, as for a pure state, solve with "
        "correlators=True.": absent,
        f"float64 does not determine it. {remedy}": lost & ~absent,
    }
    for cause, where in causes.items():
        if where.any() and lost.all():
            raise AccuracyError(f"There is no value of the {name}: {cause}")
        if where.any():
            warn(f"The {name} is NaN at {where.sum()} of {where.size} points: {cause}")
    allowed = tolerance(values.values, floors)
    missed = ~lost & (imprecise | (errors > allowed))
    if missed.any():
        worst = np.argmax(np.where(missed, errors / allowed, -1))
        count = f", one of {missed.sum()} such values" if missed.sum() > 1 else ""
        warn(
            f"The {name} {values.values.flat[worst]:.3g} is known only to about "
            f"{np.ravel(errors)[worst]:.0e}{count}. {remedy}"
        )
    return values

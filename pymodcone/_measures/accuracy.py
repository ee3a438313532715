"""Take a measure at each point of a result, find its error, and say so if that is too large.

A measure bounds the rounding of the correlator itself. What the rounding of K does to it is tried
out, by a second run with random changes in K.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pymodcone._gaussian.solution import ACCURACY
from pymodcone._measures.gaussian_state import GaussianState
from pymodcone._measures.result_point import ResultPoint
from pymodcone._results.labels import valid_along_all_dims
from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress, warn
from pymodcone._support.types import Floats, Mask

#: An error counts if it exceeds both ``ACCURACY`` of the value, and this.
ABSOLUTE = 1e-13
# K is changed by so many rounding errors, and the measure may be off by so many times its change.
KICK, SAFETY = 2, 2
# One change can be small by chance. Within this factor of the tolerance, so many runs are made.
NEAR, RUNS = 30, 4

#: Values and their errors.
Estimate: TypeAlias = tuple[Any, Any]


def tolerance(values: Floats) -> Floats:
    return np.asarray(np.fmax(ACCURACY * np.abs(values), ABSOLUTE))


def estimate(measure: Callable[..., Estimate], *states: GaussianState) -> Estimate:
    """The measure of these states, with the errors that their K adds."""
    values, errors = _attempt(measure, states)
    change, rng = np.zeros(np.shape(values)), np.random.default_rng(0)
    for _ in range(RUNS if states[0].modular and np.isfinite(values).any() else 0):
        other = _attempt(measure, [state.perturbed(KICK, rng) for state in states])[0]
        with np.errstate(invalid="ignore"):
            change = np.maximum(change, np.where(other == values, 0, SAFETY * abs(other - values)))
        allowed = tolerance(values)
        if not ((allowed < NEAR * change) & (change < NEAR * allowed)).any():
            break
    return values, np.nan_to_num(errors + change, nan=np.inf, posinf=np.inf)


def _attempt(measure: Callable[..., Estimate], states: Sequence[GaussianState]) -> Estimate:
    """Rounding can leave a matrix of bosons indefinite."""
    try:
        return measure(*states)
    except np.linalg.LinAlgError:
        return np.nan, np.inf


def best(
    measure: Callable[[GaussianState], Estimate], point: ResultPoint, *, factored: bool
) -> Estimate:
    """From the correlators, or from K where these are absent or not enough."""
    values, errors = np.array(np.nan), np.array(np.nan)
    for state in _sources(point, factored):
        found, bound = estimate(measure, state)
        better = ~(errors <= bound)
        values, errors = np.where(better, found, values), np.where(better, bound, errors)
        if (errors <= tolerance(values)).all():
            break
    return values, errors


def _sources(point: ResultPoint, factored: bool) -> Iterator[GaussianState]:
    if given := point.state(modular=False):
        yield given
    if state := point.state(modular=True):
        if not (given and factored):
            yield state
        if factored:
            yield replace(state, factored=True)


def tabulate(
    at: Callable[[Any], Estimate], points: xr.DataArray, axes: Sequence[inputs.Axis[Any]], name: str
) -> tuple[xr.DataArray, Floats]:
    """The values at all points, over their dims and then those of the axes; and the errors."""
    dims = [dim for axis in axes for dim in axis.dims]
    for dim in set(dims) & set(points.dims):
        raise ValueError(f"These data have a dim {dim!r} already. Select one value, or rename it.")
    found = np.empty((2, *points.shape, *(len(axis.values) for axis in axes)))
    with progress(name, points.size, shown=points.size > 1) as bar:
        for index, point in np.ndenumerate(points.values):
            found[0, *index], found[1, *index] = at(point)
            bar.update()
    values, errors = found.reshape(2, *points.shape, *(n for axis in axes for n in axis.shape))
    labelled = xr.DataArray(
        values,
        points.coords,
        (*points.dims, *dims),
        name.replace(" ", "_"),
        points.attrs | {"long_name": name},
    )
    shown = (axis for axis in axes if axis.dims or (axis.name == "renyi" and axis.values != (1,)))
    return valid_along_all_dims(
        labelled.assign_coords({a.name: a.coordinate for a in shown})
    ), errors


def report(
    values: xr.DataArray, errors: Floats, remedy: str, doubtful: Mask | bool = False
) -> xr.DataArray:
    """Warn of values that miss the tolerance or are NaN. Raise if there are none but NaN.

    An error of NaN stands for a point without finite matrices.
    """
    name, lost = values.attrs["long_name"], np.isnan(values.values)
    absent = np.isnan(errors)
    causes = {
        "the matrices are NaN. K is so for a product state or the larger side of a vacuum; for "
        "entropies and the negativity, solve with correlators=True.": absent,
        f"float64 does not determine it. {remedy}": lost & ~absent,
    }
    for cause, where in causes.items():
        if where.any() and lost.all():
            raise AccuracyError(f"There is no value of the {name}: {cause}")
        if where.any():
            warn(f"The {name} is NaN at {where.sum()} of {where.size} points: {cause}")
    doubtful = ~lost & (doubtful | (errors > tolerance(values.values)))
    if doubtful.any():
        worst = np.argmax(np.where(doubtful, errors / tolerance(values.values), -1))
        count = f", one of {doubtful.sum()} such values" if doubtful.sum() > 1 else ""
        warn(
            f"The {name} {values.values.flat[worst]:.3g} is known only to about "
            f"{np.ravel(errors)[worst]:.0e}{count}. {remedy}"
        )
    return values

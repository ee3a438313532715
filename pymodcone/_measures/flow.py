"""Cauchy data, moved by the modular group."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.classical_waves import COMPONENT
from pymodcone._grid.grid_error import SPOILT, Errors, GridError, Trial, transfer
from pymodcone._grid.grid_warnings import grid_warnings
from pymodcone._measures import cauchy_data, fermion_flow
from pymodcone._measures.cauchy_data import CauchyData
from pymodcone._measures.rotation import Rotation
from pymodcone._results import gaps
from pymodcone._results.cells import (
    boxes_of,
    tidy,
    without_cells,
)
from pymodcone._results.labels import derived, settings_of
from pymodcone._results.reader import checked_state, map_parts
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, Mask, OneOrMany

# The error of the grid is measured at so many of the values of s.
CHECKED = 16
# The phases εs carry the rounding error of ε. Up to this s it stays near 1e-6 of a turn.
MAX_S = 1e6
MAX_VALUES = 2**26


def flow(
    result: xr.Dataset,
    s: OneOrMany,
    *,
    field: CauchyData | None = None,
    momentum: CauchyData | None = None,
    wave_function: CauchyData | None = None,
    hole: CauchyData | None = None,
) -> xr.Dataset:
    """Return a boson's Cauchy data, or a fermion's wave function, moved by the modular group.

    The field f₊ and the momentum f₋ solve df₊/ds = M₋f₋ and df₋/ds = −M₊f₊. On the wedge that is
    the boost of rapidity 2πs. The region and its complement each move by their own block of M. The
    Dataset has the cell means ``field`` and ``momentum`` over ``x``. Its attribute ``cutoff_error``
    estimates by what part of their size the end of the grid has changed them, at most. There is a
    warning if that and the error of the cells add up to over 2%.

    After a quench the two rates gain M_crossᵀf₊ and −M_cross f₋.

    For lattice fermions, the Dataset has the complex ``wave_function`` exp(−iks)ψ. With pairing it
    also has ``hole``, and the two move together by [[k, d], [−d*, −k*]].

    Args:
        result: What a solver returned, with matrices.
        s: The modular parameter. A sequence adds the dim ``s``.
        field, momentum: The data at s = 0: functions of position, arrays of cell means, or
            DataArrays over x, as for ``coherent_entropy``. One left out is zero.
        wave_function, hole: For fermions, ψ and χ of the operator Σ ψⱼcⱼ† + χⱼcⱼ at s = 0, in the
            same forms, and real or complex. ``hole`` needs pairing.

    Examples:
        >>> K = pymodcone.solve_operator(pymodcone.Periodic({0: 2, 1: -1}), range(-20, 21), mass=1)
        >>> moved = pymodcone.flow(K, [0, 0.01], field=lambda x: np.exp(-(x**2) / 8))
        >>> print(moved.field.sel(x=0).values.round(3))
        [1.    0.277]
    """
    amplitudes = {
        k: v for k, v in (("wave_function", wave_function), ("hole", hole)) if v is not None
    }
    if amplitudes and (field is not None or momentum is not None):
        raise TypeError("Give field= and momentum= for bosons, or wave_function= for fermions.")
    data = amplitudes or cauchy_data.given("flow", result, field, momentum)
    times = inputs.axis("s", s, _read_s)
    joined = (fermion_flow if amplitudes else cauchy_data).attach(result, data)
    if "s" in joined.dims:
        raise ValueError("These data have a dim 's' already. Select one value, or rename it.")
    count = math.prod(n for dim, n in joined.sizes.items() if dim not in ("y", "mode"))
    if count * len(times.values) > MAX_VALUES:
        raise ValueError(f"That would be over {MAX_VALUES} values. Ask for fewer s at a time.")
    if amplitudes:
        return fermion_flow.moved(joined, times)
    warnings: dict[str, str] = {}
    errors = [0.0]
    moved = map_parts(
        partial(_flow, times=times, data=data, warnings=warnings, errors=errors), joined
    )
    for text in warnings.values():
        warn(text)
    for holder in (moved, *moved.values()):
        holder.attrs["cutoff_error"] = max(errors)
    return moved


def _read_s(name: str, value: Any) -> float:
    s = inputs.real(name, value)
    if abs(s) > MAX_S:
        raise ValueError(f"At s={s:g} rounding has scrambled the phases. Keep |s| below {MAX_S:g}.")
    return s


def _flow(
    part: xr.Dataset,
    times: inputs.Axis[float],
    data: Mapping[str, CauchyData],
    warnings: dict[str, str],
    errors: list[float],
) -> xr.Dataset:
    """For one part, over (its other dims, s, x). Adds to the warnings and the cut-off's errors."""
    part = tidy(checked_state(part))
    if not np.array_equal(part["x_left"], part["y_left"]):
        raise ValueError(
            "The flow needs all cells of the region in x and y. Pass the whole result."
        )
    dims = [dim for dim in part.dims if any(dim in part[k].dims for k in _used(data))]
    dims = [dim for dim in dims if dim not in ("x", "y")]
    shape = tuple(part.sizes[dim] for dim in dims)
    moved = np.full((2, *shape, len(times.values), part.sizes["x"]), np.nan)
    inside, s = part["x_inside"].values, np.array(times.values)
    used = inside | _has_outside(part, data)
    start = {k: cauchy_data.overlaps(k, datum, part, used, warnings) for k, datum in data.items()}
    for index in np.ndindex(shape):
        place = dict(zip(dims, index, strict=True))
        point, f = part.isel(place), np.zeros((2, len(inside)))
        for row, name in zip(f, COMPONENT, strict=True):
            row[used] = start[name].isel(place, missing_dims="ignore") if name in start else 0
        for side in filter(np.any, (inside, used & ~inside)):
            moved[:, *index][..., side] = _move(point, side, f, s, warnings)
        question = partial(_errors, boxes=boxes_of(part, "x"), f=f, s=s, cutoff_errors=errors)
        warnings |= grid_warnings(point, question) | warnings
    return _labelled(moved.reshape(2, *shape, *times.shape, len(inside)), dims, times, part)


def _used(data: Mapping[str, CauchyData]) -> list[str]:
    return ["M_minus", "M_plus", *(name for name, datum in data.items() if not callable(datum))]


def _has_outside(part: xr.Dataset, data: Mapping[str, CauchyData]) -> bool:
    """Whether all cells of the complement are there, and data were given on them."""
    outside = part.isel(x=~part["x_inside"].values)
    given = all(callable(datum) or outside[k].notnull().any() for k, datum in data.items())
    return given and part.sizes["x"] == settings_of(part)["n"]


def _move(point: xr.Dataset, side: Mask, f: Floats, s: Floats, warnings: dict[str, str]) -> Floats:
    """The cell means over (field or momentum, s, cell) on one side, from the overlaps ``f``."""
    squares = (f**2).sum(axis=1)
    share = ((f[:, side] ** 2).sum(axis=1) / np.where(squares > 0, squares, 1)).max()
    boxes, in_region = boxes_of(point, "x").select(side), bool(point["x_inside"][side.argmax()])
    minus, plus = (point[name].values[np.ix_(side, side)] for name in ("M_minus", "M_plus"))
    cross = point["M_cross"].values[np.ix_(side, side)] if "M_cross" in point else 0 * plus
    finite = np.isfinite(H := np.block([[plus, cross], [cross.T, minus]])).all()
    if share <= (0 if finite else gaps.NEGLIGIBLE):
        return np.zeros((2, len(s), len(minus)))
    if not finite:
        warnings["NaN"] = f"The flow is NaN on one side. The data reach {gaps.NO_FINITE_M}"
        return np.full((2, len(s), len(minus)), np.nan)
    try:
        rotation = Rotation.of(H, 1 if in_region else -1)
    except np.linalg.LinAlgError:
        raise ValueError("The matrices are not definite on each side, as K must be.") from None
    return rotation.apply(f[:, side], s) / boxes.norms


def _errors(
    error: GridError, boxes: Boxes, f: Floats, s: Floats, cutoff_errors: list[float]
) -> tuple[str, Errors]:
    """Move the data on the trial grids, and compare the norms of the field and of the momentum."""
    s = np.unique(np.quantile(s, np.linspace(0, 1, CHECKED), method="nearest"))

    def moved(trial: Trial) -> Floats:
        values, blocks = np.zeros((2, len(s), trial.basis.size)), trial.solution.blocks
        start = transfer(f, boxes, trial.boxes)
        for side, sign in ((trial.basis.inside, 1), (~trial.basis.inside, -1)):
            H = block_diag(*(blocks[name][np.ix_(side, side)] for name in ("M_plus", "M_minus")))
            values[..., side] = Rotation.of(H, sign).apply(start[:, side], s)
        return transfer(values, trial.boxes, error.coarse.boxes)

    size, *absolute = (np.linalg.norm(v, axis=-1) for v in error.differences(moved))
    size = np.where(size > 0, size, np.inf)
    errors = Errors(*((each / size).max(axis=0) * (s != 0) for each in absolute))
    cutoff_errors.append(min(1.0, float(errors.cutoff.max())))
    first = min(s[errors.total > SPOILT], key=abs, default=0)
    return f"the flow from s={first:.2g} on", errors


def _labelled(
    moved: Floats, dims: list[Any], times: inputs.Axis[float], part: xr.Dataset
) -> xr.Dataset:
    cells = {name: part[name].variable for name in ("x", "x_left", "x_right", "x_inside")}
    variables = {}
    for name, values in zip(COMPONENT, moved, strict=True):
        labelled = without_cells(xr.Variable((*dims, *times.dims, "x"), values), part, name)
        labelled = labelled.assign_coords({**cells, "s": times.coordinate})
        variables[name] = derived(labelled, part, long_name=name)
    return derived(xr.Dataset(variables), part)

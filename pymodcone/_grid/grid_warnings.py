"""The warnings that a grid spoils a value, for a result that may have been stored and edited."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import TypeAlias

import numpy as np
import xarray as xr

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.physics import STATE, Physics
from pymodcone._fields.potential import Potential
from pymodcone._fields.smearing import Smearing, listed
from pymodcone._fields.theory import COMPONENTS
from pymodcone._grid.box_grid import Grid
from pymodcone._grid.grid_error import SPOILT, Errors, GridError, error_of, extremes
from pymodcone._results.labels import geometry_of, settings_of
from pymodcone._support.errors import AccuracyError

#: What is asked of a grid's error: the name of some values, for the message, and their errors.
Question: TypeAlias = Callable[[GridError], tuple[str, Errors]]

FARTHER_OUT = "Use a larger cutoff, with grid='geometric' to keep the cells near the boundary fine"
SETTINGS = ("n", "cutoff", "discretization", "grid")


def grid_warnings(data: xr.DataArray | xr.Dataset, question: Question) -> dict[str, str]:
    """Those for the extreme states of one result, by their kind. A lattice has none."""
    return _warnings(_errors_of(data), question)


def point_warnings(grid: Grid, physics: Physics, smearing: Smearing) -> dict[str, str]:
    """What ``smear`` would say of M₋ and M₊ in this state. It needs no matrices."""
    boxes = Boxes.between(grid.basis.points, grid.geometry)
    error = error_of(Grid(grid.geometry, *(getattr(grid, name) for name in SETTINGS)), physics)
    found = _warnings([error], about_smearing(smearing, COMPONENTS))
    for one in smearing.each:
        found |= one.overlaps(boxes, boxes)[1]
    return found


def about_smearing(smearing: Smearing, components: Iterable[str]) -> Question:
    def question(error: GridError) -> tuple[str, Errors]:
        errors = error.of_smearing(smearing, components)
        mu, total = np.unique(np.concatenate(smearing.centres)), errors.total.max(axis=0)
        worst_first = np.argsort(-total)[: np.count_nonzero(total > SPOILT)]
        return f"the smeared value at {listed(mu[worst_first])}", errors

    return question


def _warnings(each: Iterable[GridError], question: Question) -> dict[str, str]:
    found: dict[str, str] = {}
    try:
        for error in each:
            found = _warning(error.grid, *question(error)) | found
    except (ValueError, AccuracyError) as failure:
        found["no estimate"] = f"The grid's error is unknown, as a trial grid failed: {failure}"
    return found


def _warning(grid: Grid, subject: str, errors: Errors) -> dict[str, str]:
    """The larger cause of the largest error, unless that is small."""
    worst = np.nan_to_num(errors.total).argmax()
    resolution, cutoff, total = (abs(np.ravel(e)[worst]) for e in (*errors, errors.total))
    if not total > SPOILT:
        return {}
    size, edges = f"by roughly {min(total, 1):.0%}", grid.basis.points
    if cutoff > resolution:
        return {
            "cut-off": f"The cut-off spoils {subject} {size}: the grid is [{edges[0]:g}, "
            f"{edges[-1]:g}]. {FARTHER_OUT}; or use the continuum functions."
        }
    return {
        "resolution": f"The {grid.n} cells leave {subject} under-resolved, and off {size}. That "
        "falls as 1/n². Use a larger n, or the continuum functions."
    }


def _errors_of(data: xr.DataArray | xr.Dataset) -> Iterator[GridError]:
    """A mass that was dropped counts as one over the region's size."""
    settings = settings_of(data)
    if not {*SETTINGS, "geometry"} <= settings.keys() or (geometry := geometry_of(data)) is None:
        return
    table = [np.ravel(settings[k]) for k in ("potential_x", "potential_values") if k in settings]
    potential = _table(*map(tuple, table)) if table else None

    def ends(name: str, default: float) -> list[float]:
        values = np.ravel(data.coords.get(name, default))
        known = values[values >= 0] if values.dtype.kind in "iuf" else np.array([])
        return [min(known, default=default), max(known, default=default)]

    states = [
        Physics(geometry, float(mass), int(ell), float(T), potential)
        for mass, ell, T in product(*map(ends, STATE, (1 / geometry.scale, 0, 0)))
    ]
    grid = Grid(geometry, *(np.asarray(settings[name]).item() for name in SETTINGS))
    yield from (error_of(grid, physics) for physics in extremes(states))


_table = lru_cache(maxsize=8)(Potential.table)

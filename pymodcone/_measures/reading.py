"""From a lattice result to its points, each of which holds one Gaussian state."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._measures.result_point import BLOCKS, ResultPoint
from pymodcone._results.cells import tidy, without_cells
from pymodcone._results.checksum import CHECKSUM, cells_in
from pymodcone._results.labels import (
    derived,
    geometry_of,
    is_fermionic,
    required_variables,
    settings_of,
)
from pymodcone._results.layout import CORRELATOR_ERROR, CORRELATOR_NOISE, CORRELATORS, MATRICES
from pymodcone._results.reader import checked_state, map_parts

SOLVERS = "solve_operator(), solve_fermions() or solve_correlators()"


def points_of(result: Any, caller: str, *, modular: bool = False) -> xr.DataArray:
    """The ``ResultPoint`` at each place along the result's other dims, with the result's labels.

    ``modular`` says that K is needed. Otherwise the correlators do, and of those even a slice.
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"{caller} needs the whole Dataset that {SOLVERS} returned.")
    return map_parts(partial(_points, caller=caller, modular=modular), result)


def _points(part: xr.Dataset, caller: str, modular: bool) -> xr.DataArray:
    if geometry_of(part) is not None:
        raise TypeError(
            f"{caller} serves the sites of a lattice, and these are the cells of a field. Pass "
            f"what {SOLVERS} returned."
        )
    fermionic = is_fermionic(part)
    kinds = [k for k in (False, True)[modular:] if set(BLOCKS[fermionic, k][:-1]) <= set(part)]
    if not kinds:
        needs = "K. Solve with matrices=True"
        needs = needs if modular else "the correlators or K. Solve with correlators=True"
        raise TypeError(f"{caller} needs {needs}, and pass the whole result.")
    part = tidy(checked_state(part, sliced_correlators=not modular), sites=True)
    window = {dim: cells_in(part.variables[f"{dim}_inside"]) for dim in "xy"}
    sites, columns = (np.rint(part[f"{d}_left"].values[k] + 0.5) for d, k in window.items())
    if not (len(sites) and np.array_equal(sites, columns)):
        raise ValueError("x and y were sliced differently. Select the same sites along both.")
    names = [name for kind in kinds for name in BLOCKS[fermionic, kind]]
    variables = {name: part[name].variable.isel(window) for name in names if name in part}
    variables |= {k: part[k].variable for k in (CORRELATOR_ERROR, CORRELATOR_NOISE) if k in part}
    if "energy" in part and CHECKSUM in part and required_variables(part) <= part.keys():
        variables |= {k: part[k].variable for k in ("energy", "least_energy") if k in part}
    used = {dim for name in part.keys() & {*MATRICES, *CORRELATORS} for dim in part[name].dims}
    dims = [dim for dim in part.dims if dim in used - {"x", "y"}]
    points = np.empty([part.sizes[dim] for dim in dims], object)
    rounding = float(np.max(settings_of(part).get("rounding", 0)))
    common = partial(ResultPoint, fermionic, sites.astype(np.intp), rounding, variables)
    for index in np.ndindex(points.shape):
        points[index] = common(dict(zip(dims, index, strict=True)))
    return derived(without_cells(xr.Variable(dims, points), part, None), part)

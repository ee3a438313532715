"""The modular flow of a wave function of lattice fermions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._gaussian.solution import ACCURACY
from pymodcone._measures import cauchy_data
from pymodcone._measures.gaussian_state import EPSILON, Fermionic
from pymodcone._measures.reading import points_of
from pymodcone._measures.result_point import ResultPoint
from pymodcone._results.cells import without_cells
from pymodcone._results.labels import derived, is_fermionic, settings_of
from pymodcone._results.reader import map_parts
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, Objects

NAMES = {"wave_function": "wave function", "hole": "wave function of the hole"}
# The energies are off by so many rounding errors of the largest, or more if the result says so.
ROUNDINGS = 4


def attach(result: Any, data: Mapping[str, Any]) -> xr.Dataset:
    """The tidy result, with the amplitudes at its sites as variables."""
    if not (isinstance(result, xr.Dataset) and is_fermionic(result) and "hopping" in result):
        raise TypeError(
            "A wave function moves by the K of lattice fermions. Pass the result of "
            "solve_fermions() with matrices=True. For bosons, give field= or momentum=."
        )
    if "hole" in data and "pairing" not in result:
        raise TypeError("Without pairing, hole= moves as the complex conjugate of wave_function=.")
    sites = (result["x_left"].values + 0.5).tolist()
    arrays = {k: list(map(datum, sites)) if callable(datum) else datum for k, datum in data.items()}
    return cauchy_data.attach(result, arrays)


def moved(joined: xr.Dataset, times: inputs.Axis[float]) -> xr.Dataset:
    """For an ``attach``-ed result."""
    return map_parts(partial(_of_part, times=times), joined)


def _of_part(part: xr.Dataset, times: inputs.Axis[float]) -> xr.Dataset:
    names, s = list(NAMES)[: 1 + ("pairing" in part)], np.array(times.values)
    start = [part.get(name, xr.zeros_like(part["x"], float)).variable for name in names]
    for name in (k for k, psi in zip(names, start, strict=True) if not np.isfinite(psi).all()):
        raise ValueError(
            f"{name} has no finite value at some sites. Give one for each of result.x."
        )
    points = points_of(part, "flow", modular=True)
    found = xr.apply_ufunc(
        lambda point, *psi: _turned(point, np.array(psi), s),
        points.variable,
        *start,
        input_core_dims=[[], *(["x"] for _ in names)],
        output_core_dims=[["half", "s", "x"]],
        vectorize=True,
        output_dtypes=[complex],
    )
    highest = float(abs(part["hopping"]).sum("y").max())
    rounding = max(ROUNDINGS * EPSILON, float(np.max(settings_of(part).get("rounding", 0))))
    if found.isnull().any():
        warn("The flow is NaN where K is not finite, as for a product state.")
    elif (error := rounding * highest * abs(s).max()) > ACCURACY:
        warn(
            f"At |s|={abs(s).max():g} the rounding of K leaves the wave function open by up to "
            f"{min(error, 1):.0e} of its norm. Use a smaller |s|."
        )
    found = found.isel(s=0) if times.scalar else found
    cells = {name: part[name].variable for name in ("x", "x_left", "x_right", "x_inside")}
    variables = {}
    for half, name in enumerate(names):
        labelled = without_cells(found.isel(half=half), part, name).transpose(..., *times.dims, "x")
        labelled = labelled.assign_coords({**cells, "s": times.coordinate})
        variables[name] = derived(labelled, part, long_name=NAMES[name])
    return derived(xr.Dataset(variables), part)


def _turned(point: ResultPoint, psi: Objects, s: Floats) -> Objects:
    """exp(−iKs)ψ over (particle or hole, s, site)."""
    state, shape = point.state(modular=True), (len(psi), len(s), psi.shape[1])
    if not isinstance(state, Fermionic):
        return np.full(shape, np.nan, complex)
    (energy, _), U = state.modes_on(len(psi))
    turned = (psi.ravel() @ U.conj() * np.exp(-1j * np.outer(s, energy))) @ U.T
    return np.asarray(turned.reshape(len(s), *psi.shape).swapaxes(0, 1))

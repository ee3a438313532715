"""The relative entropy of a coherent state, on a grid or a lattice."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import xarray as xr

from pymodcone._fields.classical_waves import COMPONENT
from pymodcone._grid.grid_error import Errors, GridError, transfer
from pymodcone._grid.grid_warnings import grid_warnings
from pymodcone._measures import cauchy_data
from pymodcone._measures.cauchy_data import CauchyData
from pymodcone._results import gaps
from pymodcone._results.cells import boxes_of, tidy, without_cells
from pymodcone._results.labels import derived
from pymodcone._results.reader import checked_state, map_parts
from pymodcone._support.report import warn
from pymodcone._support.types import Floats


def coherent_entropy(
    result: xr.Dataset, *, field: CauchyData | None = None, momentum: CauchyData | None = None
) -> xr.DataArray:
    """Return the relative entropy tr ρ(log ρ − log ρ₀) that a classical wave adds to bosons.

    ρ₀ is the state of ``result`` on its region, and ρ is that state displaced to ⟨φ⟩ = f₊ and
    ⟨π⟩ = f₋. The value is the wave's modular energy ½⟨f₊, M₊f₊⟩ + ½⟨f₋, M₋f₋⟩ over the region.
    After a quench it gains ⟨f₊, M_cross f₋⟩. For the wedge it is 2π∫x T₀₀, with the energy density
    T₀₀ = (f₋² + f₊′² + m²f₊²)/2.

    Args:
        result: What a solver returned for bosons, with matrices. Its other dims are kept.
        field, momentum: f₊ and f₋, as functions of position, or arrays with the mean value in each
            cell. One left out is zero. A DataArray or Series is read by its labels, and a DataArray
            may have further dims. For the ball, give the radial factor of one normalised spherical
            harmonic. A function is averaged over each cell, and a feature narrower than 1/500 of a
            cell may be missed. On a lattice it is taken at the sites.

    Examples:
        >>> result = pymodcone.solve("interval", 1)
        >>> S = pymodcone.coherent_entropy(result, momentum=lambda x: np.exp(-8 * x**2))
        >>> print(f"{S:.2f}")
        1.05
    """
    data = cauchy_data.given("coherent_entropy", result, field, momentum)
    warnings: dict[str, str] = {}
    joined = cauchy_data.attach(result, data)
    total = map_parts(partial(_of_one_grid, data=data, warnings=warnings), joined)
    for text in warnings.values():
        warn(text)
    return total


def _of_one_grid(
    part: xr.Dataset, data: Mapping[str, CauchyData], warnings: dict[str, str]
) -> xr.DataArray:
    part = tidy(checked_state(part))
    rows, columns = (part[f"{dim}_inside"].values for dim in "xy")
    f = {k: cauchy_data.overlaps(k, datum, part, rows, warnings) for k, datum in data.items()}
    total = xr.Variable((), 0.0)
    terms = [(f[name], f"M_{COMPONENT[name]}", f[name]) for name in data]
    if len(data) == 2 and "M_cross" in part:
        terms.append((2 * f["field"], "M_cross", f["momentum"]))
    for left, name, right in terms:
        M, cells = part[name].variable.isel(x=rows, y=columns).load(), [["x"], ["x", "y"], ["x"]]
        total = total + xr.apply_ufunc(_form, left, M, right, input_core_dims=cells)
    boxes = boxes_of(part, "x").select(rows)

    def question(error: GridError) -> tuple[str, Errors]:
        arrays = zip(f, xr.broadcast(*map(xr.DataArray, f.values())), strict=True)
        waves = {
            COMPONENT[k]: partial(transfer, a.transpose(..., "x").values, boxes) for k, a in arrays
        }
        return "the relative entropy", error.of_form(**waves)

    warnings |= grid_warnings(part, question) | warnings
    if total.isnull().any():
        warnings["NaN"] = f"The relative entropy is NaN. The data reach {gaps.NO_FINITE_M}"
    labelled = without_cells(total / 2, part, "coherent_entropy")
    return derived(labelled, part, long_name="relative entropy")


def _form(f: Floats, M: Floats, g: Floats) -> Floats:
    return gaps.form(lambda a, b: (a * b).sum(axis=(-2, -1)), f[..., None, :], M, g[..., None, :])

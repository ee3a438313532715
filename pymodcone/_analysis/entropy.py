"""Relative entropy of coherent states, and entanglement entropy."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._analysis.smear import boxes_of
from pymodcone._analysis.smearing import UNRESOLVED
from pymodcone._bases.boxes import Boxes
from pymodcone._support.functions import evaluate, real_values
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, Mask

CauchyData: TypeAlias = Callable[[Any], Any] | ArrayLike


def relative_entropy(
    result: xr.Dataset, *, field: CauchyData | None = None, momentum: CauchyData | None = None
) -> xr.DataArray:
    """Return the entropy of a coherent state relative to the vacuum, on the region.

    In the paper's convention it is ⟨f₊, χM₊f₊⟩ + ⟨f₋, χM₋f₋⟩, where f₊ is ``field`` and f₋ is
    ``momentum``. For the wedge that is twice 2π∫x T₀₀, with T₀₀ = (f₋² + f₊′² + m²f₊²)/2.

    Args:
        result: What ``solve`` or ``solve_operator`` returned.
        field, momentum: Functions of position, or arrays with the mean value in each of the n
            cells. For the ball, the radial factor of one normalised spherical harmonic.
    """
    if not isinstance(result, xr.Dataset) or not {"M_minus", "M_plus"} <= set(result):
        raise TypeError("relative_entropy needs both matrices. Pass the result of solve().")
    if field is None and momentum is None:
        raise TypeError("relative_entropy needs Cauchy data. Give field, momentum or both.")
    boxes = boxes_of(result, "x", int(result.attrs.get("dimension", 2)))
    total = xr.DataArray(0.0)
    for name, data, matrix in (("field", field, "M_plus"), ("momentum", momentum, "M_minus")):
        if data is not None:
            f = _coefficients(name, data, boxes, result["x_inside"].values)
            M = result[matrix].transpose(..., "x", "y")
            total = total + M.reduce(lambda values, axis, f=f: values @ f @ f, dim=("x", "y"))
    total.attrs = {**result.attrs, "long_name": "relative entropy"}
    return total.rename("relative_entropy")


def entanglement_entropy(result: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Return Σ ε/(e^ε − 1) − log(1 − e^−ε) over the modular energies ε of a ``solve`` result.

    This depends on the cut-offs: it grows without bound as the cells shrink. For the ball it is
    that of one spherical harmonic.
    """
    energy = result.get("energy") if isinstance(result, xr.Dataset) else result
    if not isinstance(energy, xr.DataArray) or "mode" not in energy.dims:
        raise TypeError("entanglement_entropy needs the energies. Pass the result of solve().")
    vacancy = -np.expm1(-energy)
    terms: Any = energy * np.exp(-energy) / vacancy - np.log(vacancy)
    total: xr.DataArray = terms.sum("mode", skipna=False)
    total.attrs = {**result.attrs, "long_name": "entanglement entropy"}
    return total.rename("entanglement_entropy")


def _coefficients(name: str, data: CauchyData, boxes: Boxes, inside: Mask) -> Floats:
    """The overlaps of χ·data with the boxes."""
    if not callable(data):
        means = real_values(name, data, boxes.left.shape)
        return np.where(inside, means * boxes.right ** (boxes.dimension / 2 - 1) / boxes.heights, 0)
    within = Boxes(boxes.left[inside], boxes.right[inside], boxes.dimension)
    coefficients = np.zeros(len(inside))
    coefficients[inside], square = within.project(partial(evaluate, data))
    if coefficients @ coefficients < (1 - UNRESOLVED) * square:
        warn(f"The {name} is under-resolved: it varies too much within a cell. Use a larger n.")
    return coefficients

"""Values without the digits that are rounding noise, for print."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._gaussian.solution import ACCURACY, LEAST_SCALE
from pymodcone._results.checksum import BOUNDS
from pymodcone._results.labels import is_fermionic, settings_of

#: Along these dims, values share their absolute error.
POSITIONS = ("x", "y", "mu", "nu", "s")
# Ranges such as np.arange miss zero by less than this part of their largest value.
NEAR_ZERO = 1e-14
# So many digits tell any two float64 apart.
ALL_DIGITS = 17


def significant(values: xr.DataArray, result: xr.Dataset | None = None) -> xr.Variable:
    """The engines answer for ten digits of a matrix's largest entry, and not of each entry.

    A block that can vanish is measured by the others of its ``result``.
    """
    settings = settings_of(values)
    if values.dtype.kind not in "fc" or not values.size:
        return values.variable
    numbers: Any = values.variable.to_base_variable()
    if values.name in POSITIONS:
        size = abs(numbers).where(np.isfinite(numbers.values), 0)
        numbers = numbers.where((size >= NEAR_ZERO * size.max()) | (size == 0), 0.0)
    elif values.name == "relative_error":
        numbers = (numbers / ACCURACY).round() * ACCURACY
    elif values.name == "energy" and is_fermionic(values):  # They pass through 0.
        numbers = (numbers / ACCURACY).round() * ACCURACY + 0.0
    elif ("component" in settings or "x" in values.dims) and "error" not in str(values.name):
        size = np.maximum(_largest(values), _typical(values))
        if result is not None and values.name == "M_cross" and {"M_minus", "M_plus"} <= set(result):
            size = np.maximum(
                size, (_largest(result["M_minus"]) * _largest(result["M_plus"])) ** 0.5
            )
        elif result is not None and values.name == "pairing" and "hopping" in result:
            size = np.maximum(size, _largest(result["hopping"]))
        accuracy = max(ACCURACY, float(np.max(settings.get("rounding", 0))))
        unit = 10 ** np.ceil(np.log10(np.maximum(accuracy * size, np.finfo(float).tiny)))
        numbers = (numbers / unit).round() * unit + 0.0
    return xr.Variable(values.dims, numbers.transpose(*values.dims).values, values.attrs)


def outward(data: xr.Dataset, *, all_digits: bool = False) -> dict[str, xr.Variable]:
    """The bounds among the data as Decimals, rounded outwards so that they are still bounds.

    Unless all digits are asked for, they end two digits after the first in which they differ.
    """

    def rounded(bound: float, gap: float, direction: str) -> Decimal | float:
        if not math.isfinite(bound):
            return bound
        needed = math.log10(abs(bound) / gap) + 3 if bound and 0 < gap < math.inf else ALL_DIGITS
        digits = ALL_DIGITS if all_digits else int(min(max(needed, 2), ALL_DIGITS))
        return Context(prec=digits, rounding=direction).create_decimal_from_float(bound)

    directions = dict(zip(BOUNDS, (ROUND_FLOOR, ROUND_CEILING), strict=True))
    bounds = {name: data.variables[name] for name in BOUNDS if name in data}
    gap = bounds[BOUNDS[1]] - bounds[BOUNDS[0]] if len(bounds) == 2 else 0
    each = np.frompyfunc(rounded, 3, 1)
    return {name: xr.apply_ufunc(each, v, gap, directions[name]) for name, v in bounds.items()}


def _largest(values: xr.DataArray) -> Any:
    size: Any = abs(values.variable.to_base_variable())
    return size.where(np.isfinite(size.values), 0).max([d for d in POSITIONS if d in size.dims])


def _typical(values: xr.DataArray) -> xr.Variable | float:
    """A smeared value may be zero, as on the boundary. A width away, M₋ is about σ or β."""
    settings = settings_of(values)
    normalised = settings.get("test_function", "custom") != "custom" and "sigma" in values.coords
    if is_fermionic(values):
        return LEAST_SCALE
    if not normalised or settings.get("geometry") == OPERATOR:
        return 0.0
    temperature = values["temperature"].variable if "temperature" in values.coords else 0
    sigma = values["sigma"].variable
    weight = sigma / (1 + sigma * temperature)
    return weight / sigma**2 if settings.get("component") == "plus" else weight

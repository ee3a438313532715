"""Values without the digits that are rounding noise, for print."""

from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._gaussian.solution import ACCURACY, LEAST_SCALE
from pymodcone._results.labels import is_fermionic, settings_of

#: Along these dims, values share their absolute error.
POSITIONS = ("x", "y", "mu", "nu", "s")
# Ranges such as np.arange miss zero by less than this part of their largest value.
NEAR_ZERO = 1e-14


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

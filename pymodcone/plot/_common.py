"""What all plots share: the axes, their scale, and the variable to show."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymodcone._results.checksum import BOUNDS, error_name
from pymodcone._results.files import warn_if_unfinished
from pymodcone._results.labels import attributes_of
from pymodcone._results.layout import CORRELATORS, MATRICES
from pymodcone._results.reader import check_errors, read

MAIN_VARIABLES = ("value", *MATRICES, *CORRELATORS)
#: The coordinate that carries the error bars of values through sorting and selecting.
BAR = "error bar"


def axes_for(ax: Axes | None, **options: str) -> Axes:
    """The given axes, or else those of a new figure."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        return ax
    from matplotlib import pyplot  # Importing it picks a backend, so only when it is needed.

    new: Axes = pyplot.figure(layout="compressed").add_subplot(**options)
    return new


def main_variable(data: Any, names: tuple[str, ...] = MAIN_VARIABLES) -> xr.DataArray:
    """The array itself; or of a Dataset its only variable, or the first of ``names``."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise TypeError("This is not something to plot. Pass a labelled result of pymodcone.")
    if isinstance(data, xr.DataArray):
        return read(data)
    data = read(data)
    found = list(data) if len(data) == 1 else [name for name in names if name in data]
    if not found:
        raise TypeError(
            f"This plot does not know which variable to draw. These data have "
            f"{', '.join(map(str, data)) or 'none'}; pass one, as in data['name']. "
            f"It looks for {', '.join(names)}."
        )
    warn_if_unfinished(data)
    variable: xr.DataArray = data[found[0]]
    return variable.assign_attrs({**attributes_of(data), **variable.attrs})


def with_bars(data: Any, names: tuple[str, ...]) -> xr.DataArray:
    """The main variable, with any errors as ``BAR``. Proven bounds are a bar about their middle."""
    is_bounded = isinstance(data, xr.Dataset) and set(BOUNDS) <= set(data)
    values = main_variable(data, BOUNDS if is_bounded else names)
    if is_bounded:
        bar = (data.variables[BOUNDS[1]] - values.variable) / 2
        values = values.copy(data=(values.variable + bar).values).assign_attrs(long_name="bounds")
    elif isinstance(data, xr.Dataset) and error_name(values.name) in data:
        bar = data.variables[error_name(values.name)]
    else:
        return values
    check_errors(read(data))
    return values.assign_coords({BAR: bar})


def suits_a_logarithm(x: Any) -> bool:
    """Whether the widest step between these ascending points takes less of a logarithmic axis."""
    if x.dtype.kind not in "fiu" or not 0 < 10 * x[0] < x[-1]:
        return False
    linear, logarithmic = (np.diff(at).max() / np.ptp(at) for at in (x, np.log(x)))
    return bool(logarithmic <= linear)


def one_over(values: xr.DataArray, dims: tuple[str, ...], needs: str) -> xr.DataArray:
    """The values over just these dims, in their order."""
    values = values.squeeze([d for d in values.dims if d not in dims and values.sizes[d] == 1])
    if set(values.dims) != set(dims):
        remedy = " Select one, as in .sel(mass=1)." if set(dims) < set(values.dims) else ""
        if "mode" in values.dims:
            remedy = " Solve with matrices=True, or draw these energies with spectrum()."
        raise ValueError(
            f"{needs} over ({', '.join(dims)}), but the dims are {values.dims}.{remedy}"
        )
    return values.transpose(*dims)

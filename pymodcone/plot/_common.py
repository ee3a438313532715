"""What all plots share: the axes, and the variable to show."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from pymodcone._results.checksum import BOUNDS, error_name
from pymodcone._results.files import warn_if_unfinished
from pymodcone._results.labels import attributes_of
from pymodcone._results.layout import CORRELATORS, MATRICES
from pymodcone._results.reader import check_errors, read

MAIN_VARIABLES = ("value", *MATRICES, *CORRELATORS)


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


def errors_beside(data: Any, values: xr.DataArray) -> xr.DataArray | None:
    """The error bars that a Dataset has for its main variable."""
    name = error_name(values.name)
    if not (isinstance(data, xr.Dataset) and name in data):
        return None
    check_errors(read(data))
    return data[name]


def values_and_bars(data: Any, names: tuple[str, ...]) -> tuple[xr.DataArray, xr.DataArray | None]:
    """The main variable and its errors. Proven bounds give their middle, and a bar between them."""
    if not (isinstance(data, xr.Dataset) and set(BOUNDS) <= set(data)):
        values = main_variable(data, names)
        return values, errors_beside(data, values)
    check_errors(read(data))
    lower, upper = (main_variable(data, (name,)) for name in BOUNDS)
    half = (upper.variable - lower.variable) / 2
    middle = lower.copy(data=(lower.variable + half).values).assign_attrs(long_name="bounds")
    return middle, lower.copy(data=half.values)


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

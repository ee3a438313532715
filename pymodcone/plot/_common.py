"""What all plots share: axes, the variable to show, and labels."""

from typing import Any

import numpy as np
import xarray as xr

from pymodcone._results.layout import attributes_of

SYMBOLS = {"mass": "m", "ell": "ℓ", "mu": "μ", "nu": "ν", "sigma": "σ", "cutoff": "b", "n": "n"}


def new_axes(**options: str) -> Any:
    from matplotlib import pyplot  # Importing it picks a backend, so only when it is needed.

    return pyplot.figure(layout="constrained").add_subplot(**options)


def main_variable(data: Any) -> xr.DataArray:
    """The array itself, or the main variable of a Dataset with that Dataset's attributes."""
    if isinstance(data, xr.DataArray):
        return data
    for name in ("value", "M_minus", "M_plus") if isinstance(data, xr.Dataset) else ():
        if name in data:
            variable: xr.DataArray = data[name]
            return variable.assign_attrs({**attributes_of(data), **variable.attrs})
    raise TypeError("This is not something to plot. Pass a labelled result of pymodcone.")


def title_of(data: xr.DataArray) -> str:
    known = {**data.attrs, **data.coords}
    fixed = [key for key in SYMBOLS if key in known and key not in data.dims]
    if "dimension" not in data.attrs and "ell" in fixed:
        fixed.remove("ell")
    return plain(f"{data.attrs.get('geometry', '')}: {describe(data, fixed)}".strip(": "))


def describe(data: xr.DataArray, keys: list[Any]) -> str:
    def text(key: str) -> str:
        value = (data[key] if key in data.coords else np.array(data.attrs[key])).item()
        return f"{SYMBOLS.get(key, key)} = {f'{value:.4g}' if isinstance(value, float) else value}"

    return plain(", ".join(map(text, keys)))


def plain(text: Any) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return str(text).replace("$", r"\$")

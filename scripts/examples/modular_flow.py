"""The modular flow of a shell-shaped pulse in the double cone, without and with mass.

Usage: python scripts/examples/modular_flow.py [picture]
"""

import sys
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, pyplot

import pymodcone
from pymodcone._support.types import Floats

MASSES = (0, 4)
# Farther than REACH from its centre, the pulse is below 1e-13 of its height.
CENTRE, WIDTH, REACH = 0.5, 0.03, 0.165
S = np.linspace(0, 0.1, 81)
# These radii lie beyond the fronts at the last s.
BEYOND = [0.82, 0.86, 0.9, 0.94]


def pulse(r: Floats) -> Floats:
    return np.asarray(np.exp(-(((r - CENTRE) / WIDTH) ** 2)))


def front(side: int) -> Any:
    """Where the conformal flow takes the inner (−1) or the outer (+1) edge of the pulse."""
    return np.tanh(np.arctanh(CENTRE + side * REACH) + side * np.pi * S)


def draw(field: xr.DataArray, file: str) -> None:
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    scale = colors.SymLogNorm(1e-5, vmin=-1, vmax=1)
    for ax, mass in zip(axes, MASSES, strict=True):
        mesh = ax.pcolormesh(field["x"], S, field.sel(mass=mass), norm=scale, cmap="RdBu_r")
        for side in (-1, 1):
            ax.plot(front(side), S, "k--", linewidth=1)
        ax.set(xlabel="$r$", xlim=(0, 1), title=f"ball in 3+1 dimensions, $m = {mass}$")
    axes[0].set_ylabel("modular parameter $s$")
    figure.colorbar(mesh, ax=axes, label=r"field $\varphi$")
    figure.savefig(file, dpi=110)


def main(file: str = "modular_flow.png") -> None:
    x = np.arange(2, 400, 2) / 400
    moved = pymodcone.continuum_flow("ball", MASSES, S, x=x, field=pulse)
    print(f"At s={S[-1]} the outer front is at r={front(1)[-1]:.3f}. Beyond it:")
    tail = moved.isel(s=-1).sel(x=BEYOND, method="nearest")
    print(tail[["field", "field_error"]].reset_coords(drop=True).to_dataframe())
    draw(moved["field"], file)


if __name__ == "__main__":
    main(*sys.argv[1:])

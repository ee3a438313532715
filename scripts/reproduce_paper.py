"""Recompute the twelve data figures of the paper, and write each as PNG and NetCDF.

The paper is "On the mass dependence of the modular operator for a double cone", arXiv:2209.04681.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import pymodcone
from pymodcone import plot

#: A file name, the data, and their picture.
Figures: TypeAlias = Iterator[tuple[str, xr.DataArray, Figure]]
#: The paper's grid, also where it is too short or too coarse for 2%.
PAPER: dict[str, Any] = {"n": 256, "grid": "linear"}
#: ``pymodcone.compute`` on the chosen engine.
Compute: TypeAlias = Callable[..., xr.DataArray]

MASSES = [0.1, 0.25, 0.5, 0.75, 1, 2, 3, 4, 6]
CUTOFFS = [2, 4, 6]
LINE_MU = np.arange(-20, 21) / 10
INTERVAL_MU = np.arange(-24, 25) / 20
BALL_MU = np.arange(1, 25) / 20


def panels(data: xr.DataArray, draw: Any, **options: Any) -> Figure:
    """One panel, or one for each ℓ."""
    parts = [data.sel(ell=ell) for ell in data["ell"].values] if "ell" in data.dims else [data]
    figure = Figure(figsize=(7 * len(parts), 4.6), layout="constrained")
    for place, part in enumerate(parts, 1):
        draw(part, figure.add_subplot(1, len(parts), place), **options)
    return figure


def kernels(M: xr.DataArray) -> Figure:
    """A heat map and a surface, in one row for each ℓ."""
    parts = [M.sel(ell=ell) for ell in M["ell"].values] if "ell" in M.dims else [M]
    figure = Figure(figsize=(11.5, 4.8 * len(parts)), layout="constrained")
    for row, part in enumerate(parts):
        plot.kernel(part, figure.add_subplot(len(parts), 2, 2 * row + 1))
        plot.surface(part, figure.add_subplot(len(parts), 2, 2 * row + 2, projection="3d"))
    return figure


def over(dim: str, results: Sequence[xr.DataArray]) -> xr.DataArray:
    """Join results along one of their attributes, and keep the attributes that they share."""
    labelled = [result.assign_coords({dim: result.attrs[dim]}) for result in results]
    return xr.concat(
        labelled, dim, coords="different", compat="equals", combine_attrs="drop_conflicts"
    )


def wedge(compute: Compute) -> Figures:
    M = compute("wedge", MASSES)
    yield "kernel", M.sel(mass=1), kernels(M.sel(mass=1))

    # Cells of width 1/32. Test functions beyond a cut-off have no value.
    equal_cells = [compute("wedge", 1, n=64 * b, cutoff=b) for b in (1, 2, 4)]
    smeared = over("cutoff", [pymodcone.smear(result, LINE_MU) for result in equal_cells])
    smeared = smeared.where(abs(smeared["mu"]) <= smeared["cutoff"])
    smeared = smeared.assign_coords(n=("cutoff", [result.n for result in equal_cells]))
    yield "cutoff", smeared, panels(smeared, plot.diagonal)

    finer = [pymodcone.smear(compute("wedge", 1, n=n), LINE_MU) for n in (64, 128, 256)]
    error = pymodcone.relative_error(over("n", finer), pymodcone.exact("wedge", 1, mu=LINE_MU))
    yield "error", error, panels(error, plot.convergence, against="mu")

    smeared = pymodcone.smear(M, LINE_MU)
    yield "mass", smeared, panels(smeared, plot.diagonal)


def double_cone(
    compute: Compute,
    geometry: str,
    ell: Any,
    cutoff_mass: float,
    mu: Any,
    positions: Sequence[float],
) -> Figures:
    M = compute(geometry, MASSES, ell=ell)
    yield "kernel", M.sel(mass=1), kernels(M.sel(mass=1))

    results = [compute(geometry, cutoff_mass, cutoff=b) for b in CUTOFFS]
    smeared = over("cutoff", [pymodcone.smear(result, mu) for result in results])
    yield "cutoff", smeared, panels(smeared, plot.diagonal)

    smeared = pymodcone.smear(M, mu)
    yield "mass", smeared, panels(smeared, plot.diagonal)

    smeared = pymodcone.smear(M, positions)
    yield "position", smeared, panels(smeared, plot.mass_dependence)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("output/paper"))
    parser.add_argument(
        "--backend", default="auto", help="auto, or julia for BigFloat at 2200 bits"
    )
    parser.add_argument("--only", choices=("wedge", "interval", "ball"), help="its four figures")
    options = parser.parse_args(argv)
    folder, compute = options.folder, partial(pymodcone.compute, **PAPER, backend=options.backend)
    folder.mkdir(parents=True, exist_ok=True)
    groups = {
        "wedge": wedge(compute),
        "interval": double_cone(
            compute, "interval", 0, 0.1, INTERVAL_MU, [k / 10 for k in range(10)]
        ),
        "ball": double_cone(compute, "ball", [0, 1], 1, BALL_MU, [k / 10 for k in range(1, 10)]),
    }
    with warnings.catch_warnings():
        # The paper shows coarse grids and near cut-offs on purpose.
        warnings.simplefilter("ignore", pymodcone.AccuracyWarning)
        for geometry in [options.only] if options.only else groups:
            for name, data, figure in groups[geometry]:
                stem = folder / f"{geometry}_{name}"
                pymodcone.save(data, stem.with_suffix(".nc"), overwrite=True)
                figure.savefig(stem.with_suffix(".png"), dpi=110)
                print(f"{stem}.png and .nc", flush=True)


if __name__ == "__main__":
    main()

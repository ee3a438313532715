"""M₋ of two regions outside a Schwarzschild horizon, for a massless scalar field.

Each angular momentum is a field on the line of the tortoise coordinate, with a potential, and the
Hartle-Hawking state is the thermal one at β = 8πM. Writes a figure and its data, in units of M.
"""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import wrightomega

import pymodcone

BETA = 8 * math.pi
#: Both regions begin at the first radius, and the shell ends at the second.
INNER, OUTER = 3.0, 20.0
ELLS = [0, 2, 6]
SIGMA = 1.5


def tortoise(r: float) -> float:
    return r + 2 * math.log(r / 2 - 1)


def excess(x: Any) -> Any:
    """r/2 − 1 at the tortoise distance x from the inner radius."""
    return wrightomega((x + tortoise(INNER)) / 2 - 1)


def radius(x: Any) -> Any:
    return 2 * (1 + excess(x))


def potential(x: Any, ell: int) -> Any:
    """V = (1 − 2/r)(ℓ(ℓ + 1)/r² + 2/r³)."""
    r = radius(x)
    return 2 * excess(x) / r * (ell * (ell + 1) / r**2 + 2 / r**3)


def exterior(ell: int) -> xr.DataArray:
    V = partial(potential, ell=ell)
    M = pymodcone.compute("wedge", 0, potential=V, temperature=1 / BETA, n=512, cutoff=48)
    return pymodcone.smear(M, np.linspace(0, 22, 89), SIGMA)


def shell(ell: int) -> xr.DataArray:
    """In the Hartle-Hawking state, and in Boulware's, which is the vacuum."""
    width, V = tortoise(OUTER) - tortoise(INNER), partial(potential, ell=ell)
    region = pymodcone.Intervals([(0, width)])
    M = pymodcone.compute(
        region, 0, potential=V, temperature=[1 / BETA, 0], n=256, cutoff=500, grid="geometric"
    )
    return pymodcone.smear(M, np.linspace(0, width, 89), SIGMA)


def draw_exterior(ax: Axes, results: dict[int, xr.DataArray]) -> None:
    for ell, values in results.items():
        ax.plot(radius(values["mu"].values), values, label=rf"$\ell={ell}$")
    x = np.linspace(0, 22, 100)
    flat = -BETA * np.expm1(-2 * math.pi * x / BETA)
    ax.plot(radius(x), flat, ":", color="0.3", label=r"$\beta(1-e^{-2\pi x/\beta})$, for $V=0$")
    ax.axhline(BETA, color="0.7", linewidth=0.8, label=r"$\beta=8\pi M$")
    ax.set_title(f"$r>{INNER:g}M$, Hartle-Hawking")


def draw_shell(ax: Axes, results: dict[int, xr.DataArray]) -> None:
    for colour, values in enumerate(results.values()):
        for state, style, curve in zip(
            ("Hartle-Hawking", "Boulware"), ("-", "--"), values, strict=True
        ):
            label = None if colour else state
            ax.plot(radius(curve["mu"].values), curve, style, color=f"C{colour}", label=label)
    ax.set_title(f"${INNER:g}M<r<{OUTER:g}M$")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("schwarzschild"))
    folder = parser.parse_args(argv).folder
    folder.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = zip(figure.subplots(1, 2), (exterior, shell), (draw_exterior, draw_shell), strict=True)
    for ax, region, draw in panels:
        results = {ell: region(ell) for ell in ELLS}
        for ell, values in results.items():
            pymodcone.save(values, folder / f"{region.__name__}_ell{ell}.nc")
        draw(ax, results)
        ax.set(xlabel="$r/M$", ylabel="smeared $M_-/M$")
        ax.legend(fontsize="small")
    figure.savefig(folder / "schwarzschild.png", dpi=110)


if __name__ == "__main__":
    main()

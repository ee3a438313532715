"""Numerical evidence on the non-local part of M₋, in the continuum and with error bars.

Writes three figures, their data as NetCDF, and the numbers as Markdown tables.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pymodcone

MASSES = [0.1, 0.3, 1, 2, 4, 8]
SIGMAS = [0.04, 0.06, 0.09, 0.13, 0.18]
ELLS = [0, 1, 2, 4, 8]
# The two functions of each pair overlap by less than 1e-9, so a local M₋ gives no more.
PAIRS: dict[str, dict[str, Any]] = {
    "interval": {"mu": 0.5, "nu": -0.5, "sigma": 6 / 64},
    "ball": {"mu": 0.25, "nu": 0.75, "sigma": 0.04},
    "wedge": {"mu": 0.25, "nu": 1.25, "sigma": 6 / 64},
}

MAGNIFIED = {"ball": 20}

Series = dict[str, xr.Dataset]


def off_diagonal() -> Series:
    series = {
        name: pymodcone.continuum(name, MASSES, **PAIRS[name]) for name in ("interval", "ball")
    }
    for name, geometry, masses in [("wedge", "wedge", MASSES), ("massless ball", "ball", [0.0])]:
        result = pymodcone.continuum(geometry, masses, **PAIRS[geometry])
        # The error bars of the controls are fine enough to see even that overlap.
        overlap = float(pymodcone.exact(geometry, **PAIRS[geometry]))
        series[f"{name} (control)"] = result.assign(value=result["value"] - overlap)
    return series


def width_dependence() -> Series:
    """⟨h, M₋h⟩ less the same for the local form 2πx or π(1 − r²)."""

    def excess(geometry: str, mass: float, mu: float) -> xr.Dataset:
        results = []
        for sigma in SIGMAS:
            result = pymodcone.continuum(geometry, mass, mu=mu, sigma=sigma)
            local = 2 * np.pi * mu
            if geometry != "wedge":
                local = float(pymodcone.reference_curves(geometry, mu=mu, sigma=sigma)["parabola"])
            results.append(result.assign(value=result["value"] - local))
        return xr.concat(results, "sigma")

    return {
        "interval, μ = 0": excess("interval", 1, 0),
        "interval, μ = 0.5": excess("interval", 1, 0.5),
        "ball, μ = 0.5": excess("ball", 1, 0.5),
        "wedge (control)": excess("wedge", 1, 0.5),
        "massless ball (control)": excess("ball", 0, 0.5),
    }


def angular_dependence() -> Series:
    """⟨h, M₋h⟩ less the same for π(1 − r²)."""
    smearing: dict[str, Any] = {"mu": 0.5, "sigma": 0.1}
    parabola = float(pymodcone.exact("ball", **smearing))
    series = {}
    for name, mass in {"m = 1": 1, "m = 4": 4, "m = 0 (control)": 0}.items():
        result = pymodcone.continuum("ball", mass, ell=ELLS, **smearing)
        series[name] = result.assign(value=result["value"] - parabola)
    return series


def draw(series: Series, along: str, xlabel: str, ylabel: str) -> Figure:
    """The results on the left; the controls on the right, at the scale of their error bars."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    axes: list[Axes] = [figure.add_subplot(1, 2, place) for place in (1, 2)]
    for name, result in series.items():
        control = "control" in name
        factor = MAGNIFIED.get(name, 1)
        bars = result[along], factor * result["value"], factor * result["error"]
        label = name if factor == 1 else f"{name}, × {factor}"
        axes[control].errorbar(*bars, fmt="o" if control else "o-", ms=4, capsize=3, label=label)
    titles = (
        "continuum values (error bars within the markers)",
        "controls, which are exactly zero",
    )
    for ax, title in zip(axes, titles, strict=True):
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.set_title(title, fontsize="medium", pad=14)
        ax.legend(fontsize="small")
    return figure


def with_error(value: float, error: float) -> str:
    return f"{value:.7f} ± {error:.0e}" if abs(value) > 1e-5 else f"{value:.0e} ± {error:.0e}"


def print_table(series: Series, along: str) -> None:
    keys = sorted({key for result in series.values() for key in result[along].values.tolist()})
    print(f"\n| {along} | " + " | ".join(series) + " |\n" + "| --- " * (len(series) + 1) + "|")
    for key in keys:
        found = [r.sel({along: key}) if key in r[along] else None for r in series.values()]
        cells = ["" if r is None else with_error(float(r.value), float(r.error)) for r in found]
        print(f"| {key:g} | " + " | ".join(cells) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("output/nonlocal"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    studies = [
        (off_diagonal, "mass", "mass m", "smeared M₋ between separated functions"),
        (width_dependence, "sigma", "width σ", "smeared M₋ less its local form, m = 1"),
        (angular_dependence, "ell", "angular momentum ℓ", "smeared M₋ less the parabola, ball"),
    ]
    for study, along, xlabel, ylabel in studies:
        series = study()
        print_table(series, along)
        draw(series, along, xlabel, ylabel).savefig(folder / f"nonlocal_{along}.png", dpi=100)
        for number, (name, result) in enumerate(series.items()):
            described = result.assign_attrs(series=name, quantity=ylabel)
            described.to_netcdf(folder / f"nonlocal_{along}_{number}.nc")


if __name__ == "__main__":
    main()

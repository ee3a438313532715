"""What the commands do, and what they print."""

import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._analysis.entropy import entanglement_entropy
from pymodcone._continuum.smeared import continuum
from pymodcone._model.catalogue import PARAMETERS, as_geometry
from pymodcone._model.geometry import Geometry
from pymodcone._results.compute import solve
from pymodcone._results.files import load, stored_attributes
from pymodcone._results.layout import LONG_NAMES, read_component
from pymodcone._support.paths import as_path, replacing, writable
from pymodcone._support.text import number
from pymodcone._sweep.config import WORDS, read_plan
from pymodcone._sweep.run import run

SHOWN_ROWS = 40


def run_compute(options: Namespace) -> None:
    geometry, name = _geometry(options), f"M_{read_component(options.component or 'minus')}"
    keys = ("mass", "ell", "n", "cutoff", "discretization", "grid", "backend", "precision")
    _check_outputs(options)
    start = time.perf_counter()
    result = solve(geometry, **_given(options, keys))
    facts = result.attrs
    print(
        f"{geometry}: n={facts['n']}, cutoff={facts['cutoff']:g}, {facts['discretization']}; "
        f"{facts['backend']} engine, {facts['precision']} bits, {time.perf_counter() - start:.2f} s"
    )
    inside = result[name].isel(x=result["x_inside"].values, y=result["y_inside"].values)
    _print_table(
        {
            "lowest energy": (result["energy"].min("mode"), ".6g"),
            "highest energy": (result["energy"].max("mode"), ".6g"),
            "entanglement entropy": (entanglement_entropy(result), ".6g"),
            f"largest {LONG_NAMES[name]} inside": (inside.max(["x", "y"]), ".6g"),
        }
    )
    _write_outputs(result, options)


def run_continuum(options: Namespace) -> None:
    geometry = _geometry(options)
    _check_outputs(options)
    keys = ("mass", "ell", "mu", "sigma", "nu", "component", "tolerance")
    result = continuum(geometry, **_given(options, keys))
    print(f"{geometry}: {result['value'].long_name}, sigma={float(result['sigma']):g}")
    _print_table(
        {
            "value": (result["value"], ".10g"),
            "error": (result["error"], ".1e"),
            "finest n": (result["n"], "d"),
        }
    )
    _write_outputs(result, options)


def run_sweep(options: Namespace) -> None:
    plan = read_plan(as_path("config", options.config))
    workers = _given(options, ("workers",)).get("workers")
    try:
        computed = run(plan, options.output, workers, options.scheduler, options.overwrite)
    except OSError as error:
        raise OSError(
            f"{error}. Finished points are kept; the same command goes on from there."
        ) from None
    print(f"{options.output}: {plan.size} points, {computed} computed now")


def run_plot(options: Namespace) -> None:
    from pymodcone._cli import figures

    result = load(options.result)
    image = figures.check(options.output or Path(options.result).with_suffix(".png"))
    figures.save(result, options.component, image)
    print(f"saved {image}")


def _given(options: Namespace, keys: tuple[str, ...] | list[str]) -> dict[str, Any]:
    """The flags that were given, with numbers read. One value for a list counts as a scalar."""
    values: dict[str, Any] = {}
    for key in keys:
        text = getattr(options, key)
        if isinstance(text, list):
            numbers = [number(f"--{key}", item) for item in text]
            values[key] = numbers if len(numbers) > 1 else numbers[0]
        elif text is not None:
            values[key] = text if key in (*WORDS, "component") else number(f"--{key}", text)
    return values


def _geometry(options: Namespace) -> Geometry:
    parameters = _given(options, PARAMETERS)
    if "intervals" in parameters:
        if np.size(parameters["intervals"]) % 2:
            raise ValueError("--intervals needs two ends for each interval, as in -3 -1 1 3.")
        parameters["intervals"] = np.reshape(parameters["intervals"], (-1, 2))
    return as_geometry(options.geometry, **parameters)


def _check_outputs(options: Namespace) -> None:
    """An earlier result may be replaced; a sweep or a foreign file only if that is asked for."""
    if options.plot is not None:
        from pymodcone._cli import figures

        figures.check(options.plot)
    if options.output is None:
        return
    file = writable(options.output)
    if file.exists() and file.stat().st_size and not options.overwrite:
        try:
            if "configuration" in stored_attributes(file):
                raise ValueError(f"{file} holds a sweep.")
        except ValueError as error:
            raise ValueError(f"{error} Choose another name, or pass --overwrite.") from None


def _write_outputs(result: xr.Dataset, options: Namespace) -> None:
    if options.output is not None:
        with replacing(writable(options.output)) as draft:
            result.to_netcdf(draft, engine="netcdf4")
        print(f"saved {options.output}")
    if options.plot is not None:
        from pymodcone._cli import figures

        figures.save(result, options.component, figures.check(options.plot))
        print(f"saved {options.plot}")


def _print_table(columns: dict[str, tuple[xr.DataArray, str]]) -> None:
    """One row for each mass, ℓ, μ and ν."""
    first = next(iter(columns.values()))[0]
    keys = [key for key in ("mass", "ell", "mu", "nu") if key in first.coords]
    if not first["ell"].values.any():
        keys.remove("ell")
    cells = []
    for name, (values, style) in ({key: (first[key], "g") for key in keys} | columns).items():
        flat = values.broadcast_like(first).transpose(*first.dims).values.ravel()
        cells.append([name, *(format(value, style) for value in flat[:SHOWN_ROWS])])
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    if first.size > SHOWN_ROWS:
        print(f"and {first.size - SHOWN_ROWS} more rows")

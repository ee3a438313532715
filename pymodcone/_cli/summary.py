"""What the commands print."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import AXES
from pymodcone._fields.theory import THEORIES
from pymodcone._grid.smear import smear
from pymodcone._measures.entropy import entanglement_entropy
from pymodcone._results.checksum import LABEL
from pymodcone._results.compare import point_coordinates
from pymodcone._results.layout import LONG_NAMES, VARIABLES
from pymodcone._results.rounding import outward, significant
from pymodcone._support.errors import AccuracyWarning
from pymodcone._support.text import printable

SHOWN_ROWS = 40
# The digits that a float64 has.
MAX_DIGITS = 16
#: Those of one value that get a column even so, and the values that go without saying.
SHOWN = {name: axis.default for name, axis in AXES.items()} | {"renyi": 1}
SHOWN |= dict.fromkeys(("outside", "other"))

#: A function that formats a cell, and the arrays that give its arguments.
Column = tuple[Callable[..., str], xr.DataArray, *tuple[xr.DataArray, ...]]


def say(text: str) -> None:
    print(printable(text))


def show(subject: Geometry | str, result: xr.Dataset, component: str | None) -> None:
    """Print a line that says what was computed, for a geometry or from a file, and a table."""
    facts = result.attrs
    matrix = VARIABLES[(component or "minus").strip().lower()]
    one_width = "sigma" in result.coords and not result["sigma"].ndim
    sigma = f", sigma={float(result['sigma']):g}" if one_width else ""
    if isinstance(subject, str):
        say(f"{subject}: smeared{sigma}")
        _of_smeared(result)
    elif "energy" in result:
        cutoff = f"cutoff={facts['cutoff']:g}, " if "cutoff" in facts else ""
        say(
            f"{subject}: n={facts['n']}, {cutoff}{facts['grid']}, {facts['discretization']}; "
            f"{facts['backend']} engine, {facts['precision']} bits"
        )
        _of_matrices(result, subject, matrix)
    elif "polynomial" in facts:
        say(f"{subject}: ⟨f, {LONG_NAMES[matrix]}f⟩ for f = {facts['polynomial']}")
        _of_bounds(result)
    else:
        field = f", {THEORIES[facts['theory']]} field" if "theory" in facts else ""
        say(f"{subject}{field}: {result['value'].long_name}{sigma}")
        _of_continuum(result)


def _of_matrices(result: xr.Dataset, geometry: Geometry, name: str) -> None:
    """Entries of a matrix depend on the cells, so a value amid the region stands for them."""
    low, high = max(geometry.region, key=lambda part: part[1] - part[0])
    mu = (low + high) / 2 if math.isfinite(high) else low + geometry.scale
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        smeared = smear(result[name], mu)
    energy = result["energy"].where(np.isfinite(result["energy"]))
    heading = f"smeared {LONG_NAMES[name]} (mu={mu:.4g}, sigma={float(smeared['sigma']):.4g})"
    columns = {
        "lowest energy": energy.min("mode"),
        "highest energy": energy.max("mode"),
        "entanglement entropy": entanglement_entropy(result),
        heading: smeared,
    }
    _table({title: ("{:.6g}".format, values) for title, values in columns.items()})
    if caught:
        say(f"The smeared value is inaccurate. {caught[0].message}")


def _of_continuum(result: xr.Dataset) -> None:
    _table(
        {
            "value": (_to_its_error, result["value"], result["error"]),
            "error": ("{:.1e}".format, result["error"]),
            "finest n": ("{:d}".format, result["n"]),
        }
    )


def _of_bounds(result: xr.Dataset) -> None:
    shown = [result[name].copy(data=bound.values) for name, bound in outward(result).items()]
    _table({bound.long_name: ("{:g}".format, bound) for bound in shown})


def _of_smeared(result: xr.Dataset) -> None:
    shown = {str(k): values.copy(data=significant(values, result)) for k, values in result.items()}
    _table({LONG_NAMES.get(k, k): ("{:.10g}".format, values) for k, values in shown.items()})


def _to_its_error(value: float, error: float) -> str:
    """Down to the second digit of the error, as far as that is printed."""
    if not (math.isfinite(value) and value and 0 < error < math.inf):
        return f"{value:.{MAX_DIGITS}g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(digits, MAX_DIGITS)}g}".rstrip(".") if digits > 0 else "0"


def _table(columns: dict[str, Column]) -> None:
    """One row for each value of the first column."""
    first = next(iter(columns.values()))[1]
    centres = [key for dim in ("mu", "nu") for key in (dim, *point_coordinates(first, dim))]
    order, shown = [*SHOWN, "sigma", *centres], SHOWN | dict.fromkeys(centres)
    keys = [
        str(name)
        for name, values in first.coords.items()
        if name != LABEL and (values.ndim or (name in shown and values != shown[name]))
    ]
    keys.sort(key=lambda name: order.index(name) if name in order else -1)
    labels: dict[str, Column] = {key: (_label, first[key]) for key in keys}
    cells = []
    for title, (style, *arrays) in (labels | columns).items():
        variables: list[Any] = [array.variable for array in arrays]
        flat = (v.set_dims(first.sizes).values.flat[:SHOWN_ROWS] for v in variables)
        cells.append([title, *map(style, *flat)])
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        say("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    if first.size > SHOWN_ROWS:
        say(f"and {first.size - SHOWN_ROWS} more rows; -o table.csv has them all")


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)

"""What the commands do."""

from argparse import Namespace
from contextlib import closing
from fractions import Fraction
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pymodcone
from pymodcone._cli import summary
from pymodcone._continuum.sums.sectors import is_sum
from pymodcone._fields.geometries.catalogue import FIELDS, as_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import ALL
from pymodcone._fields.potential import Potential
from pymodcone._fields.theory import SCALAR, require_scalar
from pymodcone._results import tables
from pymodcone._results.compare import POINT_AXES
from pymodcone._results.files import load, save, warn_if_unfinished
from pymodcone._results.layout import VARIABLES, read_component
from pymodcone._results.reader import select
from pymodcone._support import inputs
from pymodcone._support.locks import FileInUse
from pymodcone._support.paths import as_path, is_table
from pymodcone._support.text import PLAIN, number
from pymodcone._support.writing import ANOTHER_NAME, replaceable
from pymodcone._sweep.config import KINDS, read_plan, read_potential
from pymodcone._sweep.parts import load_so_far
from pymodcone._sweep.run import run

# A number selects a value that it matches to the six digits that are printed, or that is a zero
# blurred by rounding.
PRINTED, ZERO = 1e-5, 1e-14
#: The options that the commands read themselves. All others go to a function.
OWN = ("command", "geometry", "result", "group", "output", "overwrite", "plot")


def run_command(options: Namespace) -> None:
    others = {"sweep": _sweep, "export": _export, "plot": _plot}
    others.get(options.command, _calculate)(options)


def _calculate(options: Namespace) -> None:
    """Call the function that the command is named after, and save, print and draw its result."""
    arguments = _arguments(options)
    _check_outputs(options)
    if options.command == "smear":
        subject, result = options.result, _smeared(options, arguments)
    else:
        shape = {name: arguments.pop(name) for name in FIELDS if name in arguments}
        subject = as_geometry(options.geometry, **shape)
        result = _result(options.command, subject, arguments)
    # Saving comes before printing, since the reader of a pipe may have gone.
    if options.output is not None and is_table(options.output):
        rows = result.drop_vars("energy", errors="ignore")
        tables.export(rows, options.output, overwrite=options.overwrite)
    elif options.output is not None:
        save(result, options.output, overwrite=options.overwrite)
    try:
        summary.show(subject, result, options.component)
    finally:
        if options.plot is not None:
            from pymodcone._cli import figures

            figures.save(result, options.component, options.plot, options.overwrite, None)
    for name in filter(None, (options.output, options.plot)):
        summary.say(f"saved {name}")


def _result(command: str, geometry: Geometry, arguments: dict[str, Any]) -> xr.Dataset:
    if command == "compute":
        require_scalar(arguments.pop("theory", SCALAR), "the box basis")
        read_component(arguments.pop("component", "minus"))
        return pymodcone.solve(geometry, **arguments)
    if isinstance(geometry, Planar) or is_sum(geometry, arguments.get("ell")):
        axes = " ".join(POINT_AXES[: geometry.spacetime_dimension - 1])
        arguments |= {k: _rows(f"--{k}", arguments[k], axes) for k in {"mu", "nu"} & {*arguments}}
    result: xr.Dataset = getattr(pymodcone, command.replace("-", "_"))(geometry, **arguments)
    return result


def _sweep(options: Namespace) -> None:
    chosen = {"component": options.component} if options.component else {}
    plan = read_plan(as_path("config", options.config), **chosen)
    workers = options.workers and number("--workers", options.workers)
    try:
        computed = run(plan, options.output, workers, options.scheduler, options.overwrite)
    except FileInUse:
        raise
    except OSError as error:
        kept = "Finished points are kept; the same command goes on from there."
        raise OSError(f"{str(error).rstrip('.')}. {kept}") from None
    summary.say(f"{options.output}: {len(plan.points)} points, {computed} computed now")


def _export(options: Namespace) -> None:
    output = options.output or Path(options.result).with_suffix(".csv")
    result = _stored(options)
    result = _select(result, options.variable) if options.variable else result
    tables.export(result, output, overwrite=options.overwrite)
    summary.say(f"saved {output}")


def _plot(options: Namespace) -> None:
    from pymodcone._cli import figures

    result = reduce(_selected, options.select or (), _stored(options))
    image = options.output or Path(options.result).with_suffix(".png")
    figures.save(result, options.component, image, options.overwrite, options.against)
    summary.say(f"saved {image}")


def _arguments(options: Namespace) -> dict[str, Any]:
    """The flags that were given, as the Python arguments of the same names."""
    given = {k: text for k, text in vars(options).items() if text is not None and k not in OWN}
    return {name: _argument(name, text) for name, text in given.items()}


def _argument(name: str, text: Any) -> Any:
    flag = f"--{name}"
    if isinstance(text, str):
        return text if KINDS.get(name) == "word" else number(flag, text)
    if name == "ell" and text == [ALL]:
        return ALL
    if name == "polynomial":
        return [_exact(flag, item) for item in text]
    if name == "potential" and len(text) == 1:
        return read_potential(text[0], Path())
    numbers = [number(flag, item) for item in text]
    if name == "potential":
        return Potential.table(*np.reshape(_rows(flag, numbers, "x V"), (-1, 2)).T)
    if name == "other":
        return _rows(flag, numbers, "a b")
    return numbers if len(numbers) > 1 or name in FIELDS else numbers[0]


def _exact(flag: str, text: str) -> Fraction:
    """The number as it was typed: 0.1 is 1/10."""
    inputs.real(flag, number(flag, text))
    numerator, _, denominator = text.translate(PLAIN).partition("/")
    return Fraction(numerator) / Fraction(denominator or 1)


def _rows(flag: str, numbers: Any, row: str) -> Any:
    """The numbers in rows like that one, or as they are if they make just one."""
    width = len(row.split())
    if np.size(numbers) % width:
        groups = "pairs" if width == 2 else f"groups of {width}"
        raise ValueError(f"{flag} needs its numbers in {groups}, as {row} {row} ...")
    return np.reshape(numbers, (-1, width)) if len(numbers) > width else numbers


def _selected(result: xr.Dataset, choice: str) -> xr.Dataset:
    """The part at NAME=VALUE, or at NAME=VALUE,VALUE,..."""
    name, _, texts = (part.strip() for part in choice.partition("="))
    known = [str(k) for k, c in result.coords.items() if c.ndim == 1 and c.dtype.kind in "fiu"]
    if name not in known or not texts:
        raise ValueError(
            f"--select takes NAME=VALUE, where NAME is one of the parameters that vary in this "
            f"file: {', '.join(known) or 'there is none'}."
        )
    values, places = result[name].values, []
    for text in texts.split(","):
        wanted = number(f"--select {name}", text)
        distances = np.abs(values - wanted)
        if not distances.min() <= PRINTED * abs(wanted) + ZERO * np.abs(values).max():
            raise ValueError(
                f"The file has no {name}={text}. The nearest is {values[distances.argmin()]:g}."
            )
        places += np.flatnonzero(distances == distances.min()).tolist()
    return result.isel({result[name].dims[0]: places if len(places) > 1 else places[0]})


def _stored(options: Namespace) -> xr.Dataset:
    if options.group is not None:
        return load(options.result, options.group)
    result = load_so_far(options.result)
    if "configuration" in result.attrs and "done" in result and not result["done"].any():
        raise ValueError(
            f"The sweep is unfinished: 0 of {result['done'].size} points are done, so there is "
            "nothing to show. Run the same sweep again."
        )
    warn_if_unfinished(result)
    return result


def _smeared(options: Namespace, arguments: dict[str, Any]) -> xr.Dataset:
    stored = load(options.result, options.group)
    if "group" in stored and options.group is None:
        first, *others = dict.fromkeys(filter(None, stored["group"].values.flat)) or [""]
        if others:
            raise ValueError(
                f"{options.result} has matrices on {len(others) + 1} grids. Choose one, as in "
                f"--group {first}; or add the test functions to the sweep, which smears them all."
            )
        stored = load(options.result, first)
    if "x" not in stored.dims:
        raise ValueError(
            f"{options.result} holds no matrices. Smear the output of 'pymodcone compute', or of "
            "a sweep with matrices = true."
        )
    with closing(stored):
        if component := arguments.pop("component", None):
            stored = _select(stored, [VARIABLES[inputs.choice("component", component, VARIABLES)]])
        return pymodcone.smear(stored, **arguments)


def _select(result: xr.Dataset, names: list[str]) -> xr.Dataset:
    """A value's error comes with it."""
    for name in (name for name in names if name not in result):
        raise ValueError(f"The file holds no {name}, but {', '.join(map(str, result))}.")
    return select(result, *names)


def _check_outputs(options: Namespace) -> None:
    """Refuse before any work what could not be written after it."""
    if options.plot is not None:
        from pymodcone._cli import figures

        figures.check(options.plot, options.overwrite)
    if options.output is None:
        return
    file = replaceable(options.output, options.overwrite)
    if options.plot is not None and file == as_path("--plot", options.plot).resolve():
        raise ValueError(f"-o and --plot both name {file}. Give each a name of its own.")
    is_source = "result" in options and file == as_path("result", options.result).resolve()
    if is_source and not options.overwrite:
        raise ValueError(f"{file} holds the matrices that are to be smeared. {ANOTHER_NAME}")

"""What the commands do."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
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
from pymodcone._fields.physics import ALL, STATE
from pymodcone._fields.potential import Potential
from pymodcone._fields.theory import SCALAR, THEORIES, require_scalar
from pymodcone._results import tables
from pymodcone._results.compare import POINT_AXES
from pymodcone._results.files import load, save, warn_if_unfinished
from pymodcone._results.layout import LONG_NAMES, VARIABLES, read_component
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


def run_compute(options: Namespace) -> None:
    require_scalar(options.theory or SCALAR, "the box basis")
    geometry, name = _geometry(options), VARIABLES[read_component(options.component or "minus")]
    keys = ("n", "cutoff", "discretization", "grid", "backend", "precision")
    arguments = _state(options) | _given(options, keys)
    _check_outputs(options)
    start = time.perf_counter()
    result = pymodcone.solve(geometry, **arguments)
    facts, seconds = result.attrs, time.perf_counter() - start
    cutoff = f"cutoff={facts['cutoff']:g}, " if "cutoff" in facts else ""
    with _saved(result, options):
        summary.say(
            f"{geometry}: n={facts['n']}, {cutoff}{facts['grid']}, {facts['discretization']}; "
            f"{facts['backend']} engine, {facts['precision']} bits, {seconds:.2f} s"
        )
        summary.of_matrices(result, geometry, name)


def run_continuum(options: Namespace) -> None:
    geometry = _geometry(options)
    keys = ("mu", "sigma", "nu", "component", "tolerance")
    arguments = _state(options) | _given(options, keys)
    if isinstance(geometry, Planar) or is_sum(geometry, arguments.get("ell")):
        axes = " ".join(POINT_AXES[: geometry.spacetime_dimension - 1])
        arguments |= {k: _rows(f"--{k}", arguments[k], axes) for k in {"mu", "nu"} & {*arguments}}
    _run_limit(pymodcone.continuum, geometry, arguments, options)


def run_mutual_information(options: Namespace) -> None:
    arguments = _state(options) | _given(options, ("other", "outside", "renyi", "tolerance"))
    if "other" in arguments:
        arguments["other"] = _rows("--other", arguments["other"], "a b")
    _run_limit(pymodcone.mutual_information, _geometry(options), arguments, options)


def run_c_function(options: Namespace) -> None:
    arguments = _state(options) | _given(options, ("renyi", "tolerance"))
    _run_limit(pymodcone.c_function, _geometry(options), arguments, options)


def _run_limit(
    function: Callable[..., xr.Dataset],
    geometry: Geometry,
    arguments: dict[str, Any],
    options: Namespace,
) -> None:
    _check_outputs(options)
    result = function(geometry, **arguments)
    one_width = "sigma" in result.coords and not result["sigma"].ndim
    sigma = f", sigma={float(result['sigma']):g}" if one_width else ""
    field = f", {THEORIES[result.attrs['theory']]} field" if "theory" in result.attrs else ""
    with _saved(result, options):
        summary.say(f"{geometry}{field}: {result['value'].long_name}{sigma}")
        summary.of_continuum(result)


def run_enclose(options: Namespace) -> None:
    geometry = _geometry(options)
    arguments = _given(options, ("mass", "ell", "component", "tolerance"))
    coefficients = [_exact("--polynomial", text) for text in options.polynomial]
    _check_outputs(options)
    result = pymodcone.enclose(geometry, polynomial=coefficients, **arguments)
    with _saved(result, options):
        matrix = LONG_NAMES[VARIABLES[result.attrs["component"]]]
        summary.say(f"{geometry}: ⟨f, {matrix}f⟩ for f = {result.attrs['polynomial']}")
        summary.of_bounds(result)


def run_smear(options: Namespace) -> None:
    _check_outputs(options)
    with closing(_matrices(options)) as stored:
        if options.component is not None:
            stored = _select(
                stored, [VARIABLES[inputs.choice("component", options.component, VARIABLES)]]
            )
        result = pymodcone.smear(stored, **_given(options, ("mu", "sigma", "nu")))
    sigma = "" if result["sigma"].ndim else f", sigma={float(result['sigma']):g}"
    with _saved(result, options):
        summary.say(f"{options.result}: smeared{sigma}")
        summary.of_smeared(result)


def run_sweep(options: Namespace) -> None:
    chosen = {"component": options.component} if options.component else {}
    plan = read_plan(as_path("config", options.config), **chosen)
    workers = _given(options, ("workers",)).get("workers")
    try:
        computed = run(plan, options.output, workers, options.scheduler, options.overwrite)
    except FileInUse:
        raise
    except OSError as error:
        kept = "Finished points are kept; the same command goes on from there."
        raise OSError(f"{str(error).rstrip('.')}. {kept}") from None
    summary.say(f"{options.output}: {len(plan.points)} points, {computed} computed now")


def run_export(options: Namespace) -> None:
    output = options.output or Path(options.result).with_suffix(".csv")
    result = _stored(options)
    result = _select(result, options.variable) if options.variable else result
    tables.export(result, output, overwrite=options.overwrite)
    summary.say(f"saved {output}")


def run_plot(options: Namespace) -> None:
    from pymodcone._cli import figures

    result = reduce(_selected, options.select or (), _stored(options))
    image = options.output or Path(options.result).with_suffix(".png")
    figures.save(result, options.component, image, options.overwrite, options.against)
    summary.say(f"saved {image}")


def _given(options: Namespace, keys: Iterable[str]) -> dict[str, Any]:
    """The flags that were given, with numbers read. One value for a list counts as a scalar."""
    values: dict[str, Any] = {}
    for key in keys:
        text = getattr(options, key)
        if key == "ell" and text == [ALL]:
            values[key] = ALL
        elif isinstance(text, list):
            numbers = [number(f"--{key}", item) for item in text]
            values[key] = numbers if len(numbers) > 1 or key in FIELDS else numbers[0]
        elif text is not None:
            is_word = key in ("component", "theory") or KINDS.get(key) == "word"
            values[key] = text if is_word else number(f"--{key}", text)
    return values


def _exact(flag: str, text: str) -> Fraction:
    """The number as it was typed: 0.1 is 1/10."""
    inputs.real(flag, number(flag, text))
    numerator, _, denominator = text.translate(PLAIN).partition("/")
    return Fraction(numerator) / Fraction(denominator or 1)


def _geometry(options: Namespace) -> Geometry:
    return as_geometry(options.geometry, **_given(options, FIELDS))


def _state(options: Namespace) -> dict[str, Any]:
    given = _given(options, (*STATE, "theory"))
    if options.potential and len(options.potential) == 1:
        given["potential"] = read_potential(options.potential[0], Path())
    elif options.potential:
        rows = _rows("--potential", _given(options, ("potential",))["potential"], "x V")
        given["potential"] = Potential.table(*np.reshape(rows, (-1, 2)).T)
    return given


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


def _matrices(options: Namespace) -> xr.Dataset:
    stored = load(options.result, options.group)
    if "group" in stored and options.group is None:
        first, *others = stored["group"].values.ravel().tolist()
        if others:
            raise ValueError(
                f"{options.result} has matrices on {len(others) + 1} grids. Choose one, as in "
                f"--group {first}; or add the test functions to the sweep, which smears them all."
            )
        return load(options.result, first)
    if "x" not in stored.dims:
        raise ValueError(
            f"{options.result} holds no matrices. Smear the output of 'pymodcone compute', or of "
            "a sweep with matrices = true."
        )
    return stored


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


@contextmanager
def _saved(result: xr.Dataset, options: Namespace) -> Iterator[None]:
    """Save before the block prints, since the reader of a pipe may have gone; draw after it."""
    if options.output is not None and is_table(options.output):
        rows = result.drop_vars("energy", errors="ignore")
        tables.export(rows, options.output, overwrite=options.overwrite)
    elif options.output is not None:
        save(result, options.output, overwrite=options.overwrite)
    try:
        yield
    finally:
        if options.plot is not None:
            from pymodcone._cli import figures

            figures.save(result, options.component, options.plot, options.overwrite, None)
    for name in filter(None, (options.output, options.plot)):
        summary.say(f"saved {name}")

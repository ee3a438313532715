"""Read a sweep's TOML file, as people save and type it."""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from pymodcone._fields.geometries.catalogue import FIELDS
from pymodcone._fields.physics import STATE
from pymodcone._fields.potential import Potential, as_potential
from pymodcone._support import inputs
from pymodcone._support.spreadsheet import read_pairs
from pymodcone._support.text import PLAIN, number, read_lines
from pymodcone._sweep.plan import Sweep
from pymodcone._sweep.request import read_arguments
from pymodcone._sweep.scope import GRID, NUMBERS, SmearAxes

#: What each key outside [smear] holds.
KINDS = {
    **{name: about.kind for name, about in FIELDS.items()},
    **dict.fromkeys(("geometry", "discretization", "grid", "backend", "theory"), "word"),
    **dict.fromkeys((*NUMBERS, *GRID, *STATE), "axis"),
    **dict.fromkeys(("precision", "tolerance"), "number"),
    **dict.fromkeys(("matrices", "continuum"), "flag"),
    "potential": "table",
}
SMEAR = SmearAxes._fields
KEYS = (*KINDS, "smear")
RANGE = ("start", "stop", "num", "step", "spacing")
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A step such as 0.333333 counts as a third.
STEP_SLACK = 1e-5
# The name of a file keeps its letter case and its backslashes, so it is taken out before the rest.
FILE_NAME = re.compile(
    r"""(?i)^([^\w#]*potential[^\w#]*=\s*\[?\s*)["'“”„‘’]([^"“”]+?)["'“”‘’](?=[\s\]]*(#|$))"""
)


def read_plan(file: Path) -> Sweep:
    try:
        lines = read_lines(file)
        named = next((found[2] for line in lines if (found := FILE_NAME.match(line))), None)
        table = _parse([FILE_NAME.sub(r'\1"file"', line) for line in lines])
        if named is not None and "potential" in table:
            table["potential"] = read_potential(named.strip(), file.parent)
        return _plan(table)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{file}: {error}") from None


def read_potential(name: str, folder: Path) -> Potential:
    """From a table in a file."""
    file = folder / Path(name).expanduser()
    if not file.is_file():
        raise ValueError(
            f"potential: there is no file {file}. Give a table of x and V, in a CSV file or as "
            "pairs of numbers. A formula is never evaluated; pass a function from Python."
        )
    rows = read_pairs(file)
    # The order matters only at a step.
    return Potential.table(
        *zip(*(sorted(rows) if len(dict(rows)) == len(rows) else rows), strict=True)
    )


def _parse(lines: list[str]) -> dict[str, Any]:
    """No key or value depends on letter case, so all is read in lower case."""
    lines = [line.translate(PLAIN).lower() for line in lines]
    for count, line in enumerate(lines, 1):
        code = re.sub(r"\{.*\}", "", line.partition("#")[0])
        tight = re.search(r"(?<![\d.])\d+,\d+(?![\d.])", code)
        nested = code.count("[") > 1 or "=" not in code
        if tight and ("[" not in code or re.search(r"\d[,;]\s+-?\d", code)) and not nested:
            raise ValueError(
                f"Line {count}, {line.strip()!r}: {tight[0]} looks like a decimal comma. "
                "Write decimals with a point, and put a space after each comma in a list."
            )
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise ValueError("Its lists are nested too deeply. Use flat lists.") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1] if found else "\n".join(lines).rstrip().split("\n")[-1]
        raise ValueError(
            f"{error}: {line.strip()[:80]!r}. Write each key once, words and fractions in quotes "
            '("interval", "6/64"), decimals like 0.5, and lists like [1, 2].'
        ) from None


def _plan(table: dict[str, Any]) -> Sweep:
    smear = table.pop("smear", {})
    if not isinstance(smear, dict):
        raise ValueError("smear must be a table. Write [smear] on a line, and mu and sigma below.")
    for key in table.keys() & SMEAR:
        raise ValueError(f"{key} belongs in the table [smear]. Move it below that line.")
    for key in smear.keys() & KEYS:
        raise ValueError(f"{key} stands in the table [smear]. Move it above that line.")
    given = {inputs.choice("key", key, KEYS): value for key, value in table.items()}
    given |= {inputs.choice("key in [smear]", key, SMEAR): value for key, value in smear.items()}
    for key in ("geometry", "mass"):
        if key not in given:
            raise ValueError(f"The key {key} is missing. A sweep needs a geometry and a mass.")
    return read_arguments(**{key: _value(key, value) for key, value in given.items()})


def _value(key: str, value: Any) -> Any:
    kind = KINDS.get(key, "axis")
    if kind == "axis":
        items = value if isinstance(value, list) else [value]
        runs = (_range(key, i) if isinstance(i, dict) else [_numbers(key, i)] for i in items)
        return (item for run in runs for item in run)
    if kind == "table":
        return _potential(value)
    if isinstance(value, list) and len(value) == 1 and kind not in ("numbers", "pairs"):
        value = value[0]
    if kind == "flag":
        return FLAGS[inputs.choice(key, str(value), FLAGS)]
    return value if kind == "word" else _numbers(key, value)


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(key, item) for item in value]
    return number(key, value) if isinstance(value, str) else value


def _potential(value: Any) -> Potential | None:
    """Pairs [x, V], or a table with the lists x and values."""
    if not isinstance(value, dict):
        return as_potential(_numbers("potential", value))
    names = {"x": "x", "r": "x", "values": "values", "v": "values"}
    columns = {names[inputs.choice("key in [potential]", k, names)]: v for k, v in value.items()}
    if len(columns) != 2 or len(value) != 2:
        raise ValueError("The table [potential] needs the two lists x and values.")
    return Potential.table(**{name: list(_value(name, v)) for name, v in columns.items()})


def _range(key: str, table: dict[str, Any]) -> list[float]:
    """{start, stop, num or step, spacing}, with both ends included."""
    given = {inputs.choice(f"key in the range of {key}", k, RANGE): v for k, v in table.items()}
    if not given.keys() >= {"start", "stop"} or ("num" in given) == ("step" in given):
        raise ValueError(f"The range of {key} needs start, stop and num, or step in place of num.")
    spacings = ("linear", "log", "logarithmic")
    linear = inputs.choice(f"{key}.spacing", given.get("spacing", "linear"), spacings) == "linear"
    read = inputs.real if linear else inputs.positive
    start, stop = (read(f"{key}.{end}", _numbers(key, given[end])) for end in RANGE[:2])
    if "num" in given:
        count = inputs.whole(f"{key}.num", _numbers(key, given["num"]), least=2)
    elif linear:
        count = 1 + _steps(key, stop - start, _numbers(key, given["step"]))
    else:
        raise ValueError(f"A logarithmic range of {key} has no step. Give num instead.")
    if count > inputs.MAX_VALUES:
        raise ValueError(f"{key}.num={count} is too large. Use {inputs.MAX_VALUES} or fewer.")
    values = (np.linspace if linear else np.geomspace)(start, stop, count)
    if linear:
        values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0
    # Rounded, 0.30000000000000004 is the 0.3 that a user selects, and that a finer range repeats.
    return [start, *(float(f"{value:.13g}") for value in values[1:-1]), stop]


def _steps(key: str, span: float, step: Any) -> int:
    count = abs(span) / inputs.positive(f"{key}.step", abs(inputs.real(f"{key}.step", step)))
    if not math.isclose(count, round(count), abs_tol=STEP_SLACK):
        raise ValueError(
            f"{key}.step={step:g} does not lead from start to stop, and a range includes both. "
            "Change one of them, or give num, the number of values."
        )
    return round(count)

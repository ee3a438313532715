"""Read a sweep's TOML file."""

import math
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pymodcone._fields.geometries.catalogue import FIELDS
from pymodcone._fields.potential import Potential, as_potential
from pymodcone._support import inputs
from pymodcone._support.spreadsheet import read_pairs
from pymodcone._support.text import number, read_text
from pymodcone._sweep.plan import AXES, SMEAR, SweepPlan
from pymodcone._sweep.request import read_arguments

#: What each key outside [smear] holds.
KINDS = {
    **{name: about.kind for name, about in FIELDS.items()},
    **dict.fromkeys(("geometry", "discretization", "grid", "backend", "theory"), "word"),
    **dict.fromkeys(AXES, "axis"),
    **dict.fromkeys(("precision", "tolerance"), "number"),
    **dict.fromkeys(("matrices", "continuum"), "flag"),
    "component": "word",
    "potential": "table",
}
RANGE = ("start", "stop", "num", "step", "spacing")
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A step such as 0.333333 counts as a third.
STEP_SLACK = 1e-5
#: For a line that is no TOML, by the first pattern that it holds.
REMEDIES = {
    r"^[^#]*[^\t -~]": "Retype it with plain quotes, minus signs and spaces, in a text editor.",
    r"^[^=\[\]]*$": "Write key = value, or begin a comment with #.",
    r"\\": "Write the name of a file with / or in single quotes.",
    "": 'Write each key once, words and fractions in quotes ("interval", "6/64"), true and false '
    "in lower case, decimals like 0.5, and lists like [1, 2].",
}


def read_plan(file: Path, **overrides: Any) -> SweepPlan:
    try:
        given = _keys(_parse(read_text(file))) | overrides
        return read_arguments(**{k: _value(k, value, file.parent) for k, value in given.items()})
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


def _parse(text: str) -> dict[str, Any]:
    lines = text.rstrip().split("\n")
    for count, line in enumerate(lines, 1):
        # TOML reads [0,5, 1] as three numbers.
        code = re.sub(r"\{.*\}", "", line.partition("#")[0])
        tight = re.search(r"(?<![\d.])\d+,\d+(?![\d.])", code)
        nested = code.count("[") > 1 or "=" not in code
        if tight and ("[" not in code or re.search(r"\d[,;]\s+-?\d", code)) and not nested:
            raise ValueError(
                f"Line {count}, {line.strip()!r}: {tight[0]} looks like a decimal comma. "
                "Write decimals with a point, and put a space after each comma in a list."
            )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("Its lists are nested too deeply. Use flat lists.") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = lines[min(int(found[1]), len(lines)) - 1 if found else -1]
        remedy = next(remedy for pattern, remedy in REMEDIES.items() if re.search(pattern, line))
        raise ValueError(f"{error}: {line.strip()[:80]!r}. {remedy}") from None


def _keys(table: dict[str, Any]) -> dict[str, Any]:
    """The values by their checked keys, which may be in any letter case."""
    given = _named("key", table, (*KINDS, "smear", *SMEAR))
    if not isinstance(smear := given.pop("smear", {}), dict):
        raise ValueError("smear must be a table. Write [smear] on a line, and mu and sigma below.")
    for key in given.keys() & SMEAR:
        raise ValueError(f"{key} belongs in the table [smear]. Move it below that line.")
    for key in smear.keys() & KINDS.keys():
        raise ValueError(f"{key} stands in the table [smear]. Move it above that line.")
    for key in sorted({"geometry", "mass"} - given.keys()):
        raise ValueError(f"The key {key} is missing. A sweep needs a geometry and a mass.")
    return given | _named("key in [smear]", smear, SMEAR)


def _named(what: str, table: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    named = {inputs.choice(what, key, known): value for key, value in table.items()}
    if len(named) < len(table):
        raise ValueError(f"A {what} stands twice, in two spellings: {', '.join(table)}. Keep one.")
    return named


def _value(key: str, value: Any, folder: Path) -> Any:
    kind = KINDS.get(key, "axis")
    if kind == "axis":
        return _axis(key, value)
    if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list):
        value = value if kind == "numbers" else value[0]
    if kind == "table":
        return _potential(value, folder)
    if kind == "flag":
        return FLAGS[inputs.choice(key, str(value), FLAGS)]
    return value if kind == "word" else _numbers(key, value)


def _axis(key: str, value: Any) -> Iterator[Any]:
    for item in value if isinstance(value, list) else [value]:
        yield from _range(key, item) if isinstance(item, dict) else [_numbers(key, item)]


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(key, item) for item in value]
    return number(key, value) if isinstance(value, str) else value


def _potential(value: Any, folder: Path) -> Potential | None:
    """The name of a file, pairs [x, V], or a table with the lists x and values."""
    if isinstance(value, str):
        return read_potential(value.strip(), folder)
    if not isinstance(value, dict):
        return as_potential(_numbers("potential", value))
    names = {"x": "x", "r": "x", "values": "values", "v": "values"}
    columns = {names[k]: v for k, v in _named("key in [potential]", value, names).items()}
    if len(columns) != 2 or len(value) != 2:
        raise ValueError("The table [potential] needs the two lists x and values.")
    return Potential.table(**{name: _axis(name, column) for name, column in columns.items()})


def _range(key: str, table: dict[str, Any]) -> list[float]:
    """{start, stop, num or step, spacing}, with both ends included."""
    given = _named(f"key in the range of {key}", table, RANGE)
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

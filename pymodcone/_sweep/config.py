"""Read a sweep's TOML file, as people save and type it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from pymodcone._model.catalogue import PARAMETERS, as_geometry
from pymodcone._support import inputs
from pymodcone._support.text import PLAIN, number
from pymodcone._sweep.plan import Plan

MAX_BYTES = 4 * 2**20
WORDS = ("geometry", "boundary", "discretization", "grid", "backend")
SWEPT = ("mass", "ell", "n", "cutoff")
SMEAR = ("mu", "sigma", "nu")
KEYS = tuple(dict.fromkeys([*WORDS, *SWEPT, *PARAMETERS, "precision", "matrices", "smear"]))
RANGE = ("start", "stop", "num", "spacing")
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# UTF-32's marks come first, since one of them begins like UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_plan(file: Path) -> Plan:
    try:
        return _plan(_parse(_decode(file)))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{file}: {error}") from None


def _decode(file: Path) -> str:
    with file.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError("This is too large to be a sweep's TOML file. Check the name.")
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Keys and values are ASCII, so a comment in a legacy code page does no harm.
    return data.decode(encoding, errors="replace")


def _parse(text: str) -> dict[str, Any]:
    """No key or value depends on letter case, so all is read in lower case."""
    lines = re.split(r"\r*\n|\r", text.translate(PLAIN).lower())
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


def _plan(table: dict[str, Any]) -> Plan:
    smear = table.pop("smear", {})
    if not isinstance(smear, dict):
        raise ValueError("smear must be a table. Write [smear] on a line, and mu and sigma below.")
    for key in table.keys() & SMEAR:
        raise ValueError(f"{key} belongs in the table [smear]. Move it below that line.")
    for key in smear.keys() & KEYS:
        raise ValueError(f"{key} stands in the table [smear]. Move it above that line.")
    values = {inputs.choice("key", key, KEYS): _value(key, v) for key, v in table.items()}
    values |= {inputs.choice("key in [smear]", k, SMEAR): _value(k, v) for k, v in smear.items()}
    for key in ("geometry", "mass"):
        if key not in values:
            raise ValueError(f"The key {key} is missing. A sweep needs a geometry and a mass.")
    parameters = {key: values.pop(key) for key in PARAMETERS if key in values}
    return Plan.read(as_geometry(values.pop("geometry"), **parameters), **values)


def _value(key: str, value: Any) -> Any:
    if key in (*SWEPT, *SMEAR):
        items = value if isinstance(value, list) else [value]
        runs = (_range(key, i) if isinstance(i, dict) else [_numbers(key, i)] for i in items)
        return (item for run in runs for item in run)
    if isinstance(value, list) and len(value) == 1 and key != "intervals":
        value = value[0]
    if key == "matrices":
        return FLAGS[inputs.choice(key, str(value), FLAGS)]
    return _numbers(key, value) if key in (*PARAMETERS, "precision") and key not in WORDS else value


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(key, item) for item in value]
    return number(key, value) if isinstance(value, str) else value


def _range(key: str, table: dict[str, Any]) -> list[float]:
    """{start, stop, num, spacing}, with both ends included."""
    given = {inputs.choice(f"key in the range of {key}", k, RANGE): v for k, v in table.items()}
    if not given.keys() >= set(RANGE[:3]):
        raise ValueError(f"The range of {key} needs start, stop and num.")
    spacings = ("linear", "log", "logarithmic")
    linear = inputs.choice(f"{key}.spacing", given.get("spacing", "linear"), spacings) == "linear"
    read = inputs.real if linear else inputs.positive
    start, stop = (read(f"{key}.{end}", _numbers(key, given[end])) for end in RANGE[:2])
    count = inputs.whole(f"{key}.num", _numbers(key, given["num"]), least=2)
    if count > inputs.MAX_VALUES:
        raise ValueError(f"{key}.num={count} is too large. Use {inputs.MAX_VALUES} or fewer.")
    values = (np.linspace if linear else np.geomspace)(start, stop, count)
    if linear:
        values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0
    # Rounded, 0.30000000000000004 is the 0.3 that a user selects, and that a finer range repeats.
    return [start, *(float(f"{value:.13g}") for value in values[1:-1]), stop]

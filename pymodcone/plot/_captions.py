"""Labels and titles. Symbols are mathtext that TeX reads too, and users' text stays text."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.font_manager import findfont
from matplotlib.text import Text

from pymodcone._fields.geometries.catalogue import FIELDS, KINDS
from pymodcone._fields.physics import AXES, is_implied
from pymodcone._fields.theory import SCALAR, THEORIES, THEORY
from pymodcone._results.labels import POTENTIAL, settings_of
from pymodcone._results.latex import COORDINATES
from pymodcone._results.layout import CORRELATORS, MATRICES, long_name_of
from pymodcone.plot._facts import COMPLEX_PART, QUIET, REGION, Facts, facts_of, shared

SYMBOLS = COORDINATES | {name: about.symbol for name, about in FIELDS.items()} | {"cutoff": "b"}
SYMBOLS |= {"x": "x", "y": "y"}
_WORDS = {"cutoff": "cut-off", "renyi": "Rényi index"}
_WORDS |= {"wavevector_y": "wavevector", "wavevector_z": "wavevector"}
# The characters of our own names that Computer Modern lacks.
_IN_MATH = {
    m.long_name: f"${m.symbol}$"
    for m in (MATRICES | CORRELATORS).values()
    if not m.long_name.isascii()
}
_IN_MATH |= {"Rényi": r"R$\acute{\mathrm{e}}$nyi"}
_MATH = re.compile(r"(?<!\\)\$.*?(?<!\\)\$")
_SAFE_IN_TEX = re.compile(r"[A-Za-z0-9 \n.,:;()=+*/'!?-]*")
# A line of a title has about this many characters at most, and a list this many numbers.
_LINE, _LISTED = 56, 6
# The mean width of a character, in units of the font's size.
_LETTER = 0.45


def plain(text: Any) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return str(text).replace("$", r"\$")


def write(artist: Text, text: str) -> None:
    """Set a label, and keep it from TeX if it has text that TeX would misread."""
    artist.set(text=text, parse_math=True)
    if not _SAFE_IN_TEX.fullmatch(_MATH.sub("", text)):
        artist.set_usetex(False)
        # Computer Modern has other signs in the places of _, <, { and their like.
        if "cmr10" in findfont(artist.get_fontproperties()):
            artist.set_fontfamily("DejaVu Serif")


def quantity(data: xr.DataArray) -> str:
    """The name of the values, for an axis or a colour bar."""
    name, settings = _typeset(long_name_of(data) or data.name or ""), settings_of(data)
    if "polynomial" in settings:
        symbols = {matrix.component: matrix.symbol for matrix in MATRICES.values()}
        return rf"{name} on $\langle f, {symbols.get(settings.get('component', ''), 'M')} f\rangle$"
    return name


def axis_label(key: str, geometry: Any = None) -> str:
    """The label for a parameter, such as 'mass m'. A symbol that spells the name stands alone."""
    words = _typeset(
        _WORDS.get(key, key.replace("_", " ") if key in FIELDS or key in AXES else key)
    )
    if not (symbol := _symbol(key, geometry)):
        return words
    return f"${symbol}$" if symbol.lstrip("\\") == key else f"{words} ${symbol}$"


def set_title(ax: Any, about: xr.DataArray | Facts) -> None:
    """Name the region, and then the state, the test functions and the grid."""
    facts = facts_of(about) if isinstance(about, xr.DataArray) else about
    facts = {k: v for k, v in facts.items() if k not in QUIET and not _is_absent(k, v)}
    name = plain(facts.pop("geometry", ""))
    region = [_statement(k, v, name, spelt=True) for k, v in facts.items() if k in REGION]
    rest = [_statement(k, v, name) for k, v in facts.items() if k not in REGION]
    items = region + rest or [""]
    items[0] = f"{name}: {items[0]}" if name and items[0] else name or items[0]
    title = ax.set_title("", fontsize="medium")
    points = ax.bbox.width * 72 / ax.figure.dpi
    width = min(_LINE, points / (_LETTER * title.get_fontsize()))
    if len(lines := _wrapped(items, width)) > 1:
        lines = _wrapped(items[: len(region)], width) + _wrapped(items[len(region) :], width)
    write(title, "\n".join(lines))


def legend_labels(all_facts: Sequence[Facts]) -> list[str]:
    """For each curve, what sets it apart from the others, with as many digits as that takes."""
    if any(THEORY in facts for facts in all_facts):
        all_facts = [{THEORY: SCALAR} | f if f.get("geometry") in KINDS else f for f in all_facts]
    common = shared(all_facts)
    different = [{k: v for k, v in facts.items() if k not in common} for facts in all_facts]
    count = len({tuple(facts.items()) for facts in different})
    for digits in (4, 8, 17):
        labels = [
            ", ".join(_statement(k, v, whole.get("geometry"), digits) for k, v in own.items())
            for own, whole in zip(different, all_facts, strict=True)
        ]
        if len(set(labels)) == count:
            break
    return labels


def _typeset(name: Any) -> str:
    text = plain(name)
    for characters, formula in _IN_MATH.items():
        text = re.sub(rf"(?<!\\){re.escape(characters)}", formula.replace("\\", r"\\"), text)
    return text


def _is_absent(key: str, value: Any) -> bool:
    """Whether a value goes without saying, as a temperature of 0 or a Rényi index of 1 do."""
    if key == "renyi":
        return bool(value == 1)
    optional = key in FIELDS and key != "eta" and not isinstance(value, str)
    return not np.any(value) if optional else is_implied(key, value)


def _statement(key: str, value: Any, geometry: Any, digits: int = 4, *, spelt: bool = False) -> str:
    if key == "quantity":
        return str(value)
    if key == POTENTIAL:
        return "with a potential" if spelt else f"potential {plain(value).split()[-1][:6]}"
    if key == THEORY:
        return f"{THEORIES.get(value, plain(value))} field"
    if key == "geometry":
        return plain(value)
    if key == COMPLEX_PART:
        return f"{value} part"
    if key in FIELDS and FIELDS[key].kind == "word":
        return f"{plain(value)} {key}"
    if key == "ell" and isinstance(value, str):
        return rf"$\ell = {value}$" if value.isdecimal() else rf"{plain(value)} $\ell$"
    if isinstance(value, bool) or not isinstance(value, int | float | tuple):
        return f"{plain(key.replace('_', ' ') if key in QUIET else key)} = {plain(value)}"
    pairs = key in FIELDS and FIELDS[key].kind == "pairs"
    number = _numbers(value, digits, pairs) if isinstance(value, tuple) else _number(value, digits)
    if key == geometry:
        return f"${number}$"
    if not (symbol := _symbol(key, geometry)):
        return f"{axis_label(key, geometry)} = ${number}$"
    return f"{axis_label(key, geometry)[:-1] if spelt else '$' + symbol} = {number}$"


def _symbol(key: str, geometry: Any) -> str:
    """Geometries may have different symbols for fields of one name."""
    fields = dataclasses.fields(KINDS[geometry]) if geometry in KINDS else ()
    own = {field.name: field.metadata.get("symbol", "") for field in fields}
    return str((SYMBOLS | own).get(key, ""))


def _number(value: float, digits: int) -> str:
    text = str(value) if type(value) is int else f"{value:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return mantissa.replace("inf", r"\infty")
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa} \times {power}"


def _numbers(values: tuple[float, ...], digits: int, pairs: bool) -> str:
    shown = [_number(value, digits) for value in (values[:_LISTED] if digits == 4 else values)]
    more = [r"\ldots"] * (len(shown) < len(values))
    if pairs:
        return r" \cup ".join(
            [f"[{a}, {b}]" for a, b in zip(shown[::2], shown[1::2], strict=False)] + more
        )
    return f"({', '.join(shown + more)})"


def _wrapped(items: Sequence[str], width: float) -> list[str]:
    """The items in lines of that width. Matplotlib's own wrapping would break their formulas."""
    lines = list(items[:1])
    for item in items[1:]:
        longer = f"{lines[-1]}, {item}"
        fits = len(re.sub(r"\\[a-z]+", "x", longer).replace("$", "")) <= width
        lines[-1:] = [longer] if fits else [lines[-1], item]
    return lines

"""Numbers rounded to their errors, and text that TeX prints as it stands."""

import math
import re
import unicodedata
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal

from pymodcone._fields.physics import AXES
from pymodcone._results.layout import CORRELATORS, MATRICES

# A value with no error of its own gets the digits that the engines guarantee.
DIGITS = 10
# Between these powers of ten, a number is written out.
WRITTEN_OUT = range(-4, 6)
GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
#: The symbols of coordinates, in tables and in plots.
COORDINATES = {
    **{name: axis.symbol for name, axis in AXES.items()},
    **{name: rf"\{name}" for name in ("mu", "nu", "sigma")},
    **{f"{name}_{axis}": rf"\{name}_{axis}" for name in ("mu", "nu") for axis in "xyz"},
    **{f"wavevector_{axis}": f"q_{axis}" for axis in "yz"},
    **{"renyi": r"\alpha", "n": "n", "s": "s", "range": "r"},
}
_MATRICES = MATRICES | CORRELATORS
SYMBOLS = {
    **{name: rf"\{name}" for name in GREEK.split()},
    **{name: matrix.symbol for name, matrix in _MATRICES.items()},
    **{f"{name}_real": rf"\mathrm{{Re}}\,{matrix.symbol}" for name, matrix in _MATRICES.items()},
    **{f"{name}_imag": rf"\mathrm{{Im}}\,{matrix.symbol}" for name, matrix in _MATRICES.items()},
    **{letter: letter for letter in "abxy"},
    **COORDINATES,
}
SPECIAL = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    # The \\ that ends the row before would take these two for its own.
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "₋": "$_-$",
    "₊": "$_+$",
    "×": r"$\times$",
    "ℓ": r"$\ell$",
}


def rounded(value: float, error: float) -> tuple[str, int]:
    """Digits such as "4.2166828534(2)", and the power of ten that they are to be multiplied by.

    The error is rounded up to one digit, and the value to the place of that digit.
    """
    exact = Context(prec=700, rounding=ROUND_HALF_EVEN, traps=[])
    bound = Decimal(f"{max(error, math.ulp(value) / 2):.12g}")
    bound = Context(prec=1, rounding=ROUND_CEILING, traps=[]).plus(bound)
    unit = exact.scaleb(1, bound.adjusted())
    number = exact.plus(exact.quantize(Decimal(repr(value)), unit))
    leading = max(number.adjusted(), bound.adjusted())
    power = 0 if leading in WRITTEN_OUT else leading
    digit = bound.as_tuple().digits[0] * 10 ** max(0, bound.adjusted() - power)
    return f"{exact.scaleb(number, -power):f}({digit})", power


def number(value: float | Decimal, error: float = math.nan) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    if 0 < error < math.inf:
        digits, power = rounded(float(value), error)
    else:
        style = "g" if isinstance(value, Decimal) else f".{DIGITS}g"
        digits, _, exponent = format(value, style).partition("e")
        digits, power = digits + (r"(\infty)" if error == math.inf else ""), int(exponent or 0)
    return rf"${digits}\times10^{{{power}}}$" if power else f"${digits}$"


def heading(name: str) -> str:
    return f"${SYMBOLS[name]}$" if name in SYMBOLS else text(name)


def text(words: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_character, words)))


def _character(character: str) -> str:
    if not character.isprintable():
        return " "
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek:
        name = greek[2].replace("LAMDA", "LAMBDA").lower()
        name = name if greek[1] == "SMALL" else name.capitalize()
        return heading(name) if name in SYMBOLS else character
    return SPECIAL.get(character, character)

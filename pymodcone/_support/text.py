"""Numbers as people type them, in a file or on the command line. Nothing is evaluated."""

import re

# Word processors put these in place of the plain characters.
PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u3000": " "}
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)


def number(name: str, text: str) -> float:
    """Read "0.5", "1e-3" or "6/64"."""
    if re.search(r"\d,\d", text):
        raise ValueError(
            f"{name}: {text!r} has a comma, which could be a decimal comma or part two values. "
            "Write decimals with a point, and give several values one by one."
        )
    numerator, slash, denominator = text.translate(PLAIN).partition("/")
    try:
        return float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"{name}: {text!r} is not a number. Write it like 0.5, 1e-3 or 6/64."
        ) from None

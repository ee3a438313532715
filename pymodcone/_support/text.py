"""Text and numbers as people save and type them. Nothing is evaluated."""

import re
from pathlib import Path

MAX_BYTES = 4 * 2**20
# Keys and numbers are ASCII, so one legacy code page stands for all. Offered more, the library
# takes a short table in UTF-8 for one of them.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
# Word processors and keyboards put these in place of the plain characters.
PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u3000": " "}
    | {chr(0xFEE0 + ord(character)): character for character in "0123456789+-."}
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)


def read_text(file: Path) -> str:
    """The text of a file in any encoding, with plain line ends."""
    import charset_normalizer  # The command line starts without it.

    if file.stat().st_size > MAX_BYTES:
        raise ValueError(f"This file is above {MAX_BYTES >> 20} MiB. Check the name.")
    match = charset_normalizer.from_path(file, cp_isolation=ENCODINGS).best()
    if match is None:
        raise ValueError("This is not text. Check the name, and save it as UTF-8 text or as CSV.")
    return re.sub(r"\r*\n|\r", "\n", str(match))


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


def printable(text: str) -> str:
    """The name of a file may hold bytes that are no text."""
    return text.encode(errors="backslashreplace").decode()

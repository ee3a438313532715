"""Text and numbers as people save and type them. Nothing is evaluated."""

import codecs
import re
from pathlib import Path

MAX_BYTES = 4 * 2**20
# Word processors and keyboards put these in place of the plain characters.
PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u3000": " "}
    | {chr(0xFEE0 + ord(character)): character for character in "0123456789+-."}
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
# UTF-32's marks come first, since one of them begins like UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_lines(file: Path) -> list[str]:
    """Whatever the encoding and the line ends."""
    with file.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x89HDF")):
        raise ValueError("This is not a text file. Check the name; save a spreadsheet as CSV.")
    if len(data) > MAX_BYTES:
        raise ValueError(f"This file is above {MAX_BYTES >> 20} MiB. Check the name.")
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Keys and numbers are ASCII, so a comment in a legacy code page does no harm.
    text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    return re.split(r"\r*\n|\r", text)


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


def is_number(text: str) -> bool:
    """Whether it is meant as one; ``number`` may still refuse it."""
    return bool(re.match(r"\s*[-+]?([.,]?\d|(nan|inf|infinity)\s*$)", text.translate(PLAIN), re.I))


def printable(text: str) -> str:
    """The name of a file may hold bytes that are no text."""
    return text.encode(errors="backslashreplace").decode()

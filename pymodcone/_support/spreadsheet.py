"""Read the table of a potential, x and V(x), as spreadsheets and scripts save it."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from pymodcone._support.text import PLAIN, number, read_text

# The comma comes late, since beside one of the others it is a decimal comma.
DELIMITERS = "\t;|, "
# These also match headings with a subscript or a unit, such as x_nm, r [fm], Veff or V(x).
HEADINGS = r"(x|r|position|radius|distance)(?![a-z])", r"v|potential"
NUMBER = r"[-+]?([.,]?\d[-+\d.,e/]*|nan|inf|infinity)"
# What a spreadsheet shows where a formula has failed, such as #N/A or #DIV/0!, is no comment.
COMMENT = r'\s*("?#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+\s*[,;\t]\s*[-\d])|```)'
# One and a bit in some countries, and a thousand times that in others.
GROUPED = r"[-+]?[1-9]\d{0,2},\d{3}"
HEAD_THEM = "Head the two columns x and V"


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool

    @property
    def numbers(self) -> int:
        """How many of the cells are numbers."""
        found = (re.fullmatch(NUMBER, cell, re.I) for cell in self.cells)
        return 0 if self.is_comment else sum(map(bool, found))


def read_pairs(file: Path) -> list[tuple[float, float]]:
    """The rows (x, V) in the order of the file. Titles, comments and empty rows are passed over."""
    try:
        rows = _rows(read_text(file).translate(PLAIN).split("\n"))
        first = next((k for k, row in enumerate(rows) if row.numbers > 1), len(rows))
        body = [row for row in rows[first:] if not row.is_comment]
        if not body:
            raise ValueError("It has no rows of two numbers. Save the columns x and V as CSV.")
        columns = _columns(rows[:first], body)
        return _numbers([(r.line, "".join(r.cells[k : k + 1])) for r in body for k in columns])
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{file}: {error}") from None


def _rows(lines: list[str]) -> list[Row]:
    """The rows that are not empty. The last line of numbers alone tells the delimiter."""
    numeric = [text.strip() for text in lines if re.fullmatch(r"[^#\w]*\d[\W\deE]+\d\W*", text)]
    numeric = [text for text in numeric if set(text) & set(DELIMITERS)]
    sniffer = csv.Sniffer()
    sniffer.preferred = [*DELIMITERS]
    delimiter = sniffer.sniff([",", *numeric][-1], DELIMITERS).delimiter
    rows = []
    for line, text in enumerate(lines, 1):
        bare, marks = re.subn(f"^{COMMENT}", "", text)
        cells = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
        rows.append(Row(line, [cell.strip(" \t'") for cell in cells], marks > 0))
    return [row for row in rows if any(row.cells)]


def _columns(above: list[Row], body: list[Row]) -> list[int]:
    """Where x and V stand: under those names, or else in the only two columns."""
    used = sorted({k for row in body for k, cell in enumerate(row.cells) if cell})
    width = max(len(row.cells) for row in body)
    headings = [row for row in above if len(row.cells) == width]
    text = [row for row in headings if not row.is_comment]
    for row in [row for row in above if not row.is_comment][-1:]:
        if row.numbers and len(row.cells) <= width:
            raise ValueError(
                f"Line {row.line}, {row.cells}, is neither a heading nor two numbers. Mend it, or "
                "put the heading x, V below it."
            )

    def named(row: Row) -> list[list[int]]:
        return [[k for k in used if re.match(word, row.cells[k], re.I)] for word in HEADINGS]

    # A row of units may follow the heading, and numpy.savetxt writes it as a comment.
    for x, V in map(named, reversed(headings)):
        if len(x) == len(V) == 1:
            return x + V
    if len(used) != 2:
        line, cells, _ = max(body, key=lambda row: sum(map(bool, row.cells)))
        raise ValueError(
            f"Line {line} has more than two columns: {cells}. Head two of them x and V, and "
            "write decimals with a point."
        )
    for row in text:
        x, V = named(row)
        if x:
            return used[::-1] if x == used[1:] else used
        if used[:1] == V:
            raise ValueError(f"Line {row.line}, {row.cells}, names no column x. {HEAD_THEM}.")
    if not text and list(filter(None, body[0].cells)) == ["0", "1"]:
        raise ValueError(
            f"Line {body[0].line} could be the point x=0, V=1, or the heading that pandas gives "
            f"to columns without names. {HEAD_THEM}."
        )
    return used


def _numbers(cells: list[tuple[int, str]]) -> list[tuple[float, float]]:
    """Pairs of numbers from cells that alternate between x and V, each with its line."""
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and (
        any("." in cell for _, cell in cells) or all(re.fullmatch(GROUPED, c) for _, c in commas)
    ):
        raise ValueError(
            "Line {}: the comma in {!r} could mark decimals or thousands. Write decimals with a "
            "point, and thousands without a mark.".format(*commas[0])
        )
    values = [number(f"Line {line}", cell.replace(",", ".")) for line, cell in cells]
    for (line, cell), value in zip(cells, values, strict=True):
        if not math.isfinite(value):
            raise ValueError(
                f"Line {line}: {cell!r} is not finite. Give a number, or drop the row."
            )
    return list(zip(values[::2], values[1::2], strict=True))

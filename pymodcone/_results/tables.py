"""Any result as a table: one row for each value, and one column for each parameter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import IO, Any

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import KINDS
from pymodcone._fields.theory import SCALAR, THEORY
from pymodcone._results import latex
from pymodcone._results.checksum import CHECKSUM, LABEL, error_name
from pymodcone._results.files import warn_if_unfinished
from pymodcone._results.labels import CONTAINS, QUANTITY, common, parse, settings_of, statements
from pymodcone._results.layout import long_name_of
from pymodcone._results.reader import check_errors, read
from pymodcone._results.rounding import POSITIONS, outward, significant
from pymodcone._results.storage import as_dataset
from pymodcone._support.paths import PathLike, as_path, is_table
from pymodcone._support.report import warn
from pymodcone._support.version import __version__
from pymodcone._support.writing import BLANK_CHECKSUM, writing

SIGNATURE = "pymodcone_version"
MAX_ROWS = 2**24
BLOCK_ROWS = 10_000
# These tell how values are stored, not what they are.
STORAGE = {"configuration", "checksums", "format_version", "long_name", "group", "done"}
STORAGE |= {LABEL, CHECKSUM, CONTAINS}
# These tell how a value was reached; a table for print leaves them to the CSV file.
WORKINGS = ("n", "cutoff", "backend", "precision", "rounding", "converged")
# An attribute with more numbers than this, such as a potential's table, does not fit in a cell.
MAX_LISTED = 32
# A spreadsheet would run a cell that begins so.
FORMULA = tuple("=+-@\t\r\n")


def export(data: xr.DataArray | xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result as a table, with one row for each value and one column for each parameter.

    Args:
        data: Any result. Variables that do not fit the rows of the largest, such as ``energy``
            beside the matrices, are left out with a warning. Rows without a value are left out.
            A complex variable gets two columns, such as ``hopping_real`` and ``hopping_imag``.
        path: A ``.csv`` file gets all digits and all settings. A ``.tex`` file gets a ``tabular``
            of what varies, with each value rounded to its error, as in 4.2166828534(2). Proven
            bounds are rounded outwards in both.
        overwrite: Also replace a file that pymodcone did not write, or that has changed since.

    Examples:
        >>> import pathlib, tempfile
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(4))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pymodcone.export(K.energy, f"{folder}/energy.tex")
        ...     print(pathlib.Path(folder, "energy.tex").read_text().splitlines()[-4].split()[2])
        $4.468385974$
    """
    if not is_table(path):
        raise ValueError(f"Cannot tell the format of {path}. End the name in .csv or .tex.")
    variables = read(as_dataset("data", data))
    check_errors(variables)
    is_csv = as_path("path", path).suffix.lower() == ".csv"
    table = _Rows.of(variables, all_digits=is_csv)
    warn_if_unfinished(data)
    # Without the mark, Excel reads UTF-8 as a local code page.
    encoding = "utf-8-sig" if is_csv and not table.is_ascii() else "utf-8"
    with (
        writing(path, overwrite) as draft,
        draft.open("w", encoding=encoding, errors="backslashreplace", newline="") as stream,
    ):
        (_write_csv if is_csv else _write_tex)(table, stream)


@dataclass(frozen=True)
class _Rows:
    """The columns of a table, each over some of the dims that have these ``sizes``."""

    sizes: dict[Any, int]
    parameters: dict[str, xr.Variable]
    values: dict[str, xr.Variable]

    @classmethod
    def of(cls, data: xr.Dataset, *, all_digits: bool) -> _Rows:
        variables = {str(k): v.variable for k, v in data.data_vars.items() if k not in STORAGE}
        if not variables:
            raise ValueError("These data hold no values to export.")
        sizes = dict(max(variables.values(), key=lambda v: (v.ndim, v.size)).sizes)
        if math.prod(sizes.values()) > MAX_ROWS:
            raise ValueError(f"The table would have over {MAX_ROWS} rows. Export a selection.")
        if apart := [k for k, v in variables.items() if not set(v.dims) <= sizes.keys()]:
            warn(
                f"The table leaves out {', '.join(apart)}, which does not fit its rows. Export "
                f"that on its own: data[{apart[0]!r}], or pymodcone export --variable {apart[0]}.",
                UserWarning,
            )
        columns = {str(dim): data[dim].variable for dim in sizes if _is_a_column(data, dim)}
        columns |= {str(k): v.variable for k, v in data.coords.items() if _is_a_column(data, k)}
        columns = {k: v for k, v in columns.items() if set(v.dims) <= sizes.keys()}
        if not all_digits:
            columns |= {k: significant(data[k]) for k in POSITIONS if k in columns}
            for name in (k for k in variables if error_name(k) not in variables):
                variables[name] = variables[name].copy(data=significant(data[name], data).values)
        variables |= outward(data, all_digits=all_digits)
        columns = dict(sorted(columns.items(), key=lambda item: _place(item[1], list(sizes))))
        settings = settings_of(data) | ({} if len(data) > 1 else settings_of(*data.values()))
        if len(statements(data)) > 1:  # The other attributes are those of the first part.
            settings = {k: v for k, v in settings.items() if k in common(statements(data))}
        main = "value" if "value" in variables or len(variables) > 1 else next(iter(variables))
        if main in variables and (quantity := long_name_of(data[main])):
            settings[QUANTITY] = quantity
        columns = _varying_settings(data) | columns
        parameters = _constants(settings, {*columns, *variables}) | columns
        return cls(
            sizes,
            {k: v for k, v in parameters.items() if k not in STORAGE},
            _in_real_parts({k: v for k, v in variables.items() if k not in apart}),
        )

    def rows(self, names: list[str]) -> Iterator[tuple[Any, ...]]:
        """The cells of the named columns, in each row that has a value."""
        columns: dict[str, Any] = self.parameters | self.values
        empty = np.ones(tuple(self.sizes.values()), bool)
        for variable in self.values.values():
            if variable.ndim == len(self.sizes):
                empty &= variable.isnull().transpose(*self.sizes).values
        kept = np.flatnonzero(~empty)
        arrays = [columns[name].set_dims(self.sizes).values for name in names]
        for start in range(0, len(kept), BLOCK_ROWS):
            block = kept[start : start + BLOCK_ROWS]
            yield from zip(*(_plain(array.flat[block]) for array in arrays), strict=True)

    def is_ascii(self) -> bool:
        columns = self.parameters | self.values
        cells = (cell for v in columns.values() if v.dtype.kind in "OUT" for cell in v.values.flat)
        return all(str(text).isascii() for text in (*columns, *cells))


def _in_real_parts(variables: dict[str, Any]) -> dict[str, xr.Variable]:
    columns = {}
    for name, values in variables.items():
        if values.dtype.kind == "c":
            known = values.notnull()
            columns[f"{name}_real"] = values.real.where(known)
            columns[f"{name}_imag"] = values.imag.where(known)
        else:
            columns[name] = values
    return columns


def _is_a_column(data: xr.Dataset, name: Any) -> bool:
    """Points have a column for each of their coordinates, and none for their number."""
    return name not in ("mu", "nu", "wavevector") or f"{name}_y" not in data.coords


def _place(column: xr.Variable, dims: list[Any]) -> int:
    return max((dims.index(dim) for dim in column.dims), default=-1)


def _plain(array: Any) -> Any:
    """As Python's own objects. Times and bytes become text."""
    return (array.astype(str) if array.dtype.kind in "mMS" else array).astype(object)


def _constants(settings: dict[Any, Any], taken: set[str]) -> dict[str, xr.Variable]:
    return {
        str(name): xr.Variable((), str(np.ravel(value).tolist()) if np.ndim(value) else value)
        for name, value in {**settings, SIGNATURE: settings.get(SIGNATURE, __version__)}.items()
        if name not in taken and np.size(value) <= MAX_LISTED
    }


def _varying_settings(data: xr.Dataset) -> dict[str, xr.Variable]:
    """After ``concat``, only the label tells which part has which radius, n or quantity."""
    each = statements(data)
    keys = {key for stated in each for key in stated} - common(each).keys() - data.variables.keys()

    def cell(text: Any, key: str) -> Any:
        """The scalar field goes without a ``theory``, and a lattice has none."""
        stated = parse(text)
        absent = SCALAR if key == THEORY and stated.get("geometry") in KINDS else math.nan
        return str(value) if isinstance(value := stated.get(key, absent), list) else value

    label = data.variables[LABEL] if keys else xr.Variable((), "")
    cells = np.frompyfunc(cell, 2, 1)
    return {key: xr.Variable(label.dims, cells(label.values, key)) for key in sorted(keys)}


def _write_csv(table: _Rows, stream: IO[str]) -> None:
    """Parameters become text before they are repeated over the rows, which saves most time."""
    texts = {
        name: xr.Variable(v.dims, np.frompyfunc(_csv_cell, 1, 1)(_plain(v.values)))
        for name, v in table.parameters.items()
    }
    names = [*texts, *table.values]
    stream.write(",".join([*map(_csv_cell, names), "checksum\r\n"]))
    for row in replace(table, parameters=texts).rows(names):
        values = map(_csv_cell, row[len(texts) :])
        stream.write(f"{','.join([*row[: len(texts)], *values])},{BLANK_CHECKSUM}\r\n")


def _csv_cell(value: Any) -> str:
    if isinstance(value, int | float | Decimal):
        return "" if value != value else str(value)
    text = str(value)
    text = f"'{text}" if text.startswith(FORMULA) or text.lstrip().startswith(FORMULA) else text
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',"\r\n') else text


def _write_tex(table: _Rows, stream: IO[str]) -> None:
    fixed = {k: v for k, v in table.parameters.items() if len(set(map(str, v.values.flat))) == 1}
    cells = {f"{dim}_{what}" for dim in "xy" for what in ("left", "right", "inside")}
    errors = [error_name(name) for name in table.values if error_name(name) in table.values]
    values = [k for k in table.values if k not in (*errors, *WORKINGS)] or list(table.values)
    shown = [*(k for k in table.parameters if k not in {*fixed, *cells}), *values]

    stream.write(f"% {SIGNATURE}: {__version__}\n")
    for name in (name for name in fixed if name != SIGNATURE):
        stream.write(f"% {latex.text(f'{name}: {fixed[name].values.flat[0]}')}\n")
    stream.write(f"\\begin{{tabular}}{{{'r' * len(shown)}}}\n\\hline\n")
    titles = {"value": fixed[QUANTITY].values.flat[0]} if QUANTITY in fixed else {}
    headings = (latex.heading(str(titles.get(name, name))) for name in shown)
    stream.write(" & ".join(headings) + " \\\\\n\\hline\n")
    for entries in table.rows([*shown, *errors]):
        row = dict(zip([*shown, *errors], entries, strict=True))
        line = (_tex_cell(row[name], row.get(error_name(name), math.nan)) for name in shown)
        stream.write(" & ".join(line) + " \\\\\n")
    stream.write("\\hline\n\\end{tabular}\n")


def _tex_cell(value: Any, error: float) -> str:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return latex.number(value, error)
    return latex.text(str(value))

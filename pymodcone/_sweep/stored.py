"""The finished points in a sweep's file. xarray may have rearranged it, so all is read by label."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.physics import STATE
from pymodcone._results.files import root_of
from pymodcone._results.storage import Snapshot
from pymodcone._sweep import axis
from pymodcone._sweep.held import Held
from pymodcone._sweep.netcdf import checksum
from pymodcone._sweep.scope import Labels, Scope, SmearAxes, describe
from pymodcone._sweep.task import KEPT, Record, details, tabled


class Stored:
    """Raises ``ValueError`` if the file is no sweep, or its values are not those of one."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self.root = snapshot, root_of(snapshot)
        self.file: Path = snapshot.file
        if "configuration" not in self.root.attrs:
            raise ValueError(f"{self.file} holds a result that is not a sweep.")
        try:
            self.scope = Scope.parse(self.root.attrs["configuration"])
        except (ValueError, KeyError, TypeError):
            raise self._changed("its attribute 'configuration' cannot be read") from None
        self._groups: dict[str, xr.Dataset] = {}

    def holdings(self) -> list[Held]:
        try:
            return self._checked(list(self._points()))
        except (TypeError, KeyError, IndexError):
            raise self._changed("its layout is not that of a sweep") from None

    def _checked(self, held: list[Held]) -> list[Held]:
        sums = np.ravel(self.root.attrs.get("checksums", []))
        places = {point: k for k, point in enumerate(self.scope.points())}
        for labels, table, values, _ in held:
            point = self.scope.find(labels)
            if point is None or self.scope.tables[point.geometry].locate(table) is None:
                raise self._changed(f"its configuration lacks the values at {describe(labels)}")
            index = table.locate(self.scope.tables[point.geometry])
            if index is not None and len(sums) == len(places):
                tables = [values()[name][index] for name in tabled(self.scope)]
                if checksum(tables) != sums[places[point]]:
                    raise self._changed(f"the values at {point} are not those computed")
        return held

    def _points(self) -> Iterator[Held]:
        """A point counts if it has a whole table of values, however small."""
        if 0 in self.root.sizes.values():
            return
        scope, names = self.scope, tabled(self.scope)
        scalars = [*details(scope.continuum)]
        if missing := [name for name in (*names, *scalars) if name not in self.root]:
            raise self._changed(f"it lacks {', '.join(missing)}")
        smear = [name for name in SmearAxes._fields if name != "nu" or "nu" in scope.smear]
        inner = [name for name in smear if name != "sigma" or "sigma" in scope.smear]
        keys = [*scope.axes, *(() if scope.continuum or "cutoff" in scope.axes else ["cutoff"])]
        outer = {dim: size for dim, size in self.root.sizes.items() if dim not in inner}
        if strange := [str(dim) for dim in outer if dim not in keys]:
            raise self._changed(f"it has the dim {', '.join(strange)}")
        sizes = outer | {name: self.root.sizes.get(name, 1) for name in smear if name in inner}
        shape = (-1, *(sizes.get(name, 1) for name in smear))
        tables = {k: self._spread(k, sizes).reshape(-1, *shape[1:]) for k in names}
        if any(table.dtype != np.float64 for table in tables.values()):
            raise self._changed("its values have lost digits")
        loose = [*keys, *scalars, *{*smear} - {*inner}, *{"group"} & self.root.keys()]
        columns = {name: self._spread(name, outer).ravel().tolist() for name in loose}
        shared = {name: self._along(name) for name in inner}
        finite = np.all([~np.isnan(table) for table in tables.values()], axis=0)
        for k, known in enumerate(finite):
            axes = range(known.ndim)
            kept = [np.flatnonzero(known.any(tuple(set(axes) - {a}))) for a in axes]
            if known.any() and known[np.ix_(*kept)].all():
                labels = {name: columns[name][k] for name in keys}
                every = (shared.get(name) or (columns[name][k],) for name in smear)
                table = SmearAxes(
                    *(tuple(v[j] for j in js) for v, js in zip(every, kept, strict=True))
                )
                record = {name: columns[name][k] for name in scalars}
                values = partial(_values, record, tables, k, np.ix_(*kept))
                group = columns["group"][k] if "group" in columns else ""
                yield Held(labels, table, values, self._matrices(group, labels))

    def _label(self, name: str) -> Any:
        """From the file; or, where xarray has dropped it, the only value that it can have."""
        if name in self.root.variables:
            return self.root.variables[name]
        values = (self.scope.axes | self.scope.smear).get(name, ())
        if len(values) != 1 or np.ndim(values[0]) or self.root.sizes.get(name, 1) != 1:
            raise self._changed(f"it has lost the coordinate {name}")
        return xr.Variable((), values[0])

    def _spread(self, name: str, sizes: dict[Any, int]) -> Any:
        variable = self._label(name)
        if not set(variable.dims) <= sizes.keys():
            raise self._changed(f"{name} runs along other dims")
        return variable.set_dims(sizes).values

    def _along(self, name: str) -> axis.Values:
        if f"{name}_x" in self.root.coords:
            x, y = (self._label(f"{name}_{letter}").values.ravel().tolist() for letter in "xy")
            return tuple(zip(x, y, strict=True))
        return tuple(self._label(name).values.ravel().tolist())

    def _matrices(self, name: str, labels: Labels) -> Callable[[], Record] | None:
        """Saving the root alone, as ``to_netcdf`` does, drops the groups."""
        if name not in self._snapshot.groups:
            return None
        if name not in self._groups:
            self._groups[name] = self._snapshot.dataset(name)
        group = self._groups[name]
        index: dict[str, int] = {}
        if not group.keys() >= KEPT.keys() or {group.sizes.get(d) for d in "xy"} != {labels["n"]}:
            return None
        for key in (key for key in STATE if key in group.coords or key in group.dims):
            found = axis.positions(tuple(group[key].values.ravel().tolist()), (labels[key],))
            if found is None or key not in group.coords:
                return None
            index |= {key: found[0]} if key in group.dims else {}
        return partial(_read_matrices, group, index)

    def _changed(self, how: str) -> ValueError:
        return ValueError(f"{self.file} was changed after the sweep wrote it: {how}.")


def _values(scalars: Record, tables: dict[str, Any], row: int, kept: tuple[Any, ...]) -> Record:
    return scalars | {name: table[row][kept] for name, table in tables.items()}


def _read_matrices(group: xr.Dataset, index: dict[str, int]) -> Record:
    point = group.isel(index).load().sortby(["x", "y", "mode"]).transpose("x", "y", "mode")
    return {key: point[name].values for name, key in KEPT.items()}

"""The NetCDF-4 file of a sweep, written and read one point at a time."""

import tomllib
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from pymodcone._results.layout import LONG_NAMES, cell_coordinates, provenance
from pymodcone._sweep.plan import Plan
from pymodcone._sweep.task import DETAILS, KEPT, SMEARED, Point, Record

# The other parameters are dims only if they have several values, and scalar coordinates if not.
ALWAYS_DIMS = ("mass", "mu", "nu")
# No chunk of a matrix is longer than this in x or y.
CHUNK = 512


class Layout:
    """Where a point lies in the file."""

    def __init__(self, axes: dict[str, Any], smear_axes: dict[str, Any]) -> None:
        self.values = {**axes, **smear_axes}
        self.point_dims = self.dims(Point._fields)
        self.table_dims = self.dims(tuple(smear_axes))
        self.table_shape = tuple(len(values) for values in smear_axes.values())
        self._places = {name: {v: k for k, v in enumerate(axes[name])} for name in Point._fields}

    def dims(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(k for k in names if k in ALWAYS_DIMS or len(self.values[k]) > 1)

    def coordinates(self, names: tuple[str, ...]) -> dict[str, Any]:
        dims = self.dims(names)
        return {k: list(self.values[k]) if k in dims else self.values[k][0] for k in names}

    def holds(self, point: Point) -> bool:
        return all(value in self._places[name] for name, value in point._asdict().items())

    def index(self, point: Point, names: tuple[str, ...] = Point._fields) -> tuple[int, ...]:
        return tuple(self._places[name][getattr(point, name)] for name in self.dims(names))


def group_name(n: int, cutoff: float) -> str:
    return f"n{n}_cutoff{repr(cutoff).removesuffix('.0')}"


def write(file: Path, plan: Plan, fetch: Callable[[Point], Record | None]) -> None:
    """Points for which ``fetch`` has nothing are NaN, and not ``done``."""
    layout = Layout(plan.axes, plan.smear_axes)
    _write_coordinates(file, plan, layout)
    with netCDF4.Dataset(file, "a") as root:
        shared = {key: root.getncattr(key) for key in root.ncattrs() if key != "configuration"}
        _define(root, SMEARED, layout.point_dims + layout.table_dims, "smeared ", shared)
        for name, kind in DETAILS.items():
            root.createVariable(name, kind, layout.point_dims)
        root.createVariable("done", "i1", layout.point_dims).setncattr("dtype", "bool")
        for group in root.groups.values():
            shared, dims = group.__dict__, layout.dims(("mass", "ell"))
            _define(group, SMEARED, (*dims, "x", "y"), "", shared)
            _define(group, ("energy",), (*dims, "mode"), "", shared)

        for point in plan.points():
            record, index = fetch(point), layout.index(point)
            root["done"][index] = record is not None
            details = record or {"backend": "", "precision": 0, "rounding": np.nan}
            for name in DETAILS:
                root[name][index] = np.asarray(details[name]).item()
            for name in SMEARED if record else ():
                root[name][index] = details[name].reshape(root[name].shape[len(index) :])
            for name, key in KEPT.items() if record and plan.matrices else ():
                variable = root.groups[group_name(point.n, point.cutoff)][name]
                variable[layout.index(point, ("mass", "ell"))] = details[key]


def _write_coordinates(file: Path, plan: Plan, layout: Layout) -> None:
    shared = {k: v for k, v in plan.setup.attributes.items() if k not in plan.axes}
    root = xr.Dataset(
        coords=layout.coordinates(tuple(layout.values)),
        attrs={
            **shared,
            **plan.smearings[0].attributes,
            **provenance(),
            "configuration": plan.configuration(),
        },
    )
    if plan.matrices:
        dims = layout.dims(("n", "cutoff"))
        names = [group_name(*grid) for grid in plan.setups]
        root["group"] = dims, np.reshape(names, [root.sizes[dim] for dim in dims])
    root.to_netcdf(file, engine="netcdf4")
    for grid, setup in plan.setups.items() if plan.matrices else ():
        coordinates = {
            **layout.coordinates(("mass", "ell")),
            **cell_coordinates(setup.basis.points, setup.basis.inside),
            "mode": np.arange(setup.n // 2),
        }
        group = xr.Dataset(coords=coordinates, attrs={**setup.attributes, **provenance()})
        group.to_netcdf(file, mode="a", group=group_name(*grid), engine="netcdf4")


def _define(
    group: Any, names: tuple[str, ...], dims: tuple[str, ...], prefix: str, shared: dict[str, Any]
) -> None:
    """Matrices are compressed, in chunks that go to disk as soon as they are written."""
    packing = {}
    if dims[-1] in ("y", "mode"):
        chunks = [1 if d in Point._fields else min(CHUNK, len(group.dimensions[d])) for d in dims]
        packing = {"compression": "zlib", "complevel": 2, "chunksizes": chunks, "chunk_cache": 1}
    for name in names:
        variable = group.createVariable(name, "f8", dims, fill_value=np.nan, **packing)
        variable.setncatts({k: v for k, v in shared.items() if k != "coordinates"})
        variable.long_name = prefix + LONG_NAMES[name]
        if name in SMEARED:
            variable.component = name.removeprefix("M_")


class Stored:
    """The finished points of an earlier run's file."""

    def __init__(self, file: Path) -> None:
        self._root: Any = netCDF4.Dataset(file)
        self._root.set_auto_mask(False)
        self.configuration: str = self._root.configuration
        self.settings = tomllib.loads(self.configuration)
        axes = {name: self.settings.pop(name) for name in Point._fields}
        self._layout = Layout(axes, self.settings["smear"])
        self._done = self._root["done"][...]

    def close(self) -> None:
        if self._root.isopen():
            self._root.close()

    def largest_rounding(self) -> float:
        return float(self._root["rounding"][...][self._done != 0].max(initial=0))

    def points(self) -> Iterator[Point]:
        every = product(*(self._layout.values[name] for name in Point._fields))
        return filter(self.has, map(Point._make, every))

    def has(self, point: Point) -> bool:
        return self._layout.holds(point) and bool(self._done[self._layout.index(point)])

    def read(self, point: Point) -> Record:
        index = self._layout.index(point)
        record = {name: self._root[name][index] for name in (*SMEARED, *DETAILS)}
        if self.settings["matrices"]:
            group = self._root.groups[group_name(point.n, point.cutoff)]
            for name, key in KEPT.items():
                group[name].set_var_chunk_cache(size=1)
                record[key] = group[name][self._layout.index(point, ("mass", "ell"))]
        return record

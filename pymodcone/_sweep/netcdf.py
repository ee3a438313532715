"""The file of a sweep: smeared values in its root, and a group of matrices for each grid."""

import zlib
from collections.abc import Callable, Mapping
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from pymodcone._fields.physics import STATE, potential_record
from pymodcone._results import storage
from pymodcone._results.labels import stamp
from pymodcone._results.layout import LONG_NAMES, MATRICES, cell_coordinates, provenance
from pymodcone._support.report import progress
from pymodcone._sweep import axis
from pymodcone._sweep.held import Held
from pymodcone._sweep.plan import Sweep
from pymodcone._sweep.scope import GRID, NUMBERS, Point, Scope, SmearAxes
from pymodcone._sweep.task import KEPT, SMEARED, Record, details, tabled

# The other parameters are dims only if they have several values, and scalar coordinates if not.
ALWAYS_DIMS = ("mass", "mu", "nu")
# No chunk of a matrix is longer than this in x or y.
CHUNK = 512


class Group(NamedTuple):
    name: str
    #: Its coordinates and attributes.
    frame: xr.Dataset
    #: For each mass, ℓ and temperature in row-major order, what reads its matrices.
    readers: list[Callable[[], Record] | None]


def root(scope: Scope, attributes: Mapping[str, Any], found: Mapping[Point, Held]) -> xr.Dataset:
    """The smeared values. They are NaN, and not ``done``, at points that have not been found."""
    whole = _whole_table(scope)
    table_axes = {name: values for name, values in whole._asdict().items() if values}
    shape = (scope.size, *map(len, table_axes.values()))
    tables = {name: np.full(shape, np.nan) for name in tabled(scope)}
    columns = {k: [blank] * scope.size for k, blank in details(scope.continuum).items()}
    checksums = np.zeros(scope.size, np.int32)
    with progress("collecting", scope.size) as bar:
        for k, point in enumerate(scope.points()):
            if point in found:
                record, own = found[point].record(scope, point), scope.tables[point.geometry]
                for name, table in tables.items():
                    table[k][whole._replace(sigma=own.sigma).locate(own)] = record[name]
                for name, column in columns.items():
                    column[k] = np.asarray(record[name]).item()
                checksums[k] = checksum([record[name] for name in tables])
            bar.update()
    columns["done"] = [point in found for point in scope.points()]

    data = xr.Dataset(coords=_coordinates(scope.axes | table_axes) | _defaults(scope))
    for name, table in tables.items():
        data[name] = _variable(scope.axes | table_axes, table)
        data[name].attrs = {**attributes, **_names(name, "smeared ")}
    data.update({name: _variable(scope.axes, column) for name, column in columns.items()})
    if scope.matrices:
        grids = {name: values for name, values in scope.axes.items() if name not in STATE}
        names = dict.fromkeys(_group_name(scope, point) for point in scope.points())
        data["group"] = _variable(grids, list(names))
    data.attrs = {**attributes, "configuration": scope.configuration(), "checksums": checksums}
    return stamp(data)


def checksum(tables: list[Any]) -> int:
    """Of one point's values. It tells a file that was only rearranged from one that was changed."""
    return zlib.crc32(np.array(tables, "<f8").tobytes()) >> 1  # NetCDF-3 has only signed numbers.


def groups(plan: Sweep, found: Mapping[Point, Held]) -> list[Group]:
    scope, made = plan.scope, []
    for name, members in groupby(scope.points(), key=partial(_group_name, scope)):
        points = list(members)
        setup = plan.task(points[0]).setup
        frame = xr.Dataset(
            coords={
                **_coordinates({name: scope.axes[name] for name in STATE}),
                **cell_coordinates(setup.basis.points, setup.basis.inside),
                "mode": np.arange(setup.n // 2),
            },
            attrs=setup.attributes
            | potential_record(setup.geometry, plan.potential)
            | provenance(),
        )
        readers = [found[point].matrices if point in found else None for point in points]
        made.append(Group(name, stamp(frame), readers))
    return made


def write(file: Path, values: xr.Dataset, groups: list[Group]) -> None:
    """The matrices pass through memory one point at a time."""
    storage.to_netcdf(file, values)
    for group in groups:
        storage.to_netcdf(file, group.frame, group.name)
    with netCDF4.Dataset(file, "a") as written:
        for name, frame, readers in groups:
            sizes = {dim: frame.sizes[dim] for dim in STATE if dim in frame.dims}
            variables = {key: _define(written[name], key, frame, tuple(sizes)) for key in KEPT}
            for index, read in zip(np.ndindex(*sizes.values()), readers, strict=True):
                if read is not None:
                    record = read()
                    for key, variable in variables.items():
                        variable[index] = record[KEPT[key]]


def _define(group: Any, name: str, frame: xr.Dataset, dims: tuple[str, ...]) -> Any:
    """Compressed, in chunks that go to disk as soon as they are written."""
    own = ("x", "y") if name in SMEARED else ("mode",)
    chunks = [1] * len(dims) + [min(CHUNK, frame.sizes[dim]) for dim in own]
    packing = {"compression": "zlib", "complevel": 2, "chunksizes": chunks, "chunk_cache": 1}
    variable = group.createVariable(name, "f8", dims + own, fill_value=np.nan, **packing)
    variable.setncatts(frame.attrs | _names(name, ""))
    return variable


def _names(name: str, prefix: str) -> dict[str, str]:
    matrix = name.removesuffix("_error")
    component = {"component": MATRICES[matrix].component} if matrix in MATRICES else {}
    lead = "" if matrix == name else "error of the "
    return {"long_name": lead + prefix + LONG_NAMES[matrix], **component}


def _group_name(scope: Scope, point: Point) -> str:
    """Such as "n256_cutoff4", or "radius2_n256_cutoff8"."""
    keys = [*(k for k in scope.axes if k in NUMBERS and len(scope.axes[k]) > 1), *GRID]
    labels = point.labels
    return "_".join(f"{key}{labels[key]!r}".removesuffix(".0") for key in keys)


def _whole_table(scope: Scope) -> SmearAxes:
    """The default mu of all geometries make one axis. Their default sigma does not."""
    tables = list(scope.tables.values())
    return tables[0]._replace(mu=axis.merged([mu for table in set(tables) for mu in table.mu]))


def _variable(axes: Mapping[str, Any], values: Any) -> xr.Variable:
    sizes = {k: len(v) for k, v in axes.items() if k in ALWAYS_DIMS or len(v) > 1}
    return xr.Variable(sizes, np.reshape(values, tuple(sizes.values())))


def _coordinates(axes: Mapping[str, Any]) -> dict[str, xr.Variable]:
    """A parameter of the geometry that does not vary stays an attribute."""
    coordinates = {}
    for name, values in axes.items():
        if np.ndim(values) == 2:
            for letter, part in zip("xy", np.transpose(values), strict=True):
                coordinates[f"{name}_{letter}"] = _variable({name: values}, part)
        elif name not in NUMBERS or len(values) > 1:
            coordinates[name] = _variable({name: values}, values)
    return coordinates


def _defaults(scope: Scope) -> dict[str, xr.Variable]:
    """The cutoff and sigma that follow the geometry, along the dims on which they depend."""
    defaults, geometries = {}, scope.geometries.values()
    if "cutoff" not in scope.axes and not scope.continuum:
        defaults["cutoff"] = [float(geometry.default_cutoff) for geometry in geometries]
    if "sigma" not in scope.smear:
        defaults["sigma"] = [scope.tables[geometry].sigma[0] for geometry in geometries]
    coordinates = {}
    for name, values in defaults.items():
        full = _variable({k: v for k, v in scope.axes.items() if k in NUMBERS}, values)
        constant = [dim for dim in full.dims if (full == full.isel({dim: 0})).all()]
        coordinates[name] = full.isel(dict.fromkeys(constant, 0))
    return coordinates

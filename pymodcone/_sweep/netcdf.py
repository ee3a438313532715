"""The file of a sweep: smeared values in its root, and a group of matrices for each grid."""

from collections.abc import Mapping
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from pymodcone._fields import probing
from pymodcone._fields.geometries.catalogue import parameters_of
from pymodcone._fields.physics import STATE, potential_record
from pymodcone._fields.theory import THEORY
from pymodcone._grid.setup import Setup
from pymodcone._results.checksum import CHECKSUM
from pymodcone._results.files import root_of
from pymodcone._results.labels import stamp
from pymodcone._results.layout import LONG_NAMES, MATRICES, cell_coordinates, provenance
from pymodcone._results.storage import Snapshot, netcdf_name, to_netcdf
from pymodcone._support.types import Floats
from pymodcone._sweep.plan import NUMBERS, Key, SweepPlan
from pymodcone._sweep.point import GRID, KEPT, SAMPLED, Record, SweepPoint, joined
from pymodcone._sweep.rounded import Values, distinct, key_of

# The other parameters are dims only if they have several values, and scalar coordinates if not.
ALWAYS_DIMS = ("mass", "mu", "nu")
# No chunk of a matrix is longer than this in x or y.
CHUNK = 512
# Without a cache, each chunk goes to disk as soon as it is written.
PACKING = {"compression": "zlib", "complevel": 2, "chunk_cache": 1, "fill_value": np.nan}
# A potential's values at the probes of so many geometries fit in an attribute of 64 KB.
MAX_PROBED = 16
#: The single values of a record, each with what stands for it at an unfinished point.
BLANKS: dict[str, Any] = dict.fromkeys(("backend", "grid", "discretization", "group"), "")
BLANKS |= {"n": 0, "cutoff": np.nan, "converged": False, "precision": 0, "rounding": np.nan}
#: Those that are variables, on a grid and in the continuum.
DETAILS = {False: ("backend", "precision", "rounding"), True: ("n", "cutoff", "converged")}


def attributes(plan: SweepPlan) -> dict[str, Any]:
    """What all points share, in values that NetCDF can hold."""
    given = plan.settings | {k: v[0] for k, v in plan.axes.items() if len(v) == 1}
    names = ("geometry", *parameters_of(plan.first.geometry), "tolerance", THEORY)
    shared = {k: np.ravel(v) if isinstance(v, list) else v for k, v in given.items() if k in names}
    if plan.potential is not None:
        geometries = list(dict.fromkeys(point.geometry for point in plan.points.values()))
        spread = np.linspace(0, len(geometries) - 1, MAX_PROBED).round().astype(int)
        probes = [probing.probes(geometries[k].window, geometries[k].space) for k in set(spread)]
        shared |= plan.potential.record(np.unique(np.concatenate(probes)))
    return {**shared, **plan.first.smearing.attributes, **provenance()}


def root(plan: SweepPlan, shared: Mapping[str, Any], found: Mapping[Key, Record]) -> xr.Dataset:
    """The smeared values. They are NaN, and not ``done``, at points that have not been found."""
    (table, places), records = _table(plan), [found.get(key, {}) for key in plan.points]
    data, shared = xr.Dataset(coords=_coordinates(plan.axes | table)), dict(shared)
    if "sigma" not in plan.smear:
        widths = [{"sigma": point.table["sigma"][0]} for point in plan.points.values()]
        data.coords["sigma"] = _narrowed(plan, widths, "sigma")
    for name in (name for name in GRID if name not in plan.axes and not plan.continuum):
        chosen = _narrowed(plan, records, name)
        if chosen.ndim or name in ("n", "cutoff"):
            data.coords[name] = chosen
        else:
            shared.setdefault(name, chosen.values.item())
    for name in plan.first.variables:
        values = np.full((len(records), *map(len, table.values())), np.nan)
        for row, place, record in zip(values, places, records, strict=True):
            row[:, place] = record.get(name, np.nan)
        data[name] = _variable(plan.axes | table, values)
        data[name].attrs = shared | _names(name, "smeared ")
    for name in DETAILS[plan.continuum]:
        data[name] = _variable(plan.axes, [record.get(name, BLANKS[name]) for record in records])
    data["done"] = _variable(plan.axes, list(map(bool, records)))
    if plan.settings["matrices"]:
        pairs = zip(plan.points.values(), records, strict=True)
        names = [record and {"group": _group_name(plan, point, record)} for point, record in pairs]
        data["group"] = _narrowed(plan, names, "group")
    return stamp(data.assign_attrs(shared, configuration=plan.configuration()))


def write(file: Path, values: xr.Dataset, plan: SweepPlan, found: Mapping[Key, Record]) -> None:
    groups: dict[str, dict[SweepPoint, Record]] = {}
    for key, point in plan.points.items():
        if key in found and plan.settings["matrices"]:
            groups.setdefault(_group_name(plan, point, found[key]), {})[point] = found[key]
    with netcdf_name(file) as name:
        to_netcdf(name, values)
        for group, members in groups.items():
            _write_group(name, group, members)
        # The points of an earlier file share one reader.
        if readers := {record[SAMPLED] for record in found.values() if SAMPLED in record}:
            x, V = reduce(lambda *both: joined(list(both)), (read() for read in readers))
            to_netcdf(name, xr.Dataset({"position": ("sample", x), "V": ("sample", V)}), SAMPLED)


def read(snapshot: Snapshot) -> tuple[SweepPlan, dict[Key, Record], Floats | None]:
    """Undo ``write``, for an unchanged file: its plan, its points, and its potential's samples."""
    data, group = root_of(snapshot), cache(snapshot.dataset)
    plan = SweepPlan.parse(data.attrs)
    table, places = _table(plan)

    def spread(name: str, axes: Mapping[str, Values]) -> Any:
        variable: Any = data.variables.get(name, xr.Variable((), data.attrs.get(name, "")))
        return variable.set_dims(_sizes(axes)).values

    def matrices(point: SweepPoint, name: str) -> Record:
        here = group(name).sel({k: point.labels[k] for k in STATE if k in group(name).dims})
        return {KEPT[str(key)]: values.values for key, values in here.items() if key in KEPT}

    shape = (len(plan.points), *map(len, table.values()))
    tables = {k: spread(k, plan.axes | table).reshape(shape) for k in plan.first.variables}
    singles = {k: spread(k, plan.axes).ravel().tolist() for k in ("done", *BLANKS)}
    samples = group(SAMPLED).to_dataarray().values if SAMPLED in snapshot.groups else None
    records, sampled = {}, {} if samples is None else {SAMPLED: lambda: samples}
    for k, (key, point) in enumerate(plan.points.items()):
        if singles["done"][k]:
            records[key] = {name: values[k][:, places[k]] for name, values in tables.items()}
            records[key] |= {name: values[k] for name, values in singles.items()} | sampled
            records[key]["matrices"] = partial(matrices, point, singles["group"][k])
    return plan, records, samples


def _write_group(file: Path, name: str, members: dict[SweepPoint, Record]) -> None:
    """The matrices pass through memory one point at a time, into compressed chunks."""
    first, record = next(iter(members.items()))
    setup = Setup.read(first.geometry, **{key: record[key] for key in GRID})
    axes = {key: tuple(sorted({point.labels[key] for point in members})) for key in STATE}
    cells, dims = cell_coordinates(setup.basis.points, setup.basis.inside), tuple(_sizes(axes))
    frame = xr.Dataset(
        coords={**_coordinates(axes), **cells, "mode": np.arange(setup.n // 2)},
        attrs=setup.attributes | potential_record(first.geometry, first.potential) | provenance(),
    )
    to_netcdf(file, frame := stamp(frame), name)
    with netCDF4.Dataset(file, "a") as written:
        group: Any = written[name]
        for key in (names := (*first.variables, "energy")):
            own = ("mode",) if key == "energy" else ("x", "y")
            chunks = [1] * len(dims) + [min(CHUNK, frame.sizes[dim]) for dim in own]
            variable = group.createVariable(key, "f8", dims + own, chunksizes=chunks, **PACKING)
            variable.setncatts(frame.attrs | _names(key, ""))
        group.createVariable(CHECKSUM, "f8", dims, fill_value=np.nan)
        for point, record in members.items():
            index, kept = tuple(axes[k].index(point.labels[k]) for k in dims), record["matrices"]()
            state = {k: (group[k].dimensions[len(dims) :], kept[KEPT[k]]) for k in names}
            for stored, values in stamp(frame.assign(state)).items():
                group[stored][index] = values.values


def _names(name: str, prefix: str) -> dict[str, str]:
    matrix = name.removesuffix("_error")
    component = {"component": MATRICES[matrix].component} if matrix in MATRICES else {}
    lead = "" if matrix == name else "error of the "
    return {"long_name": lead + prefix + LONG_NAMES[matrix], **component}


def _group_name(plan: SweepPlan, point: SweepPoint, record: Record) -> str:
    """Such as "n256_cutoff4", or "radius2_n256_cutoff8_geometric". It names what was chosen."""
    swept = {k: point.labels[k] for k in plan.axes if k in NUMBERS and len(plan.axes[k]) > 1}
    numbers = swept | {"n": record["n"], "cutoff": record["cutoff"]}
    usual = {"grid": "linear", "discretization": point.geometry.discretizations[0]} | plan.settings
    usual |= {"discretization": "green"} if "potential" in usual else {}
    words = [f"{key}{value!r}".removesuffix(".0") for key, value in numbers.items()]
    return "_".join(words + [record[key] for key in GRID[2:] if record[key] != usual[key]])


def _table(plan: SweepPlan) -> tuple[dict[str, Values], list[list[int]]]:
    """The test functions of the file, and for each point the places of its mu among them.

    The default mu of all geometries make one axis. Their default sigma does not.
    """
    own = {point.geometry: point.table["mu"] for point in plan.points.values()}
    mu = distinct([centre for centres in set(own.values()) for centre in centres])
    place = {key_of(centre): k for k, centre in enumerate(mu)}
    places = {centres: [place[key_of(c)] for c in centres] for centres in set(own.values())}
    return plan.first.table | {"mu": mu}, [places[own[p.geometry]] for p in plan.points.values()]


def _sizes(axes: Mapping[str, Values]) -> dict[str, int]:
    return {k: len(v) for k, v in axes.items() if k in ALWAYS_DIMS or len(v) > 1}


def _variable(axes: Mapping[str, Values], values: Any) -> xr.Variable:
    return xr.Variable(sizes := _sizes(axes), np.reshape(values, tuple(sizes.values())))


def _narrowed(plan: SweepPlan, records: list[Record], name: str) -> xr.Variable:
    """One value of each record, along only those dims on which it depends."""
    known = {record[name] for record in records if record} or {BLANKS[name]}
    if len(known) == 1:
        return xr.Variable((), known.pop())
    full = _variable(plan.axes, [record[name] if record else BLANKS[name] for record in records])
    return full.isel({dim: 0 for dim in full.dims if (full == full.isel({dim: 0})).all()})


def _coordinates(axes: Mapping[str, Values]) -> dict[str, xr.Variable]:
    """A parameter of the geometry that does not vary stays an attribute."""
    coordinates = {}
    for name, values in axes.items():
        if np.ndim(values) == 2:
            for letter, part in zip("xy", np.transpose(values), strict=True):
                coordinates[f"{name}_{letter}"] = _variable({name: values}, part)
        elif name not in NUMBERS or len(values) > 1:
            coordinates[name] = _variable({name: values}, values)
    return coordinates

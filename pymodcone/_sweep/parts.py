"""Finished points, one file each, in a folder beside the output until that is written."""

import hashlib
import json
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from pymodcone._results.files import MANIFEST, load, unfinished_run
from pymodcone._results.storage import Snapshot
from pymodcone._support.paths import PathLike, as_path, parts_folder
from pymodcone._support.writing import intact_kind, replacing
from pymodcone._sweep import netcdf
from pymodcone._sweep.plan import Key, SweepPlan
from pymodcone._sweep.point import GRID, KEPT, SAMPLED, Record, SweepPoint, agrees

#: Up to release 0.4, a point's file was named by these labels and by all others that vary.
NAMED_BEFORE = ("n", "cutoff", "mass", "ell")


class RunFolder:
    """The points of one run, and a manifest that says what they are."""

    def __init__(self, path: Path) -> None:
        self.path, self.manifest = path, json.loads((path / MANIFEST).read_text())
        self.plan = SweepPlan.parse(self.manifest | self.manifest["attributes"])
        self.is_old = not path.name.startswith("run-")

    @classmethod
    def all_of(cls, output: Path) -> Iterator["RunFolder"]:
        for path in parts_folder(output).glob("*/"):
            with suppress(OSError, ValueError, KeyError):
                yield cls(path)

    def file_of(self, point: SweepPoint) -> Path:
        if self.is_old:
            named = (k for k, v in self.plan.axes.items() if k in NAMED_BEFORE or len(v) > 1)
            return self.path / f"{'_'.join(repr(point.labels[k]) for k in named)}.npz"
        return self.path / f"{hashlib.sha256(point.name.encode()).hexdigest()[:20]}.npz"

    def records(self) -> dict[Key, Record]:
        """A damaged file counts as missing."""
        found = {}
        for key, point in self.plan.points.items():
            file = self.file_of(point)
            with suppress(FileNotFoundError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
                if archive.testzip() is None:
                    # The records of release 0.4 leave their grid to the plan.
                    given = {"cutoff": point.geometry.default_cutoff} if self.is_old else {}
                    given |= {k: v for k, v in (point.settings | point.labels).items() if k in GRID}
                    found[key] = given | _record(file)
        return found

    def write(self, point: SweepPoint, record: Record) -> Record:
        with replacing(file := self.file_of(point)) as draft, draft.open("wb") as stream:
            np.savez(stream, **record)
        return _record(file)

    def remove_if_empty(self) -> None:
        if not any(self.path.glob("*.npz")):
            shutil.rmtree(self.path)


@contextmanager
def unfinished(output: Path, plan: SweepPlan, reused: Collection[Key]) -> Iterator[RunFolder]:
    """Yield a new folder, to which the points of earlier runs move if they serve this plan.

    ``reused`` are the points that the output has. The block must write the output, or raise.
    """
    earlier, path = list(RunFolder.all_of(output)), parts_folder(output) / f"run-{uuid.uuid4()}"
    manifest = {
        "configuration": plan.configuration(),
        "attributes": {k: np.asarray(v).tolist() for k, v in netcdf.attributes(plan).items()},
        "points": len(plan.points),
        "reused": len(reused),
    }
    path.mkdir(parents=True)
    with replacing(path / MANIFEST) as draft:
        draft.write_text(json.dumps(manifest))
    folder = RunFolder(path)
    try:
        for other in (other for other in earlier if not other.is_old):
            for key, record in other.records().items():
                samples = record[SAMPLED]() if SAMPLED in record else None
                if key in plan.points and agrees(plan.potential, samples):
                    file = other.file_of(plan.points[key])
                    file.unlink() if key in reused else file.replace(path / file.name)
            other.remove_if_empty()
        yield folder
        for file in path.glob("*.npz"):
            file.unlink()
    finally:
        folder.remove_if_empty()
        with suppress(OSError):
            path.parent.rmdir()


def load_so_far(path: PathLike) -> xr.Dataset:
    """As ``load``; but of an interrupted sweep, the points that it has finished."""
    file = as_path("path", path)
    runs = {run.path: run for run in RunFolder.all_of(file)}
    if (latest := runs.get(unfinished_run(file) or file)) is None:
        return load(file)
    found = {}
    if latest.manifest["reused"]:
        with closing(Snapshot(file)) as snapshot, suppress(OSError, ValueError, KeyError):
            found = _unchanged_points(snapshot)
    for run in runs.values():
        # Release 0.4 left the points of earlier runs in their folders.
        found |= run.records() if run is latest or (run.is_old and latest.is_old) else {}
    listed = latest.manifest["attributes"].items()
    shared = {k: np.array(v) if isinstance(v, list) else v for k, v in listed}
    return netcdf.root(latest.plan, shared, found)


def _unchanged_points(snapshot: Snapshot) -> dict[Key, Record]:
    """A file of release 0.4 has a checksum for each point, and none for the whole."""
    plan, records, _ = netcdf.read(snapshot)
    if intact_kind(snapshot.file):
        return records
    sums = dict(zip(plan.points, np.ravel(snapshot.dataset().attrs["checksums"]), strict=True))
    names = plan.first.variables
    tables = {key: np.array([record[k] for k in names], "<f8") for key, record in records.items()}
    return {k: v for k, v in records.items() if zlib.crc32(tables[k].tobytes()) >> 1 == sums[k]}


def _record(file: Path) -> Record:
    """A point's values, with functions that read what is large: its matrices and its samples."""

    def read(names: Collection[str]) -> Record:
        with np.load(file) as archive:
            return {name: archive[name] for name in archive if name in names}

    with np.load(file) as archive:
        small = {k: archive[k] for k in archive if k not in (*KEPT.values(), SAMPLED)}
        sampled = {SAMPLED: lambda: read([SAMPLED])[SAMPLED]} if SAMPLED in archive else {}
    record = {name: values if values.ndim else values.item() for name, values in small.items()}
    return record | sampled | {"matrices": partial(read, KEPT.values())}

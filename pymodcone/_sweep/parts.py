"""Finished points, one file each, in a folder beside the output until that is written."""

import hashlib
import json
import zipfile
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pymodcone._results.files import MANIFEST
from pymodcone._support.paths import parts_folder, replacing
from pymodcone._sweep.held import Held
from pymodcone._sweep.plan import Sweep
from pymodcone._sweep.scope import Point, Scope, numbers_of
from pymodcone._sweep.task import KEPT, Record

#: The numbers that a geometry could have in format 1, and the axes of a sweep then.
FORMAT_1_NUMBERS = ("radius", "dimension", "length", "eta")
FORMAT_1_AXES = ("n", "cutoff", "mass", "ell")


@dataclass(frozen=True)
class Parts:
    """The folder of one configuration. Its files are named by the labels of their points."""

    folder: Path
    scope: Scope
    attributes: dict[str, Any]

    @classmethod
    def of(cls, output: Path, plan: Sweep) -> "Parts":
        folder = parts_folder(output) / _digest(plan.scope.configuration())
        return cls(folder, plan.scope, plan.attributes)

    @classmethod
    def open(cls, folder: Path) -> "Parts | None":
        """None if the folder does not say what it holds."""
        with suppress(OSError, ValueError, KeyError):
            manifest = json.loads((folder / MANIFEST).read_text())
            attributes = {
                key: np.array(value) if isinstance(value, list) else value
                for key, value in manifest["attributes"].items()
            }
            return cls(folder, Scope.parse(manifest["configuration"]), attributes)
        return None

    def begin(self, reused: int) -> None:
        """``reused`` counts the finished points that lie elsewhere."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for draft in self.folder.parent.glob("*/.draft-*"):
            draft.unlink()
        manifest = {
            "configuration": self.scope.configuration(),
            "attributes": {k: np.asarray(v).tolist() for k, v in self.attributes.items()},
            "points": self.scope.size,
            "reused": reused,
        }
        with replacing(self.folder / MANIFEST) as draft:
            draft.write_text(json.dumps(manifest))

    def holdings(self) -> dict[Path, Held]:
        """A damaged file counts as missing."""
        found = {}
        for file in self.folder.glob("*.npz"):
            with suppress(ValueError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
                values = map(json.loads, file.stem.split("_"))
                point = self.scope.find(self._labels(list(values)))
                if point is not None and archive.testzip() is None:
                    found[file] = self._held(point, file)
        return found

    def write(self, point: Point, record: Record) -> Held:
        labels = point.labels
        file = self.folder / ("_".join(repr(labels[name]) for name in self._named) + ".npz")
        with replacing(file) as draft, draft.open("wb") as stream:
            np.savez(stream, **record)
        return self._held(point, file)

    def discard(self, written: Scope, failed: Container[Point]) -> None:
        """Remove the points that the file of that sweep has."""
        for file, held in self.holdings().items():
            if held.loss(written) is None and written.find(held.labels) not in failed:
                file.unlink()
        self.tidy()

    def tidy(self) -> None:
        """Remove the folders if they hold no points."""
        with suppress(OSError):
            if not any(self.folder.glob("*.npz")):
                (self.folder / MANIFEST).unlink(missing_ok=True)
                self.folder.rmdir()
                self.folder.parent.rmdir()

    @property
    def _named(self) -> list[str]:
        """The axes in the name of a file."""
        axes = self.scope.axes
        return [name for name in axes if name in FORMAT_1_AXES or len(axes[name]) > 1]

    def _labels(self, values: list[Any]) -> dict[str, Any]:
        fixed = {name: axis[0] for name, axis in self.scope.axes.items()}
        return fixed | dict(zip(self._named, values, strict=True))

    def _held(self, point: Point, file: Path) -> Held:
        matrices = partial(_read, file, True) if self.scope.matrices else None
        table = self.scope.tables[point.geometry]
        return Held(point.labels, table, partial(_read, file, False), matrices)


def earlier_parts(output: Path, plan: Sweep) -> Iterator[Parts]:
    """The folders whose points have this plan's settings, whatever their axes and tables."""
    for folder in sorted(parts_folder(output).glob("*/")):
        parts = Parts.open(folder) or _of_format_1(folder, plan)
        alike = parts and not parts.scope.differences(plan.scope)
        if parts and alike and plan.shares_potential(parts.attributes):
            yield parts


def _of_format_1(folder: Path, plan: Sweep) -> Parts | None:
    """Such a folder has no manifest; its name is a hash of all settings but the four axes."""
    scope = plan.scope
    for geometry, table in scope.tables.items():
        numbers = numbers_of(geometry)
        smear = {name: values for name, values in table._asdict().items() if values}
        # A parameter that came later was zero then.
        known = {k: v for k, v in numbers.items() if k in FORMAT_1_NUMBERS or v}
        settings = {**scope.settings, **known, "matrices": scope.matrices, "smear": smear}
        if folder.name == _digest(json.dumps(settings, sort_keys=True)):
            axes = {name: (value,) for name, value in numbers.items()}
            axes |= {k: scope.axes.get(k, (float(geometry.default_cutoff),)) for k in FORMAT_1_AXES}
            axes["temperature"] = (0.0,)
            return Parts(folder, Scope(scope.settings, axes, smear, scope.matrices), {})
    return None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _read(file: Path, matrices: bool) -> Record:
    with np.load(file) as archive:
        return {key: archive[key] for key in archive if (key in KEPT.values()) == matrices}

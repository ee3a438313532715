"""Finished points, one file each, in a folder beside the output until that is written."""

import hashlib
import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pymodcone._support.paths import replacing
from pymodcone._sweep.task import Point, Record


class Parts:
    """Each set of settings has a folder of its own, so points of different ones never meet."""

    def __init__(self, output: Path, settings: dict[str, Any]) -> None:
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
        self.folder = output.with_name(f"{output.name}.parts") / digest[:16]
        self.folder.mkdir(parents=True, exist_ok=True)
        for draft in self.folder.glob(".draft-*"):
            draft.unlink()

    def has(self, point: Point) -> bool:
        """A damaged file counts as missing."""
        try:
            with zipfile.ZipFile(self._file(point)) as archive:
                return archive.testzip() is None
        except (FileNotFoundError, zipfile.BadZipFile):
            return False

    def read(self, point: Point) -> Record:
        with np.load(self._file(point)) as archive:
            return dict(archive)

    def write(self, point: Point, record: Record) -> None:
        with replacing(self._file(point)) as draft, draft.open("wb") as stream:
            np.savez(stream, **record)

    def discard(self, point: Point) -> None:
        self._file(point).unlink(missing_ok=True)

    def tidy(self) -> None:
        """Remove the folders if they are empty."""
        with suppress(OSError):
            self.folder.rmdir()
            self.folder.parent.rmdir()

    def _file(self, point: Point) -> Path:
        return self.folder / ("_".join(map(repr, point)) + ".npz")

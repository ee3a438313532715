"""One point of a sweep, as a worker computes it. It needs no files and does not import xarray."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymodcone._analysis.smearing import Smearing
from pymodcone._bases.boxes import Boxes
from pymodcone._model.physics import Physics
from pymodcone._results.setup import Setup
from pymodcone._support.report import quiet

#: Arrays by name: what is kept of one point.
Record: TypeAlias = dict[str, Any]

SMEARED = ("M_minus", "M_plus")
DETAILS: dict[str, Any] = {"backend": str, "precision": "i8", "rounding": "f8"}
#: Names in a group, and in a record.
KEPT = {"M_minus": "matrix_minus", "M_plus": "matrix_plus", "energy": "energy"}


class Point(NamedTuple):
    n: int
    cutoff: float
    mass: float
    ell: int

    def __str__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())


@dataclass(frozen=True)
class Task:
    point: Point
    setup: Setup
    smearings: tuple[Smearing, ...]
    matrices: bool


def evaluate(task: Task) -> Record | str:
    """Return the point's record, or the reason why there is none."""
    try:
        with quiet():
            return _record(task)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _record(task: Task) -> Record:
    engine, solution = task.setup.solve(
        Physics(task.setup.geometry, task.point.mass, task.point.ell)
    )
    record: Record = dict(zip(DETAILS, (engine, solution.bits, solution.rounding), strict=True))
    boxes, tables = Boxes.between(task.setup.basis.points, task.setup.geometry), []
    for smearing in task.smearings:
        (left, right), _ = smearing.overlaps(boxes, boxes)
        tables.append([smearing.pair(left @ M, right) for M in (solution.minus, solution.plus)])
    record.update(zip(SMEARED, np.swapaxes(tables, 0, 1), strict=True))
    if task.matrices:
        parts = (solution.minus, solution.plus, solution.energy)
        record.update(zip(KEPT.values(), parts, strict=True))
    return record

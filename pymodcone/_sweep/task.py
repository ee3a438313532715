"""One point of a sweep, as a worker computes it. It needs no files, and on a grid no xarray."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import STATE, Physics
from pymodcone._fields.potential import Potential
from pymodcone._fields.smearing import Smearing
from pymodcone._fields.theory import SCALAR, THEORY, components_of
from pymodcone._grid.setup import Setup
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import quiet
from pymodcone._support.types import Floats
from pymodcone._sweep.scope import Point, Scope, SmearAxes

#: Arrays by name: what is kept of one point.
Record: TypeAlias = dict[str, Any]

SMEARED = ("M_minus", "M_plus")
#: Names in a group, and in a record.
KEPT = {"M_minus": "matrix_minus", "M_plus": "matrix_plus", "energy": "energy"}
ENGINE = ("discretization", "grid", "backend", "precision")


def tabled(scope: Scope) -> tuple[str, ...]:
    """The arrays of a record that run over the test functions."""
    geometry = next(iter(scope.geometries.values()))
    components = components_of(scope.settings.get(THEORY, SCALAR), geometry)
    return _with_errors(components) if scope.continuum else SMEARED


def _with_errors(components: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"M_{component}{ending}" for ending in ("", "_error") for component in components)


def details(continuum: bool) -> dict[str, Any]:
    """The scalars of a record, each with what stands for it at an unfinished point."""
    if continuum:
        return {"n": 0, "cutoff": np.nan, "converged": False}
    return {"backend": "", "precision": 0, "rounding": np.nan}


@dataclass(frozen=True)
class Task:
    point: Point
    table: SmearAxes
    settings: dict[str, Any]
    potential: Potential | None = None
    matrices: bool = False

    @property
    def physics(self) -> Physics:
        state = dict(zip(STATE, self.point.state, strict=True))
        theory = self.settings.get(THEORY, SCALAR)
        return Physics(self.point.geometry, potential=self.potential, theory=theory, **state)

    @property
    def components(self) -> tuple[str, ...]:
        return components_of(self.physics.theory, self.point.geometry)

    @property
    def setup(self) -> Setup:
        engine = {name: self.settings.get(name) for name in ENGINE}
        return Setup.read(self.point.geometry, self.point.n, self.point.cutoff, **engine)

    @property
    def smearing(self) -> Any:
        geometry, (sigma, mu, nu) = self.point.geometry, self.table
        if isinstance(geometry, Planar):
            from pymodcone._continuum.plane.plane_smearing import PlaneSmearing

            return PlaneSmearing.read(geometry, mu, sigma, nu or None)
        return Smearing.read(geometry, mu, sigma, nu or None)

    def continuum_plans(self) -> list[Any]:
        """M₋ and M₊ share their meshes, but not in the plane, where M₊ needs far costlier ones."""
        from pymodcone._continuum.smeared import plan

        together = not isinstance(self.point.geometry, Planar)
        batches = [self.components] if together else [["minus"], ["plus"]]
        tolerance = self.settings.get("tolerance")
        return [plan(self.physics, self.smearing, batch, tolerance) for batch in batches]

    def smear(self, setup: Setup, minus: Floats, plus: Floats) -> Record:
        boxes, tables = Boxes.between(setup.basis.points, setup.geometry), []
        for smearing in self.smearing.each:
            (left, right), _ = smearing.overlaps(boxes, boxes)
            tables.append([smearing.pair(left @ M, right) for M in (minus, plus)])
        return dict(zip(SMEARED, np.swapaxes(tables, 0, 1), strict=True))


def evaluate(task: Task) -> Record | str:
    """Return the point's record, or the reason why there is none."""
    try:
        with quiet():
            return _in_the_continuum(task) if task.point.n is None else _on_a_grid(task)
    except Exception as error:
        kind = AccuracyError if isinstance(error, AccuracyError) else type(error)
        return f"{kind.__name__}: {error}"


def _on_a_grid(task: Task) -> Record:
    setup = task.setup
    solution = setup.solve(task.physics)
    record = task.smear(setup, solution.blocks["M_minus"], solution.blocks["M_plus"])
    record.update(backend=solution.engine, precision=solution.bits, rounding=solution.rounding)
    if task.matrices:
        parts = {**solution.blocks, "energy": solution.energy}
        record.update({key: parts[name] for name, key in KEPT.items()})
    return record


def _in_the_continuum(task: Task) -> Record:
    plans = task.continuum_plans()
    steps = [plan.estimate() for plan in plans]
    shape = (-1, *(len(values) for values in task.table if values))
    tables = np.reshape([[step.value for step in steps], [step.error for step in steps]], shape)
    return {
        **dict(zip(_with_errors(task.components), tables, strict=True)),
        "n": max(step.n for step in steps),
        "cutoff": max(step.cutoff for step in steps),
        "converged": all(s.error.max() <= p.tolerance for s, p in zip(steps, plans, strict=True)),
    }

"""A sweep's tasks, checked as a whole before any work."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymodcone._fields import probing
from pymodcone._fields.boxes import Boxes
from pymodcone._fields.cutoff import Truncation, smearing_doubts
from pymodcone._fields.geometries.catalogue import parameters_of
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.potential import Potential
from pymodcone._fields.theory import THEORY
from pymodcone._grid.setup import Setup
from pymodcone._results.layout import provenance
from pymodcone._support.report import warn
from pymodcone._sweep.scope import NUMBERS, Point, Scope
from pymodcone._sweep.task import Task

MAX_POINTS = 100_000
MAX_GRIDS = 1000
# The smeared values are held in memory, unlike the matrices.
MAX_SMEARED = 10**8
# A potential's values at the probes of so many geometries fit in an attribute of 64 KB.
MAX_PROBED = 16


@dataclass(frozen=True)
class Sweep:
    scope: Scope
    potential: Potential | None

    def task(self, point: Point) -> Task:
        scope = self.scope
        table = scope.tables[point.geometry]
        return Task(point, table, scope.settings, self.potential, scope.matrices)

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """What all points share, in values that NetCDF can hold."""
        scope, task = self.scope, self.task(next(self.scope.points()))
        given = scope.settings | {k: v[0] for k, v in scope.axes.items() if len(v) == 1}
        shared = {name: given[name] for name in parameters_of(task.point.geometry) if name in given}
        told = ("discretization", "grid", "tolerance", THEORY)
        return {
            "geometry": scope.settings["geometry"],
            **{k: np.ravel(v) if isinstance(v, list) else v for k, v in shared.items()},
            **record_of(self.potential, list(scope.geometries.values())),
            **{name: scope.settings[name] for name in told if name in scope.settings},
            **task.smearing.attributes,
            **provenance(),
        }

    def shares_potential(self, attributes: dict[str, Any]) -> bool:
        if self.potential is None:
            return "potential" not in attributes
        return self.potential.matches(attributes)

    def check(self) -> None:
        scope = self.scope
        grids = math.prod(len(v) for k, v in scope.axes.items() if k in (*NUMBERS, "n", "cutoff"))
        tables = set(scope.tables.values())
        centres = sum(len(table.mu) for table in tables)
        values = scope.size * centres * max(len(t.sigma) * (len(t.nu) or 1) for t in tables)
        if grids > MAX_GRIDS or scope.size > MAX_POINTS or values > MAX_SMEARED:
            raise too_large()
        if scope.continuum:
            self._check_continuum()
        else:
            self._check_grids()

    def _check_continuum(self) -> None:
        """Planning the meshes takes time, so that is left to the ends of the axes."""
        for point in self.scope.points():
            task, labels = self.task(point), point.labels
            if all(labels[k] in (v[0], v[-1]) for k, v in self.scope.axes.items()):
                task.continuum_plans()
            else:
                task.physics.operator  # noqa: B018 (it raises if A has no inverse)

    def _check_grids(self) -> None:
        setups: dict[Any, tuple[Setup, Task]] = {}
        for task in map(self.task, self.scope.points()):
            grid = task.point.geometry, task.point.n, task.point.cutoff
            if grid not in setups:
                setups[grid] = task.setup, task
            setups[grid][0].state(task.physics)
        coarsest = max((setup for setup, _ in setups.values()), key=lambda s: s.basis.resolution)
        coarsest.warn_if_unresolved(max(self.scope.axes["mass"]), self.potential)
        doubts: dict[str, str] = {}
        for setup, task in setups.values():
            boxes = Boxes.between(setup.basis.points, setup.geometry)
            # A grid's first point has the least mass, ℓ and temperature, and so reaches furthest.
            truncation = Truncation(task.physics, setup.basis.points, setup.discretization)
            found = [one.overlaps(boxes, boxes)[1] for one in task.smearing.each]
            for each in (*found, smearing_doubts(truncation, task.smearing)):
                for kind, text in each.items():
                    doubts.setdefault(kind, f"At n={setup.n}, cutoff={setup.cutoff:g}: {text}")
        for text in doubts.values():
            warn(text)


def record_of(potential: Potential | None, geometries: list[Geometry]) -> dict[str, Any]:
    """A function is recorded where each geometry would probe it, or some of very many."""
    if potential is None:
        return {}
    spread = np.linspace(0, len(geometries) - 1, MAX_PROBED).round().astype(int)
    probes = [probing.probes(geometries[k].window, geometries[k].space) for k in set(spread)]
    return potential.record(np.unique(np.concatenate(probes)))


def too_large() -> ValueError:
    return ValueError(
        f"A sweep may have {MAX_POINTS} points, {MAX_GRIDS} grids or geometries, and "
        f"{MAX_SMEARED:.0e} smeared values. Split this one."
    )

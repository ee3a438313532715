"""What a user asks of a sweep, checked as a whole before any work."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from pymodcone._analysis.cutoff import Truncation, smearing_doubts
from pymodcone._bases.boxes import Boxes
from pymodcone._model import probing
from pymodcone._model.catalogue import FIELDS, as_geometry, parameters_of
from pymodcone._model.geometry import Geometry
from pymodcone._model.physics import read_temperature
from pymodcone._model.potential import Potential, as_potential
from pymodcone._results.layout import provenance
from pymodcone._results.setup import DEFAULT_N, Setup
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._sweep import axis
from pymodcone._sweep.axis import Values
from pymodcone._sweep.scope import NUMBERS, Point, Scope, default_smear, numbers_of
from pymodcone._sweep.task import ENGINE, Task

MAX_POINTS = 100_000
MAX_GRIDS = 1000
# The smeared values are held in memory, unlike the matrices.
MAX_SMEARED = 10**8
#: What applies only on a grid, with its default.
ON_A_GRID = {
    "n": DEFAULT_N,
    "cutoff": None,
    "matrices": False,
    "discretization": None,
    "grid": "linear",
    "backend": "auto",
    "precision": None,
}


@dataclass(frozen=True)
class Plan:
    scope: Scope
    potential: Potential | None

    @classmethod
    def read(
        cls,
        geometry: Any,
        mass: Any,
        *,
        ell: Any = 0,
        temperature: Any = 0,
        potential: Any = None,
        mu: Any = None,
        sigma: Any = None,
        nu: Any = None,
        continuum: Any = False,
        tolerance: Any = None,
        **others: Any,
    ) -> "Plan":
        """``others`` are the geometry's parameters, and what applies only on a grid."""
        options = {name: others.pop(name, default) for name, default in ON_A_GRID.items()}
        settings, axes, geometries = _read_geometries(geometry, others)
        potential = as_potential(potential)
        if _flag("continuum", continuum):
            settings |= _read_continuum(geometries[0], tolerance, options)
        elif tolerance is not None:
            raise ValueError("tolerance applies only to continuum values. Set continuum to true.")
        else:
            axes |= _read_grids(geometries, options)
            settings |= _read_engine(geometries, axes, options, potential)
        axes["mass"] = axis.distinct("mass", mass, inputs.non_negative)
        axes["ell"] = axis.distinct("ell", ell, inputs.whole)
        axes["temperature"] = axis.distinct("temperature", temperature, read_temperature)
        if potential is not None:
            settings["potential"] = potential.rows or _record(potential, geometries)["potential"]
        smear = _read_smear(geometries, {"sigma": sigma, "mu": mu, "nu": nu})
        matrices = _flag("matrices", options["matrices"])
        plan = cls(Scope(json.loads(json.dumps(settings)), axes, smear, matrices), potential)
        plan._check()
        return plan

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
        told = ("discretization", "grid", "tolerance")
        return {
            "geometry": scope.settings["geometry"],
            **{k: np.ravel(v) if isinstance(v, list) else v for k, v in shared.items()},
            **_record(self.potential, list(scope.geometries.values())),
            **{name: scope.settings[name] for name in told if name in scope.settings},
            **task.smearing.attributes,
            **provenance(),
        }

    def shares_potential(self, attributes: dict[str, Any]) -> bool:
        if self.potential is None:
            return "potential" not in attributes
        return self.potential.matches(attributes)

    def _check(self) -> None:
        scope = self.scope
        grids = math.prod(len(v) for k, v in scope.axes.items() if k in (*NUMBERS, "n", "cutoff"))
        tables = set(scope.tables.values())
        centres = sum(len(table.mu) for table in tables)
        values = scope.size * centres * max(len(t.sigma) * (len(t.nu) or 1) for t in tables)
        if grids > MAX_GRIDS or scope.size > MAX_POINTS or values > MAX_SMEARED:
            raise _too_large()
        if scope.continuum:
            for task in map(self.task, scope.points()):
                task.check_continuum()
        else:
            self._check_grids()

    def _check_grids(self) -> None:
        setups: dict[Any, tuple[Setup, Task]] = {}
        for task in map(self.task, self.scope.points()):
            grid = task.point.geometry, task.point.n, task.point.cutoff
            if grid not in setups:
                setups[grid] = task.setup, task
            setups[grid][0].problem(task.physics)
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


def _read_geometries(
    geometry: Any, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Values], list[Geometry]]:
    """The settings and the axes that the geometry contributes, and each geometry that they make."""
    for name in given.keys() - FIELDS.keys():
        known = [*FIELDS, *ON_A_GRID, "mass", "ell", "temperature", "continuum", "tolerance"]
        hint = "".join(f" Did you mean {word!r}?" for word in get_close_matches(name, known, 1))
        raise TypeError(f"sweep() has no argument {name!r}.{hint}")
    if isinstance(geometry, Geometry):
        geometry, given = geometry.name, parameters_of(geometry) | given
    elif isinstance(geometry, Iterable) and not isinstance(geometry, str):
        raise TypeError(
            "A sweep has one kind of geometry. Vary its parameters by name, as in "
            "sweep('interval', mass, radius=[1, 2], ...)."
        )
    swept = {k: axis.distinct(k, v, inputs.real) for k, v in given.items() if k in NUMBERS}
    if math.prod(map(len, swept.values())) > MAX_GRIDS:
        raise _too_large()
    geometries = [
        as_geometry(geometry, **given | dict(zip(swept, values, strict=True)))
        for values in product(*swept.values())
    ]
    numbers = [numbers_of(each) for each in geometries]
    axes = {name: axis.merged([each[name] for each in numbers]) for name in numbers[0]}
    fixed = {k: v for k, v in parameters_of(geometries[0]).items() if k not in axes}
    for name in [k for k in fixed if any(getattr(g, k) != fixed[k] for g in geometries)]:
        # It follows from a swept number, as the default arc does from the circle's length.
        del fixed[name]
        fixed |= {name: np.asarray(given[name], float).tolist()} if name in given else {}
    return {"geometry": geometries[0].name, **fixed}, axes, geometries


def _read_continuum(geometry: Geometry, tolerance: Any, options: dict[str, Any]) -> dict[str, Any]:
    for name, value in options.items():
        if not np.array_equal(value, np.array(ON_A_GRID[name])):
            raise ValueError(
                f"{name} does not apply to continuum values, which have no grid and no matrices. "
                "Leave it out, and set the tolerance instead."
            )
    tolerance = 1e-6 if tolerance is None else tolerance
    return {"continuum": True, "tolerance": inputs.positive("tolerance", tolerance)}


def _read_grids(geometries: list[Geometry], options: dict[str, Any]) -> dict[str, Values]:
    if not geometries[0].discretizations:
        raise ValueError(
            f"The {geometries[0].name} has no box basis. Set continuum to true to sweep it."
        )
    axes = {"n": axis.distinct("n", options["n"], inputs.whole)}
    if options["cutoff"] is not None:
        axes["cutoff"] = axis.distinct("cutoff", options["cutoff"], inputs.positive)
    elif len(defaults := {float(geometry.default_cutoff) for geometry in geometries}) == 1:
        axes["cutoff"] = tuple(defaults)
    return axes


def _read_engine(
    geometries: list[Geometry],
    axes: dict[str, Values],
    options: dict[str, Any],
    potential: Potential | None,
) -> dict[str, Any]:
    """One discretisation serves all geometries, so that their values can be compared."""
    engine = {name: options[name] for name in ENGINE}
    pickiest = min(geometries, key=lambda geometry: len(geometry.discretizations))
    setup = Setup.read(pickiest, axes["n"][0], **engine, potential=potential)
    return {name: getattr(setup, name) for name in ENGINE if getattr(setup, name) is not None}


def _read_smear(geometries: list[Geometry], given: dict[str, Any]) -> dict[str, Values]:
    smear, defaults = {}, [default_smear(geometry) for geometry in geometries]
    in_the_plane = np.ndim(defaults[0]["mu"]) == 2
    for name, value in given.items():
        if value is None:
            shared = {default.get(name, ()) for default in defaults}
            smear[name] = shared.pop() if len(shared) == 1 else ()
        elif name != "sigma" and in_the_plane:
            items = inputs.axis(name, value, lambda _, item: item).values
            smear[name] = axis.merged(inputs.pairs(name, items if np.ndim(items[0]) else [items]))
        else:
            read = inputs.positive if name == "sigma" else inputs.real
            smear[name] = axis.distinct(name, value, read)
    return {name: values for name, values in smear.items() if values}


def _record(potential: Potential | None, geometries: list[Geometry]) -> dict[str, Any]:
    """A function is recorded where the first and the last geometry would probe it."""
    if potential is None:
        return {}
    probes = [probing.probes(g.window, g.space) for g in (geometries[0], geometries[-1])]
    return potential.record(np.union1d(*probes))


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def _too_large() -> ValueError:
    return ValueError(
        f"A sweep may have {MAX_POINTS} points, {MAX_GRIDS} grids or geometries, and "
        f"{MAX_SMEARED:.0e} smeared values. Split this one."
    )

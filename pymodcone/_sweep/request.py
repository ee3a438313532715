"""Turn what a user asks of a sweep into a plan, and check it before any work."""

import json
import math
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from pymodcone._fields.geometries.catalogue import FIELDS, as_geometry, parameters_of
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import AXES, STATE
from pymodcone._fields.potential import Potential, as_potential
from pymodcone._fields.theory import SCALAR, THEORY, check_geometry, components_of, read_theory
from pymodcone._grid.grid_warnings import point_warnings
from pymodcone._grid.setup import Setup
from pymodcone._results.layout import read_component
from pymodcone._support import inputs
from pymodcone._support.report import progress, warn
from pymodcone._sweep.plan import NUMBERS, SweepPlan, combinations, default_smear, numbers_of
from pymodcone._sweep.point import ENGINE
from pymodcone._sweep.rounded import Values, distinct

# The smeared values are held in memory, unlike the matrices.
MAX_POINTS, MAX_GRIDS, MAX_SMEARED = 100_000, 1000, 10**8
TOO_LARGE = (
    f"A sweep may have {MAX_POINTS} points, {MAX_GRIDS} grids or geometries, and "
    f"{MAX_SMEARED:.0e} smeared values. Split this one."
)
#: What applies only on a grid, with its default.
ON_A_GRID = dict.fromkeys(("n", "cutoff", *ENGINE)) | {"matrices": False, "backend": "auto"}
# For a worker's memory, the finest mesh of a continuum value counts as a grid of this n.
CONTINUUM_SIZE = 4096


def read_arguments(
    geometry: Any,
    *,
    potential: Any = None,
    mu: Any = None,
    sigma: Any = None,
    nu: Any = None,
    component: Any = None,
    continuum: Any = False,
    tolerance: Any = None,
    theory: Any = SCALAR,
    **others: Any,
) -> SweepPlan:
    """``others`` are the axes of state and geometry, and what applies only on a grid."""
    state = {name: others.pop(name, AXES[name].default) for name in STATE}
    options = {name: others.pop(name, default) for name, default in ON_A_GRID.items()}
    settings, axes, geometries = _read_geometries(geometry, others)
    potential, first = as_potential(potential), geometries[0]
    if (theory := read_theory(theory)) != SCALAR:
        check_geometry(theory, first)
        settings[THEORY] = theory
    if _flag("continuum", continuum):
        settings |= _read_continuum(tolerance, options)
    elif theory != SCALAR or not first.discretizations:
        subject = f"The {first.name}" if theory == SCALAR else f"theory={theory!r}"
        raise ValueError(f"{subject} has no box basis. Set continuum to true.")
    elif tolerance is not None:
        raise ValueError("tolerance applies only to continuum values. Set continuum to true.")
    else:
        readers = {"n": inputs.whole, "cutoff": inputs.positive}
        axes |= {k: _axis(k, options[k], f) for k, f in readers.items() if options[k] is not None}
        settings |= _read_engine(geometries, options, potential)
    settings["matrices"] = _flag("matrices", options["matrices"])
    if component is not None:
        named = inputs.axis("component", component, lambda _, c: read_component(c, theory, first))
        if {*named.values} != {*(every := components_of(theory, first))}:
            settings["component"] = [name for name in every if name in named.values]
    if potential is not None:
        settings["potential"] = potential.rows or f"a function with the breaks {potential.breaks}"
    axes |= {name: _axis(name, state[name], AXES[name].read) for name in STATE}
    smear = _read_smear(geometries, {"sigma": sigma, "mu": mu, "nu": nu})
    _check_size(axes, [default_smear(each) | smear for each in geometries])
    return SweepPlan(json.loads(json.dumps(settings)), axes, smear, potential)


def check(plan: SweepPlan) -> int:
    """Raise if a point is impossible, warn of a poor grid, and return the largest n.

    Choosing a grid or a mesh takes time, so that is left to the ends of the state's axes.
    """
    ends = {k: (v[0], v[-1]) for k, v in plan.axes.items() if k in STATE or plan.continuum}
    size = CONTINUUM_SIZE if plan.continuum else 0
    warnings: dict[str, str] = {}
    with progress("checking", len(plan.points)) as bar:
        for point in plan.points.values():
            if any(point.labels[name] not in values for name, values in ends.items()):
                point.physics.operator  # noqa: B018 (it raises if A has no inverse)
            elif plan.continuum:
                point.continuum_plans()
            else:
                setup = point.setup()
                setup.state(point.physics)
                size = max(size, setup.n)
                for kind, text in point_warnings(setup, point.physics, point.smearing).items():
                    warnings.setdefault(kind, f"At n={setup.n}, cutoff={setup.cutoff:g}: {text}")
            bar.update()
    for text in warnings.values():
        warn(text)
    return size


def _check_size(axes: dict[str, Values], tables: list[dict[str, Values]]) -> None:
    points = math.prod(map(len, axes.values()))
    grids = math.prod(len(values) for name, values in axes.items() if name not in STATE)
    centres = len({mu for table in tables for mu in table["mu"]})
    values = points * centres * len(tables[0]["sigma"]) * len(tables[0].get("nu", [0]))
    if grids > MAX_GRIDS or points > MAX_POINTS or values > MAX_SMEARED:
        raise ValueError(TOO_LARGE)


def _axis(name: str, value: Any, convert: Callable[[str, Any], Any]) -> Values:
    return distinct(inputs.axis(name, value, convert).values)


def _read_geometries(
    geometry: Any, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Values], list[Geometry]]:
    """The settings and the axes that the geometry contributes, and each geometry that they make."""
    for name in given.keys() - FIELDS.keys():
        known = [*FIELDS, *ON_A_GRID, *STATE, "continuum", "tolerance", "component", THEORY]
        hint = "".join(f" Did you mean {word!r}?" for word in get_close_matches(name, known, 1))
        raise TypeError(f"sweep() has no argument {name!r}.{hint}")
    if isinstance(geometry, Geometry):
        geometry, given = geometry.name, parameters_of(geometry) | given
    elif isinstance(geometry, Iterable) and not isinstance(geometry, str):
        raise TypeError(
            "A sweep has one kind of geometry. Vary its parameters by name, as in "
            "sweep('interval', mass, radius=[1, 2], ...)."
        )
    swept = {k: _axis(k, v, inputs.real) for k, v in given.items() if k in NUMBERS}
    if math.prod(map(len, swept.values())) > MAX_GRIDS:
        raise ValueError(TOO_LARGE)
    geometries = [as_geometry(geometry, **given | numbers) for numbers in combinations(swept)]
    numbers = [numbers_of(each) for each in geometries]
    axes = {name: distinct([each[name] for each in numbers]) for name in numbers[0]}
    fixed = {k: v for k, v in parameters_of(geometries[0]).items() if k not in axes}
    for name in [k for k in fixed if any(getattr(g, k) != fixed[k] for g in geometries)]:
        # It follows from a swept number, as the default arc does from the circle's length.
        del fixed[name]
        fixed |= {name: np.asarray(given[name], float).tolist()} if name in given else {}
    return {"geometry": geometries[0].name, **fixed}, axes, geometries


def _read_continuum(tolerance: Any, options: dict[str, Any]) -> dict[str, Any]:
    for name, value in options.items():
        if not np.array_equal(value, np.array(ON_A_GRID[name])):
            raise ValueError(
                f"{name} does not apply to continuum values, which have no grid and no matrices. "
                "Leave it out, and set the tolerance instead."
            )
    given = {} if tolerance is None else {"tolerance": inputs.positive("tolerance", tolerance)}
    return {"continuum": True, **given}


def _read_engine(
    geometries: list[Geometry], options: dict[str, Any], potential: Potential | None
) -> dict[str, Any]:
    """If some geometries lack a discretisation, all take the other, so that they compare."""
    given = {name: options[name] for name in ENGINE if options[name] is not None}
    pickiest = min(geometries, key=lambda geometry: len(geometry.discretizations))
    setup = Setup.read(pickiest, **given, potential=potential)
    mixed = any(each.discretizations != pickiest.discretizations for each in geometries)
    return {name: getattr(setup, name) for name in [*given, *["discretization"] * mixed]}


def _read_smear(geometries: list[Geometry], given: dict[str, Any]) -> dict[str, Values]:
    smear, defaults = {}, [default_smear(geometry) for geometry in geometries]
    for name, value in given.items():
        if value is None:
            shared = {default.get(name, ()) for default in defaults}
            smear[name] = shared.pop() if len(shared) == 1 else ()
        elif name != "sigma" and isinstance(geometries[0], Planar):
            items = inputs.axis(name, value, lambda _, item: item).values
            smear[name] = distinct(inputs.pairs(name, items if np.ndim(items[0]) else [items]))
        else:
            read = inputs.positive if name == "sigma" else inputs.real
            smear[name] = _axis(name, value, read)
    return {name: values for name, values in smear.items() if values}


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}.")
    return bool(value)

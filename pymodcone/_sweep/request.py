"""Turn what a user asks of a sweep into a plan, with the defaults filled in."""

import json
import math
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import product
from typing import Any

import numpy as np

from pymodcone._continuum.limit_dataset import TOLERANCE
from pymodcone._fields.geometries.catalogue import FIELDS, as_geometry, parameters_of
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import AXES, STATE
from pymodcone._fields.potential import Potential, as_potential
from pymodcone._fields.theory import SCALAR, THEORY, check_geometry, read_theory
from pymodcone._grid.setup import DEFAULT_N, Setup
from pymodcone._support import inputs
from pymodcone._sweep import axis
from pymodcone._sweep.axis import Values
from pymodcone._sweep.plan import MAX_GRIDS, Sweep, record_of, too_large
from pymodcone._sweep.scope import NUMBERS, Scope, default_smear, numbers_of
from pymodcone._sweep.task import ENGINE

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


def read_arguments(
    geometry: Any,
    *,
    potential: Any = None,
    mu: Any = None,
    sigma: Any = None,
    nu: Any = None,
    continuum: Any = False,
    tolerance: Any = None,
    theory: Any = SCALAR,
    **others: Any,
) -> Sweep:
    """``others`` are the axes of state and geometry, and what applies only on a grid."""
    state = {name: others.pop(name, AXES[name].default) for name in STATE}
    options = {name: others.pop(name, default) for name, default in ON_A_GRID.items()}
    settings, axes, geometries = _read_geometries(geometry, others)
    potential = as_potential(potential)
    if (theory := read_theory(theory)) != SCALAR:
        check_geometry(theory, geometries[0])
        if not _flag("continuum", continuum):
            raise ValueError(f"theory={theory!r} has no box basis. Set continuum to true.")
        settings[THEORY] = theory
    if _flag("continuum", continuum):
        settings |= _read_continuum(geometries[0], tolerance, options)
    elif tolerance is not None:
        raise ValueError("tolerance applies only to continuum values. Set continuum to true.")
    else:
        axes |= _read_grids(geometries, options)
        settings |= _read_engine(geometries, axes, options, potential)
    axes |= {name: axis.distinct(name, state[name], AXES[name].read) for name in STATE}
    if potential is not None:
        settings["potential"] = potential.rows or record_of(potential, geometries)["potential"]
    smear = _read_smear(geometries, {"sigma": sigma, "mu": mu, "nu": nu})
    matrices = _flag("matrices", options["matrices"])
    plan = Sweep(Scope(json.loads(json.dumps(settings)), axes, smear, matrices), potential)
    plan.check()
    return plan


def _read_geometries(
    geometry: Any, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Values], list[Geometry]]:
    """The settings and the axes that the geometry contributes, and each geometry that they make."""
    for name in given.keys() - FIELDS.keys():
        known = [*FIELDS, *ON_A_GRID, *STATE, "continuum", "tolerance", THEORY]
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
        raise too_large()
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
    if tolerance is None and isinstance(geometry, Planar):
        return {"continuum": True}  # The default there follows the size of each component.
    tolerance = TOLERANCE if tolerance is None else tolerance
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
    for name, value in given.items():
        if value is None:
            shared = {default.get(name, ()) for default in defaults}
            smear[name] = shared.pop() if len(shared) == 1 else ()
        elif name != "sigma" and isinstance(geometries[0], Planar):
            items = inputs.axis(name, value, lambda _, item: item).values
            smear[name] = axis.merged(inputs.pairs(name, items if np.ndim(items[0]) else [items]))
        else:
            read = inputs.positive if name == "sigma" else inputs.real
            smear[name] = axis.distinct(name, value, read)
    return {name: values for name, values in smear.items() if values}


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}.")
    return bool(value)

"""The matrix of M between a user's functions, and the entropy of a coherent state built on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._continuum.limit import Limit
from pymodcone._continuum.limit_dataset import Mapped, Plan, read_tolerance, tabulate, with_progress
from pymodcone._continuum.plane import plans as plane
from pymodcone._continuum.region_functions import Function, form_of
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums import spatial_data
from pymodcone._continuum.sums.sectors import Ell, is_sum, label_as_sum
from pymodcone._fields.classical_waves import COMPONENT, turn_warnings
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import Family, Physics
from pymodcone._fields.potential import PotentialLike
from pymodcone._fields.theory import require_scalar
from pymodcone._results.layout import LONG_NAMES, read_component
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, OneOrMany

# The most functions in a matrix; and in one with ell="all", where each may take 0.3 GB.
MAX_ROWS, MAX_SUMMED_ROWS = 200, 20


@takes_geometry
def continuum_matrix(
    geometry: Geometry | str,
    mass: OneOrMany,
    functions: Iterable[Function] | Mapping[Any, Function],
    *,
    component: str = "minus",
    ell: Ell = 0,
    tolerance: SupportsFloat | None = None,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the matrix ⟨fᵢ, M fⱼ⟩ of the modular Hamiltonian over a region, in the continuum.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        functions: A list of up to 200 real functions of x, or a dict whose keys label them. They
            are read only within the region, and need not vanish at its boundary. For an ``Ellipse``
            or a ``Star`` they take (x, y). For one ``ell``, each is the radial factor of a
            normalised spherical harmonic.
        component: "minus" for M₋, or "plus" for M₊.
        ell: For a ``Ball`` or a ``Cap``, the angular momentum. With "all", there are up to 20
            functions, of (x, y) in a disc and of (x, y, z) in a ball.
        tolerance: The absolute error to aim for. If it is missed, there is a warning. The default
            gives six to seven digits, or four to five for an ``Ellipse`` or a ``Star``.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m².
        theory: Only "scalar".

    Returns:
        A Dataset with the ``value`` and an estimate of its absolute ``error`` over ``row`` and
        ``column``, and the size ``n`` and the ``cutoff`` of the finest mesh. The functions are
        sampled, so a spike may go unnoticed if it is narrower than 4e-6 of its interval (times the
        number of intervals), 1/300 of its distance from the edge of the wedge, or 1/50 of the
        radius in the plane and 1/20 in space.

    Examples:
        >>> M = pymodcone.continuum_matrix("interval", 1, {"flat": lambda x: 1, "cos": np.cos})
        >>> print(f"{M.value.sel(row='flat', column='cos'):.3f}")
        5.846
    """
    require_scalar(theory, "matrices between functions that end at the boundary")
    summed = is_sum(geometry, ell)
    family = Family.read(geometry, mass, 0 if summed else ell, temperature, potential)
    component, wanted = read_component(component), read_tolerance(tolerance)
    labels, listed = _read_functions(functions, MAX_SUMMED_ROWS if summed else MAX_ROWS)
    named = {f"functions[{label!r}]": f for label, f in zip(labels, listed, strict=True)}
    plans = _plans(family, {component: named}, summed, wanted)
    name = f"matrix of {LONG_NAMES[f'M_{component}']}"
    axes = [inputs.Axis(dim, tuple(labels), scalar=False) for dim in ("row", "column")]
    result = tabulate(family, plans, name, axes, {"component": component})
    return label_as_sum(result) if summed else result


@takes_geometry
def continuum_coherent_entropy(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    field: Function | None = None,
    momentum: Function | None = None,
    ell: Ell = 0,
    tolerance: SupportsFloat | None = None,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the relative entropy of a coherent state and the vacuum on a region, in the continuum.

    The state is a classical wave on the vacuum, or on the thermal state at the ``temperature``.
    With ⟨φ⟩ = f₊ and ⟨π⟩ = f₋, the value is ½⟨f₊, M₊f₊⟩ + ½⟨f₋, M₋f₋⟩.

    Args:
        field, momentum: f₊ and f₋, functions of position like those of ``continuum_matrix``. For
            one ``ell``, the wave is f(r) times a normalised harmonic; "all" takes f(x, y, z).
        geometry, mass, ell, tolerance, temperature, potential, theory: As there.

    Returns:
        A Dataset with the ``value``, an estimate of its absolute ``error``, and the size ``n`` and
        the ``cutoff`` of the finest mesh.

    Examples:
        >>> f = lambda x, y, z: z
        >>> S = pymodcone.continuum_coherent_entropy("ball", 0, momentum=f, ell="all")
        >>> print(f"{S.value:.5f}")  # ½∫π(1 − r²) z² = 4π²/105
        0.37598
    """
    require_scalar(theory, "coherent states, which only bosons have")
    summed = is_sum(geometry, ell)
    family = Family.read(geometry, mass, 0 if summed else ell, temperature, potential)
    given = {"field": field, "momentum": momentum}
    wave = {name: data for name, data in given.items() if data is not None}
    if not wave:
        raise TypeError("A coherent state needs Cauchy data. Give field, momentum or both.")
    if not all(map(callable, wave.values())):
        raise TypeError(
            "In the continuum, field and momentum must be functions of position. For values in "
            "cells, use coherent_entropy() on a result of solve()."
        )
    wanted = read_tolerance(tolerance)
    functions = {COMPONENT[name]: {name: data} for name, data in wave.items()}
    parts = _plans(family, functions, summed, wanted and 2 * wanted / len(wave))

    def half_sum(terms: Floats | float) -> Floats:
        return np.asarray(np.broadcast_to(terms, len(wave)).sum() / 2)

    plans = [Mapped(part, half_sum, half_sum(part.tolerance)) for part in parts]
    result = tabulate(family, plans, "relative entropy")
    return label_as_sum(result) if summed else result


def _plans(
    family: Family,
    functions: Mapping[str, Mapping[str, Function]],
    summed: bool,
    tolerance: float | None,
) -> list[Plan]:
    """For each component of M, the matrix between its named functions, all from the same meshes."""
    if summed:
        expanded = spatial_data.expand(family.geometry, functions)
        return with_progress("plans", lambda p: spatial_data.plan(p, expanded, tolerance), family)
    for name, function in (item for named in functions.values() for item in named.items()):
        for message in turn_warnings(name, function, family.geometry).values():
            warn(message)

    def plan(physics: Physics) -> Plan:
        if isinstance(physics.geometry, Planar):
            return plane.plan_matrices(physics, functions, tolerance)
        space = Space.of(physics)
        return Limit.plan([form_of(space, *item) for item in functions.items()], tolerance)

    return with_progress("plans", plan, family)


def _read_functions(functions: Any, most: int) -> tuple[list[Any], tuple[Function, ...]]:
    """The labels and the functions. A polynomial is one function, though it can be iterated."""
    items = functions.values() if isinstance(functions, Mapping) else functions
    listed = inputs.axis("functions", [items] if callable(items) else items, lambda _, f: f).values
    if not all(map(callable, listed)):
        raise TypeError(
            "functions must be a list or a dict of functions of position, such as "
            "[np.cos, lambda x: 1]. For a table of values, pass a scipy.interpolate.CubicSpline."
        )
    if len(listed) > most:
        raise ValueError(f"There are {len(listed)} functions, and the limit is {most}. Use fewer.")
    labels = list(functions if isinstance(functions, Mapping) else range(len(listed)))
    if not all(isinstance(label, int | float | np.number) for label in labels):
        labels = [str(label) for label in labels]
    if len(set(labels)) < len(labels):
        raise ValueError("Two keys of functions read the same as text. Give each its own.")
    return labels, listed

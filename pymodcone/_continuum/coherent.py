"""The relative entropy of a coherent state in the continuum."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
import xarray as xr

from pymodcone._continuum import plane
from pymodcone._continuum.elements import Samples
from pymodcone._continuum.forms import NEXT_TO, Bundle, Form
from pymodcone._continuum.limit import Limit
from pymodcone._continuum.limit_dataset import TOLERANCE, Plan, read_tolerance, tabulate
from pymodcone._continuum.refine import Step
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums import spatial_data
from pymodcone._continuum.sums.sectors import Ell, is_sum, label_as_sum
from pymodcone._fields.classical_waves import turn_doubts
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import Family, Physics
from pymodcone._fields.potential import PotentialLike
from pymodcone._fields.theory import require_scalar
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, OneOrMany
from pymodcone._support.user_functions import evaluate

#: Of one coordinate, or of all those of a point.
Function: TypeAlias = Callable[..., Any]

# Data are first looked at on so many pieces of each part of the region. The pieces share so many
# probes, which take some 20 ms of a vectorised function.
PIECES, PROBES = 64, 2**18
# In the wedge, on these pieces of each octave from the first to the second power of two.
OCTAVE, LOWEST, HIGHEST = 2 ** (np.arange(9) / 8), -30, 30
# Data have died away where this part of ∫x f² is left in an octave.
DIED_AWAY = 1e-24
# Data vanish at a wall if they are below this part of their largest value there.
VANISHING = 1e-5


@takes_geometry
def continuum_relative_entropy(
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

    The value is ⟨f₊, M₊f₊⟩ + ⟨f₋, M₋f₋⟩ over the region, in the convention of the paper. That is
    twice the relative entropy of the state with ⟨φ⟩ = f₊ and ⟨π⟩ = f₋ if [φ, π] = i.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        field: f₊, a function of x; of (x, y) for an ``Ellipse`` or a ``Star``. For one ``ell``, the
            radial factor of a normalised spherical harmonic. It need not vanish at the boundary.
        momentum: f₋, likewise. Both are read only within the region.
        ell: For a ``Ball`` or a ``Cap``, the angular momentum. With "all", the data are functions
            of (x, y) in a disc and of (x, y, z) in a ball.
        tolerance: The absolute error to aim for, by default 1e-6, or four to five digits for an
            ``Ellipse`` or a ``Star``. If it is missed, there is a warning.
        temperature: T of a thermal state, which then takes the place of the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m².
        theory: Only "scalar" has coherent states.

    Returns:
        A Dataset with the ``value``, an estimate of its absolute ``error``, and the size ``n`` and
        the ``cutoff`` of the finest mesh. The data are sampled, so a spike may go unnoticed if it
        is narrower than 4e-6 of its interval (times the number of intervals), 1/300 of its distance
        from the edge of the wedge, or 1/50 of the radius in the plane and 1/20 in space.

    Examples:
        >>> f = lambda x, y, z: z
        >>> S = pymodcone.continuum_relative_entropy("ball", 0, momentum=f, ell="all")
        >>> print(f"{S.value:.5f}")  # π ∫(1 − r²) z² = 8π²/105
        0.75197
    """
    require_scalar(theory, "coherent states, which only bosons have")
    summed = is_sum(geometry, ell)
    family = Family.read(geometry, mass, 0 if summed else ell, temperature, potential)
    if field is None and momentum is None:
        raise TypeError("A relative entropy needs Cauchy data. Give field, momentum or both.")
    if not all(data is None or callable(data) for data in (field, momentum)):
        raise TypeError(
            "In the continuum, field and momentum must be functions of position. For values in "
            "cells, use relative_entropy() on a result of solve()."
        )
    if summed:
        given = {"field": field, "momentum": momentum}
        waves = spatial_data.expand(family.geometry, given)
        wanted = read_tolerance(tolerance, TOLERANCE)
        sums = [spatial_data.plan(physics, waves, wanted) for physics in family]
        return label_as_sum(tabulate(family, sums, "relative entropy"))
    for name, data in (("field", field), ("momentum", momentum)):
        for doubt in turn_doubts(name, data, family.geometry).values() if data else ():
            warn(doubt)
    plans = [_plan(physics, field, momentum, tolerance) for physics in family]
    return tabulate(family, plans, "relative entropy")


@dataclass(frozen=True)
class _Sum:
    parts: Limit
    tolerance: float

    def estimate(self) -> Step:
        step = self.parts.estimate()
        return step._replace(value=step.value.sum(), error=step.error.sum())


def _plan(physics: Physics, field: Any, momentum: Any, tolerance: Any) -> Plan:
    if isinstance(physics.geometry, Planar):
        return plane.plan_entropy(physics, field, momentum, read_tolerance(tolerance, None))
    space, tolerance = Space.of(physics), read_tolerance(tolerance, TOLERANCE)
    given = {"plus": field, "minus": momentum}
    forms = [_form(space, key, data) for key, data in given.items() if data is not None]
    return _Sum(Limit.plan(forms, tolerance / len(forms)), tolerance)


def _form(space: Space, component: str, data: Function) -> Form:
    A, region = space.operator, space.physics.geometry.region

    def reduced(x: Floats) -> Floats:
        within = np.any([(a < x) & (x < b) for a, b in region], axis=0)
        values = np.zeros((1, len(x)))
        if within.any():
            with np.errstate(over="ignore"):
                values[0, within] = evaluate(data, x[within])
            values[0, within] *= A.areal(x[within]) ** (A.dimension / 2 - 1)
        return values

    if math.isinf(region[-1][1]):
        cuts = _octaves(reduced)
    else:
        cuts = np.concatenate([np.linspace(a, b, PIECES + 1) for a, b in region])
    bundle = Bundle.of(space, reduced, cuts, PROBES // (len(cuts) - 1))
    form = Form(space, component, [bundle], lambda a, b: a @ b.T)
    if component == "plus" and space.held_at_start:
        x = np.append(NEXT_TO * cuts[1], cuts[:-1] + np.diff(cuts) / 2)
        values = np.abs(reduced(x)[0]) / np.sqrt(space.measure(x))
        if values[0] > VANISHING * values.max():
            raise ValueError(
                "The entropy is infinite: the field does not vanish at the Dirichlet wall, or at "
                "the centre as its angular momentum demands. Multiply it by x, or by r^ell."
            )
    return form


def _octaves(function: Callable[[Floats], Floats]) -> Floats:
    """Cuts of the half line that reach as far as the function does, at whatever scale it lives."""
    weights: list[float] = []
    for power in range(LOWEST, HIGHEST):
        samples = Samples.on(2.0**power * OCTAVE[:-1], 2.0**power * np.diff(OCTAVE))
        try:
            weights.append(float((samples.of(function) ** 2 * samples.x * samples.weights).sum()))
        except (ValueError, OverflowError):
            # A formula may well overflow far beyond where it has died away.
            if not weights or weights[-1] >= DIED_AWAY * sum(weights):
                raise
            break
    (alive,) = np.nonzero(np.array(weights) >= DIED_AWAY * sum(weights))
    if not sum(weights):
        return np.array([0.0, 1.0])
    if alive[-1] == len(weights) - 1:
        raise ValueError(
            "The data do not die away in the wedge, or too slowly for the entropy to be found. "
            "Use a function that falls faster than 1/x³."
        )
    first = int(alive[0])
    powers = 2.0 ** (LOWEST + np.arange(first, alive[-1] + 1))
    return np.array([0, *np.outer(powers, OCTAVE[:-1]).ravel(), 2 * powers[-1]])

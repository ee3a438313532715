"""``continuum_flow``: a wave under the modular flow, at points of the region, with error bars."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._continuum.flow_limit import FlowLimit
from pymodcone._continuum.forms import Form
from pymodcone._continuum.limit_dataset import (
    as_dataset,
    read_tolerance,
    warn_if_missed,
    with_progress,
)
from pymodcone._continuum.region_functions import Function, form_of
from pymodcone._continuum.space import Space
from pymodcone._continuum.survey import resolution_for
from pymodcone._fields.classical_waves import COMPONENT, turn_warnings
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import Family
from pymodcone._fields.potential import PotentialLike
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, OneOrMany

# The flow squeezes a wave by e^(2πs). Beyond this s, the layers that follow it outrun float64.
MAX_S = 2.0
# Points keep this part of the region's size away from its ends.
MARGIN = 1e-5
MAX_POINTS, MAX_VALUES = 2000, 10**6
# Without x, each part of the region gets this many points.
POINTS = 200


@takes_geometry
def continuum_flow(
    geometry: Geometry | str,
    mass: OneOrMany,
    s: OneOrMany,
    *,
    x: OneOrMany | None = None,
    field: Function | None = None,
    momentum: Function | None = None,
    ell: OneOrMany = 0,
    tolerance: SupportsFloat | None = None,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
) -> xr.Dataset:
    """Return a classical wave of the scalar field, moved by the modular flow in the continuum.

    The field f₊ and the momentum f₋ solve df₊/ds = M₋f₋ and df₋/ds = −M₊f₊ within the region.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name. Not one of the plane.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        s: The modular parameter, between −2 and 2. All values come from one solve.
        x: Up to 2000 positions, or radii, inside the region. By default 200 that fill each of its
            parts; in the wedge, up to twice as far as the wave reaches at s = 0.
        field, momentum: The wave at s = 0, as functions of position. One left out is zero. In a
            ``Ball`` or a ``Cap`` they are the radial factors of a spherical harmonic.
        ell: The angular momentum of that harmonic.
        tolerance: The absolute error to aim for. By default the field and the momentum each get
            1e-6 of their size. If it is missed, there is a warning.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m².

    Returns:
        A Dataset with ``field`` and ``momentum`` over s and x, the estimates ``field_error`` and
        ``momentum_error``, and the size ``n`` and the ``cutoff`` of the finest mesh.

    Examples:
        >>> pulse = lambda x: np.exp(-((x / 0.2) ** 2))
        >>> moved = pymodcone.continuum_flow("interval", 1, [0, 0.1], x=0.3, field=pulse)
        >>> print(moved.field.values.round(4))
        [0.1054 0.3748]
    """
    family = Family.read(geometry, mass, ell, temperature, potential)
    if isinstance(family.geometry, Planar):
        raise ValueError("The flow is not available in the plane. A disc is Ball(dimension=3).")
    wave = {name: f for name, f in zip(COMPONENT, (field, momentum), strict=True) if f is not None}
    if not wave or not all(map(callable, wave.values())):
        raise TypeError(
            "Give field, momentum or both, as functions of position. For values in cells, use "
            "flow() on a result of solve()."
        )
    for name, function in wave.items():
        for message in turn_warnings(name, function, family.geometry).values():
            warn(message)
    times, tolerance = inputs.axis("s", s, _read_s), read_tolerance(tolerance)
    spaces = [Space.of(physics) for physics in family]
    forms = [[form_of(space, COMPONENT[k], {k: f}) for k, f in wave.items()] for space in spaces]
    points = inputs.axis("x", _default_points(forms[0]) if x is None else x, inputs.real)
    at, parameters = np.array(points.values), np.array(times.values)
    _check_points(family.geometry, at, len(parameters))
    plans = with_progress("plans", lambda f: FlowLimit.plan(f, parameters, at, tolerance), forms)
    steps, allowed = zip(*with_progress("continuum", FlowLimit.estimate, plans), strict=True)
    warn_if_missed(steps, allowed)
    return as_dataset(family, steps, {name: name for name in COMPONENT}, [times, points])


def _read_s(name: str, value: Any) -> float:
    if abs(s := inputs.real(name, value)) > MAX_S:
        raise ValueError(
            f"s={s:g} squeezes the wave against the boundary by a factor exp(2π|s|), which no mesh "
            f"can follow. Keep |s| up to {MAX_S:g}."
        )
    return s


def _default_points(forms: Sequence[Form]) -> Floats:
    """The centres of equal cells."""
    region = np.array(forms[0].space.physics.geometry.region)
    if math.isinf(region[-1, 1]):
        region[-1, 1] = 2 * resolution_for(forms, 14).support[1] or 1
    centres = (np.arange(POINTS) + 0.5) / POINTS
    return np.ravel(region[:, :1] + np.diff(region) * centres)


def _check_points(geometry: Geometry, x: Floats, times: int) -> None:
    if len(x) > MAX_POINTS or len(x) * times > MAX_VALUES:
        raise ValueError(
            f"One flow gives up to {MAX_POINTS} points, and {MAX_VALUES} pairs of s and x. Ask for "
            "fewer."
        )
    margin = MARGIN * geometry.scale
    inside = np.any([(a + margin <= x) & (x <= b - margin) for a, b in geometry.region], axis=0)
    if not inside.all():
        parts = " or ".join(f"({a:g}, {b:g})" for a, b in geometry.region)
        raise ValueError(
            f"x={x[~inside][0]:g} is not inside the region. Give points in {parts} that are at "
            f"least {margin:g} from the ends, as in numpy.linspace(a, b)[1:-1], or leave x out."
        )

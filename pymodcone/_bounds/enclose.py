"""``enclose``: what it accepts, and the Dataset that it returns."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._bounds.bracket import bracket
from pymodcone._bounds.polynomial import as_text, parts_of, read_polynomial
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.flat import Ball, Interval
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Family, Physics
from pymodcone._results.labels import stamp
from pymodcone._results.layout import provenance
from pymodcone._support import inputs
from pymodcone._support.report import progress, warn
from pymodcone._support.types import OneOrMany

# Limits of mass × radius, and of ℓ + d/2. Ever more functions or bits are needed towards them.
LIGHTEST, HEAVIEST, MAX_ORDER = 1e-8, 20, 60


@takes_geometry
def enclose(
    geometry: Geometry | str,
    mass: OneOrMany,
    polynomial: Iterable[Any],
    *,
    component: str = "minus",
    ell: OneOrMany = 0,
    tolerance: SupportsFloat = 1e-5,
) -> xr.Dataset:
    """Return proven lower and upper bounds on ⟨f, M f⟩, for the scalar's vacuum in the continuum.

    The integral runs over the region, and f is a polynomial there. There is no grid and no
    cut-off, and ball arithmetic accounts for all rounding.

    Args:
        geometry: An ``Interval`` or a ``Ball``, or its name for the default one.
        mass: The field's mass, with mass × radius from 1e-8 to 20. A sequence adds a dim. The
            bounds are for the float64 values of the mass and the radius.
        polynomial: f, as a series of ``numpy.polynomial`` or as the coefficients of 1, x, x², ...,
            up to degree 100. Ints, Fractions and floats are taken exactly. In a ball it is the
            radial factor of a normalised spherical harmonic: r^ℓ times a polynomial in r².
        component: "minus" for M₋. Or "plus" for M₊, if f vanishes exactly at the boundary.
        ell: For a ``Ball``, the angular momentum, with ℓ + dimension/2 up to 60. A sequence adds a
            dim.
        tolerance: The relative width (upper − lower)/lower to aim for. If it is missed, there is a
            warning, and the bounds still hold.

    Returns:
        A Dataset with ``lower_bound`` and ``upper_bound``, rounded outwards to float64. ``export``
        rounds them outwards too, but Python's own formatting rounds to the nearest digit.

    Examples:
        >>> bounds = pymodcone.enclose("interval", 1, [1, 0, -1], tolerance=1e-3)
        >>> bool(4.549 < bounds.lower_bound < bounds.upper_bound < 4.551)
        True
    """
    family = Family.read(geometry, mass, ell)
    region = family.geometry
    if not isinstance(region, Interval | Ball) or getattr(region, "inner_radius", None):
        raise ValueError(
            f"Bounds are proven only for an Interval or a whole Ball, not for {region}. "
            "continuum_matrix() gives a value with an estimate of its error."
        )
    component = inputs.choice("component", component, ("minus", "plus"))
    tolerance, f = inputs.positive("tolerance", tolerance), read_polynomial(polynomial)
    plus = component == "plus"
    for physics in family:
        _check_limits(physics)
    points = [parts_of(f, region, physics.mass, physics.ell, plus) for physics in family]
    with progress("bounds", 2 * sum(map(len, points))) as bar:
        rows = [bracket(parts, plus, tolerance, bar) for parts in points]
    _warn_if_wide(rows, tolerance)
    lower, upper = np.reshape(np.transpose(rows), (2, *family.shape))
    variables = {
        "lower_bound": (family.dims, lower, {"long_name": "lower bound"}),
        "upper_bound": (family.dims, upper, {"long_name": "upper bound"}),
    }
    settings = {"component": component, "polynomial": as_text(f, region), "tolerance": tolerance}
    attributes = {**family.attributes, **settings, "backend": "embedded", **provenance()}
    return stamp(xr.Dataset(variables, family.coordinates, attributes))


def _check_limits(physics: Physics) -> None:
    geometry, size = physics.geometry, physics.mass * physics.geometry.scale
    if size == 0:
        raise ValueError(
            "At mass=0 there is nothing to bound: M₋ is π(R² − r²)/R. exact() has the known values."
        )
    if not LIGHTEST <= size <= HEAVIEST:
        raise ValueError(
            f"mass × radius = {size:g} is not between {LIGHTEST:g} and {HEAVIEST}, where bounds "
            "are proven. continuum_matrix() gives a value with an estimate of its error."
        )
    if isinstance(geometry, Interval) and physics.ell:
        raise ValueError("An interval has no angular momentum. Leave ell out, or use a Ball.")
    if physics.ell + geometry.spacetime_dimension / 2 > MAX_ORDER:
        raise ValueError(
            f"Bounds are proven only up to ell + dimension/2 = {MAX_ORDER}. continuum_matrix() "
            "gives a value with an estimate of its error."
        )


def _warn_if_wide(rows: list[tuple[float, float]], tolerance: float) -> None:
    widths = [(high - low) / low if low else np.inf for low, high in rows if high > low]
    if any(0 < high < sys.float_info.min or high == np.inf for _, high in rows):
        warn("The bounds hold, but the value is beyond the range of float64. Choose other units.")
    elif (width := max(widths, default=0)) > tolerance:
        warn(
            f"The bounds hold, but their relative width is up to {width:.1e}, which misses the "
            f"tolerance {tolerance:g}: no larger set of trial functions is tried. A lower mass or "
            "degree, or a zero of higher order at the boundary, gives narrower bounds."
        )

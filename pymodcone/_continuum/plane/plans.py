"""Continuum values of regions in the plane: the plans, and what is refused before any work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymodcone._continuum.plane.angles import Outline
from pymodcone._continuum.plane.overlaps import (
    Survey,
    gradient_tails,
    in_region,
    on_boundary,
    survey,
)
from pymodcone._continuum.plane.plane_limit import LEAST_ACCURACY, Details, PlaneLimit
from pymodcone._continuum.plane.ring_products import Pair, Pairings
from pymodcone._continuum.point_smearing import PointSmearing, checked
from pymodcone._continuum.survey import TINY
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar, equal_angles
from pymodcone._fields.physics import Physics
from pymodcone._support.types import Mask

# A test function is sought within this many σ of its centre, and then up to 2^DOUBLINGS as far.
REACH, DOUBLINGS = 6.0, 3
# It has died out if it has less than this share of ‖h‖² beyond that part of the range.
DIED_OUT, BEFORE_THE_END = 1e-12, 0.9
# The survey looks at the outermost centre in each of so many directions, and as many others.
DIRECTIONS = 8
# The default tolerance is the power of ten next below this part of the values' size.
DEFAULT_ACCURACY = 1e-4
# If the limits do not allow this accuracy, a tolerance is refused that they miss by this factor.
FAIR_ACCURACY, HOPELESS = 12.0, 10.0
# In units of the region's scale, the finest mesh resolves about this length, or this mass, or an
# ellipse with this ratio of its axes.
LEAST_DETAIL, MOST_MASS, MOST_ASPECT = 0.1, 20.0, 4.0


def plan(
    physics: Physics, smearing: PointSmearing, components: Sequence[str], tolerance: float | None
) -> PlaneLimit:
    """The values come in the order of (component, sigma, mu, nu), all from the same meshes."""
    outline = _outline(physics)
    geometry, widths = outline.geometry, smearing.sigma.values
    offsets = np.array(smearing.centres) - np.array(geometry.centre)
    extent = np.hypot(*offsets.T).max() + REACH * max(widths)
    extent /= geometry.radii(equal_angles()).min()
    chosen = [smearing.centres[k] for k in _representatives(offsets)]
    some = [smearing.at(point, sigma) for sigma in {min(widths), max(widths)} for point in chosen]
    found: Survey | None = None
    for _ in range(DOUBLINGS + 1):
        found = survey(outline, some, extent)
        if found and found.demand.reach(-math.log(DIED_OUT)) < BEFORE_THE_END * extent:
            break
        extent *= 2
    else:
        if found is None:
            raise _too_fine(geometry)
        raise ValueError(
            "A test function does not die out, or lies far from its mu. Use one that is "
            f"negligible beyond {REACH * 2**DOUBLINGS:g} sigma."
        )
    if smearing.function is None:
        found = Survey(replace(found.demand, width=min(widths) / geometry.scale), np.ones(1))
    else:
        extent *= 2**DOUBLINGS  # The survey has seen only some of them.
    terms = [(component, smearing.pair) for component in components]
    products = Pairings(smearing.functions(), terms, extent)
    return _with_tolerance(PlaneLimit(outline, physics.mass, products, found, math.inf), tolerance)


def plan_matrices(
    physics: Physics, given: Mapping[str, Mapping[str, Any]], tolerance: float | None
) -> PlaneLimit:
    """For each component of M, the matrix over the region between its named functions."""
    outline, scale = _outline(physics), physics.geometry.scale
    owners = np.repeat(list(given), [len(named) for named in given.values()])
    functions = [checked(name, f) for named in given.values() for name, f in named.items()]
    found = survey(outline, functions, 1.0)
    if found is None:
        raise ValueError(
            f"The functions vanish wherever the {outline.geometry.name} was sampled, so the "
            "value is 0 or they are too narrow. Give wider ones, inside the region."
        )
    products = Pairings(functions, [(name, _among(owners == name)) for name in given], 1.0)
    fields = list(zip(functions, owners == "plus", strict=True))
    edges = np.array([on_boundary(outline, f) * plus for f, plus in fields])
    steps = (edges**2).sum(axis=1) * scale / found.squares.clip(TINY) * found.demand.width**2
    found = found._replace(demand=replace(found.demand, step=steps.max()))
    details = Details(
        products.plain(np.array([in_region(outline, f) for f in functions])),
        products.plain(edges),
        [gradient_tails(outline, f) if plus else () for f, plus in fields],
    )
    limit = PlaneLimit(outline, physics.mass, products, found, math.inf, details)
    return _with_tolerance(limit, tolerance)


def _among(chosen: Mask) -> Pair:
    return lambda a, b: a[chosen] @ b[chosen].T


def _with_tolerance(limit: PlaneLimit, tolerance: float | None) -> PlaneLimit:
    """The default is the same for every mass. A long run for few of the digits is refused."""
    if not limit.fits(LEAST_ACCURACY):
        raise _too_fine(limit.outline.geometry)
    if tolerance is None:
        tolerance = 10.0 ** math.floor(math.log10(DEFAULT_ACCURACY * replace(limit, mass=0).size))
    limit = replace(limit, tolerance=tolerance)
    if not limit.fits(FAIR_ACCURACY):
        error = limit.expected_error(limit.accuracy())
        if error > HOPELESS * tolerance:
            raise ValueError(
                f"At mass={limit.mass:g} the finest mesh gives errors of about {error:.0e}, far "
                f"above the tolerance {tolerance:g}. tolerance={2 * error:.0e} would do, or wider "
                "and smoother functions, or a rounder region."
            )
    return limit


def _outline(physics: Physics) -> Outline:
    geometry = physics.geometry
    assert isinstance(geometry, Planar)
    geometry.check_ell(physics.ell)
    if physics.temperature or physics.potential is not None:
        raise ValueError(
            f"The {geometry.name} takes neither a temperature nor a potential. Leave them out, "
            "or use Ball(dimension=3), or solve_operator() on a lattice."
        )
    return Outline.of(geometry)


def _representatives(offsets: Any) -> list[int]:
    """The centres that are likely to ask most of a mesh. The error estimate covers the others."""
    theta = equal_angles(DIRECTIONS)
    outermost = (offsets @ np.array([np.cos(theta), np.sin(theta)])).argmax(axis=0)
    spread = np.linspace(0, len(offsets) - 1, DIRECTIONS).round().astype(int)
    return sorted({*outermost.tolist(), *spread.tolist()})


def _too_fine(geometry: Geometry) -> ValueError:
    return ValueError(
        f"The finest mesh cannot resolve these functions on this {geometry.name}. They should be "
        f"smooth, with a sigma or details from {LEAST_DETAIL * geometry.scale:.2g} to "
        f"{geometry.scale:.2g}; the mass at most {MOST_MASS / geometry.scale:.2g}; and the region "
        f"not wavy, and at most {MOST_ASPECT:g} times as long as wide. Beyond that, or near "
        "several of these limits at once, use solve_operator() on a lattice."
    )

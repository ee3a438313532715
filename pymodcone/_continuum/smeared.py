"""Smeared values at infinite resolution and cut-off, with an estimate of their error."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.forms import Bundle, Form
from pymodcone._continuum.limit import Limit
from pymodcone._continuum.limit_dataset import Plan, read_tolerance, tabulate, with_progress
from pymodcone._continuum.plane import plans as plane
from pymodcone._continuum.point_smearing import PointSmearing
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums import gaussians
from pymodcone._continuum.sums.sectors import Ell, is_sum, label_as_sum
from pymodcone._continuum.survey import TINY
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._fields.physics import Family, Physics
from pymodcone._fields.potential import PotentialLike
from pymodcone._fields.profiles import Profile, TestFunction
from pymodcone._fields.smearing import AT_THE_END, Smearing
from pymodcone._fields.theory import SCALAR
from pymodcone._fields.wave_operator import DIRICHLET
from pymodcone._results.layout import LONG_NAMES, read_component
from pymodcone._support.types import Floats, OneOrMany

# Neighbouring test functions share their knots, so many at a time.
BUNDLE_SIZE = 32
# A landmark is dropped within this part of its function's spacing from the one before.
CROWDED = 0.25
# The weight h²σ/‖h‖² that a test function may have at its outermost landmarks.
DIED_AWAY = 1e-20
# The spectrum of a Gaussian in log r has a long tail. Under M₊, errors are e^this times as large.
LONG_TAIL = 3.0


@takes_geometry
def continuum(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    mu: Any = None,
    sigma: OneOrMany | None = None,
    nu: Any = None,
    ell: Ell = 0,
    component: str = "minus",
    tolerance: SupportsFloat | None = None,
    function: TestFunction | None = None,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the modular Hamiltonian between two test functions, ⟨h_μ, M h_ν⟩, in the continuum.

    The state on the region is ρ ∝ e^−K, with K = ½(πM₋π + φM₊φ) for the field φ and its momentum π.
    The factor 2π is part of M: the wedge has M₋ = 2πx. Outside the region M is negative.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        mu: The centres of the test functions, by default across the region. For an ``Ellipse``, a
            ``Star`` or ``ell="all"``, one point of space or a list of points.
        sigma: Their widths. h ∝ exp(−|x − μ|²/2σ²) has unit norm; for one ``ell`` it is a
            Gaussian in log r.
        nu: The centres on the right of M, for a table over both. By default ν = μ.
        ell: For a ``Ball`` or a ``Cap``, the angular momentum. For a ball, "all" sums over it.
        component: "minus" for M₋, or "plus" for M₊.
        tolerance: The absolute error to aim for. If it is missed, there is a warning. The default
            gives six to seven digits, or four to five for an ``Ellipse`` or a ``Star``.
        function: Replaces h, as ``function(x, mu, sigma)``; in the plane ``(x, y, mu, sigma)``.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m² (for fermions, to m).
        theory: "scalar", "dirac" or "majorana". The fermions' Hamiltonian [[−W, m − ∂], [m + ∂, W]]
            has the modular Hamiltonian [[upper, M₊], [M₋, lower]], and M₊ = M₋ᵀ is not symmetric.
            In a ball W = κ/r with κ = ell + (dimension − 2)/2, and ``component`` may also be
            "upper" or "lower", which change their signs with κ.

    Returns:
        A Dataset with the ``value``, an estimate of its absolute ``error`` from resolution, cut-off
        and rounding, and the size ``n`` and the ``cutoff`` of the finest mesh.

    Examples:
        >>> result = pymodcone.continuum("interval", mass=1, mu=[0, 0.5], sigma=0.2)
        >>> print(result.value.values.round(4))
        [4.6533 2.9179]
    """
    summed = is_sum(geometry, ell)
    family = Family.read(geometry, mass, 0 if summed else ell, temperature, potential, theory)
    component = read_component(component, family.theory, family.geometry)
    if summed and family.theory != SCALAR:
        raise ValueError(
            f"With theory={family.theory!r}, only mutual_information() takes ell='all'. "
            "Give ell as numbers."
        )
    read = PointSmearing.read if summed else read_smearing
    smearing = read(family.geometry, mu, sigma, nu, function)
    plans = with_progress("plans", lambda p: plan(p, smearing, [component], tolerance), family)
    name = f"smeared {LONG_NAMES[f'M_{component}']}"
    attributes = {**smearing.attributes, "component": component}
    result = tabulate(family, plans, name, (smearing.sigma, *smearing.axes), attributes)
    return label_as_sum(result) if summed else result


def read_smearing(
    geometry: Geometry, mu: Any, sigma: Any, nu: Any, function: Any = None
) -> Smearing | PointSmearing:
    if isinstance(geometry, Planar):
        return PointSmearing.read(geometry, mu, sigma, nu, function)
    return Smearing.read(geometry, mu, sigma, nu, function)


def plan(
    physics: Physics, smearing: Smearing | PointSmearing, components: Sequence[str], tolerance: Any
) -> Plan:
    """Refuse what is beyond the limits, but solve nothing yet.

    The plan's values come in the order (component, sigma, mu, nu), all from the same meshes.
    """
    tolerance = read_tolerance(tolerance)
    if isinstance(smearing, PointSmearing):
        if isinstance(physics.geometry, Planar):
            return plane.plan(physics, smearing, components, tolerance)
        (component,) = components
        return gaussians.plan(physics, smearing, component, tolerance)
    space, single = space_of(physics), smearing.each[0]
    centres, where = np.unique(np.concatenate(smearing.centres), return_inverse=True)
    left, right = np.split(where, [len(smearing.mu.values)])
    groups = np.array_split(centres, -(-len(centres) // BUNDLE_SIZE))
    bundles = [[_bundle(space, p, group) for group in groups] for p in smearing.profiles]

    def pair(a: Floats, b: Floats) -> Floats:
        return single.pair(a[left], b[right])

    forms = [Form(space, component, each, pair) for component in components for each in bundles]
    radial_plus = space.operator.radial and any(form.derivatives == 2 for form in forms)
    return Limit.plan(forms, tolerance, LONG_TAIL * radial_plus)


def _bundle(space: Space, profile: Profile, centres: Floats) -> Bundle:
    geometry, marks = space.physics.geometry, profile.landmarks(centres)
    (low, high), period = geometry.space, geometry.period
    cuts = _thinned(marks)
    if period:
        _refuse_other_turns(profile, centres, low, high, -1 if geometry.antiperiodic else 1)
        cuts = np.append(low + (cuts - low) % period, [low, high])
    if (marks.max(axis=1) <= low).any() and not period:
        raise ValueError(f"A test function lies outside the {geometry.name}. Use a positive mu.")
    bundle = Bundle.of(space, partial(profile.at, mu=centres), cuts)
    rule = GaussRule.on(bundle.knots[:-1], np.diff(bundle.knots))
    norms = space.by_sector(rule.of(bundle.functions) ** 2 * rule.weights).sum(axis=(0, 2, 3))

    def weight(x: float) -> Floats:
        return np.asarray(profile.values(x, centres) ** 2 * profile.sigma / norms.clip(TINY))

    if space.operator.wall == DIRICHLET and cuts.min() < 0 and (weight(0) >= AT_THE_END).any():
        raise ValueError(
            "A test function reaches the Dirichlet wall, and so has no smooth limit. "
            "Use a mu of 5 sigma or more, or a function that vanishes there."
        )
    if any((weight(x) > DIED_AWAY).any() for x in (cuts.min(), cuts.max()) if low < x < high):
        raise ValueError(
            "The test function has not died away at 40 sigma from its centre. Use a larger sigma "
            "for it, or a function that decays faster."
        )
    return bundle


def _refuse_other_turns(
    profile: Profile, centres: Floats, low: float, high: float, sign: int
) -> None:
    """A user's function is read on one turn of the circle, so it must lie there or be periodic."""
    turns, rest = np.divmod(centres - low, high - low)
    there, here = (profile.at(x, centres).diagonal() for x in (centres, low + rest))
    seam = profile.at(np.array([low, high]), centres)
    largest = np.abs(profile.at(profile.landmarks(centres).ravel(), centres)).max(axis=1)
    misfit = np.hypot(there - sign**turns * here, seam[:, 0] - sign * seam[:, 1])
    if (misfit**2 > AT_THE_END * largest**2).any():
        raise ValueError(
            f"The test function is read on the turn [{low:g}, {high:g}] of the circle, but does "
            f"not lie within it. Make it {'anti' * (sign < 0)}periodic, or shift mu by the "
            "circle's length."
        )


def _thinned(marks: Floats) -> Floats:
    """The landmarks of all functions, without those that nearly repeat the one before."""
    order = np.argsort(marks.ravel())
    points, room = marks.ravel()[order], np.gradient(marks, axis=1).ravel()[order] * CROWDED
    kept = [points[0]]
    for point, least in zip(points[1:-1], room[1:-1], strict=True):
        if point - kept[-1] > least:
            kept.append(point)
    return np.array([*kept, points[-1]])

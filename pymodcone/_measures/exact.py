"""Exactly known modular Hamiltonians and reference curves, smeared like numerical results."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import as_geometry, takes_geometry, to_attributes
from pymodcone._fields.geometries.geometry import Geometry, LocalForm
from pymodcone._fields.local_integrals import Integrals
from pymodcone._fields.physics import Family, Physics
from pymodcone._fields.potential import PotentialLike
from pymodcone._fields.profiles import TestFunction
from pymodcone._fields.smearing import Smearing
from pymodcone._fields.theory import SCALAR
from pymodcone._fields.wave_operator import Dirac
from pymodcone._results.labels import stamp
from pymodcone._results.layout import LONG_NAMES, provenance, read_component
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, OneOrMany

# A thermal form holds in the region. Above the first part of ‖h‖² outside there is a warning, and
# above the second no value.
ASTRAY, OUTSIDE = 1e-10, 1e-3


@takes_geometry
def exact(
    geometry: Geometry | str,
    mass: OneOrMany = 0,
    *,
    mu: OneOrMany,
    sigma: OneOrMany | None = None,
    nu: OneOrMany | None = None,
    ell: OneOrMany = 0,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    component: str = "minus",
    function: TestFunction | None = None,
    theory: str = "scalar",
) -> xr.DataArray:
    """Return ⟨h_μ, M h_ν⟩ where the modular Hamiltonian is known, labelled as by ``smear``.

    For the scalar, M₋ is then a function w, and M₊ = −∂w∂ + wV where A = −∂² + V. The cases are:

    - the wedge at any mass;
    - at mass 0 the ball, the Dirichlet half line, the cap with conformal coupling, and one arc of
      a circle on functions that are odd about its middle;
    - at mass 0 and any temperature, the Dirichlet half line, and ℓ=0 of the ball in dimension 4;
    - Rindler space: the wedge at mass 0 with a potential m²e^(2κx), at the temperature κ/2π.

    For fermions it is (wh + hw)/2, with a bilocal term between intervals or off a wall. Known are:

    - the wedge at any mass, and Rindler space, whose potential is now m·e^(κx);
    - at mass 0 the ball, and any arcs of an antiperiodic circle;
    - at mass 0 and any temperature, the wedge, any intervals, and any region of the half line.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        mass: The field's mass.
        mu: The centres of the test functions. Here and in other numbers, a sequence adds a dim.
        sigma: Their widths. h ∝ exp(−(x − μ)²/2σ²) has unit norm; in a ball it is a Gaussian in
            log r.
        nu: The centres on the right of M, for a table over both. By default ν = μ.
        function: Replaces h, as ``function(x, mu, sigma)``.
        ell: The angular momentum, for the ball and the cap.
        temperature: Above 0, values are known only for test functions in the region; others are
            NaN.
        potential: That of Rindler space, as a function of x.
        component: "minus" or "plus"; for fermions in a ball also "upper" or "lower".
        theory: "scalar", "dirac" or "majorana", with the conventions of ``continuum``.

    Examples:
        >>> print(pymodcone.exact("wedge", mass=1, mu=[0.5, 1]).values.round(4))
        [3.1416 6.2832]
    """
    family = Family.read(geometry, mass, ell, temperature, potential, theory)
    geometry = family.geometry
    component = read_component(component, family.theory, geometry)
    forms = [(physics, _form(physics)) for physics in family]
    smearing = Smearing.read(geometry, mu, sigma, nu, function)
    values = [[_value(*case, part, component) for part in smearing.each] for case in forms]
    name = f"M_{component}"
    attributes = {**family.attributes, **smearing.attributes, **provenance()}
    result = xr.DataArray(
        np.reshape(values, family.shape + smearing.shape),
        dims=family.dims + smearing.dims,
        coords={**family.coordinates, **smearing.coordinates},
        attrs=attributes
        | {"component": component, "long_name": f"exact smeared {LONG_NAMES[name]}"},
        name=name,
    )
    return stamp(result)


@takes_geometry
def reference_curves(
    geometry: Geometry | str,
    *,
    mu: OneOrMany,
    sigma: OneOrMany | None = None,
    nu: OneOrMany | None = None,
    function: TestFunction | None = None,
) -> xr.Dataset:
    """Return the scalar's M₋ of a double cone at small and at large mass, between test functions.

    Args:
        geometry: A bounded region, such as ``Ball(radius=2)``, or its name. For a shell, or a
            region off the wall, the curves are those of an interval with the same ends.
        mu: The centres of the test functions. Here and in other numbers, a sequence adds a dim.
        sigma: Their widths. h ∝ exp(−(x − μ)²/2σ²) has unit norm; in a ball it is a Gaussian in
            log r.
        nu: The centres on the right of M, for a table over both. By default ν = μ.
        function: Replaces h, as ``function(x, mu, sigma)``.

    Returns:
        A Dataset. ``parabola`` is the massless weight π(R² − r²)/R, or in a closed space that of
        the conformal field. ``piecewise_linear`` is 2π(R − r), the limit of large mass, and an
        upper bound as far as M₋ is a multiplication operator.

    Examples:
        >>> curves = pymodcone.reference_curves("interval", mu=0.5, sigma=0.1)
        >>> print(f"{curves.parabola:.4f} {curves.piecewise_linear:.4f}")
        2.3405 3.1416
    """
    geometry = as_geometry(geometry)
    if not geometry.discretizations:
        raise ValueError(f"The {geometry.name} has no reference curves. Use continuum().")
    if not np.isfinite(geometry.region).all():
        raise ValueError(f"The {geometry.name} needs no reference curves. Use exact().")
    smearing = Smearing.read(geometry, mu, sigma, nu, function)
    parts = [Integrals(geometry, part) for part in smearing.each]
    weights = {"parabola": geometry.parabola, "piecewise_linear": geometry.piecewise_linear}
    curves = {
        name: (smearing.dims, np.reshape([p.multiplication(w) for p in parts], smearing.shape))
        for name, w in weights.items()
    }
    attributes = {**to_attributes(geometry), **smearing.attributes, **provenance()}
    return stamp(xr.Dataset(curves, coords=smearing.coordinates, attrs=attributes))


def _form(physics: Physics) -> LocalForm:
    if not physics.geometry.discretizations:
        raise ValueError(
            f"exact() has no result for the {physics.geometry.name}. Use continuum(), or "
            "Ball(dimension=3) for the massless disc."
        )
    physics.geometry.check_ell(physics.ell)
    if form := physics.exact_form:
        return form
    case = f"mass={physics.mass:g}" + (f", ell={physics.ell}" if physics.ell else "")
    case += f", temperature={physics.temperature:.15g}" if physics.temperature else ""
    case += " with this potential" if physics.potential else ""
    scalar = physics.theory == SCALAR
    raise ValueError(
        f"No exact result is known for {physics.geometry} at {case}; help(exact) lists those that "
        "are. Use continuum() for numerical values"
        f"{', or reference_curves() for the limits of small and large mass' * scalar}."
    )


def _value(physics: Physics, form: LocalForm, smearing: Smearing, component: str) -> Floats:
    geometry = physics.geometry
    operator = geometry.helmholtz(physics.mass, physics.ell, physics.potential)
    integrals = Integrals(geometry, smearing)
    if form.odd_about is not None:
        integrals.require_odd(form.odd_about)
    if physics.temperature:
        form = _continued(form, geometry)
    if physics.theory != SCALAR:
        values = integrals.first_order(form, Dirac(**vars(operator)), component)
    elif component == "minus":
        values = integrals.multiplication(form.weight)
    else:
        values = integrals.energy(form, operator)
    return _where_inside(values, integrals) if physics.temperature else values


def _continued(form: LocalForm, geometry: Geometry) -> LocalForm:
    """The form in the region, and beyond its boundary the wedge's, which holds to first order."""
    edge, slope = geometry.boundary_points[0], form.slope_over_radius

    def within(x: Floats) -> Floats:
        return np.where(geometry.piecewise_linear(x) > 0, x, edge)

    return replace(
        form,
        weight=lambda x: form.weight(within(x)) + np.minimum(geometry.piecewise_linear(x), 0),
        slope_over_radius=slope and (lambda x: slope(within(x))),
    )


def _where_inside(values: Floats, integrals: Integrals) -> Floats:
    stray = integrals.parts_outside()
    if stray.max() > ASTRAY:
        warn(
            f"At a temperature the exact result holds only in the region, and up to "
            f"{stray.max():.0e} of a test function lies outside. Values are uncertain by as much, "
            f"and NaN above {OUTSIDE:g}. Move mu inwards, or use a smaller sigma."
        )
    return np.where(stray > OUTSIDE, math.nan, values)

"""Exactly known modular Hamiltonians and reference curves, smeared like numerical results."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._analysis.profiles import TestFunction
from pymodcone._analysis.smearing import Smearing
from pymodcone._model.catalogue import as_geometry, to_attributes
from pymodcone._model.geometry import Geometry, LocalForm
from pymodcone._results.layout import LONG_NAMES, provenance, read_component
from pymodcone._support import inputs
from pymodcone._support.functions import quadrature
from pymodcone._support.types import Floats, OneOrMany

# An exact value this far below the largest is a zero, blurred by the quadrature.
ZERO = 1e-10


def exact(
    geometry: Geometry | str,
    mass: OneOrMany = 0,
    *,
    mu: OneOrMany,
    sigma: SupportsFloat | None = None,
    nu: OneOrMany | None = None,
    ell: OneOrMany = 0,
    component: str = "minus",
    function: TestFunction | None = None,
) -> xr.DataArray:
    """Return ⟨h, M h⟩ in the continuum where it is known, laid out as ``smear`` does.

    It is known for the wedge at any mass, and for the ball and the Dirichlet half line at mass 0.
    With w = 2πx or w = π(R² − r²)/R, M₋ = w and M₊ = −∇·w∇ + m²w + (d − 2)π/R.
    """
    geometry, component = as_geometry(geometry), read_component(component)
    smearing = Smearing.read(geometry, mu, sigma, nu, function)
    masses = inputs.axis("mass", mass, inputs.non_negative)
    ells = inputs.axis("ell", ell, inputs.whole)
    geometry.check_ell(max(ells.values))
    if geometry.origin == 0 and geometry.spacetime_dimension == 2 and component == "plus":
        _refuse_the_wall(smearing)

    def value(m: float, ell: int) -> Floats:
        form = geometry.exact_form(m)
        if form is None:
            raise ValueError(
                f"No exact result is known for {geometry} at mass={m:g}. Use continuum() for "
                "numerical values, or reference_curves() for the limits of small and large mass."
            )
        if component == "minus":
            return _multiplication(geometry, smearing, form.weight)
        return _energy(geometry, smearing, form, m, ell)

    values = [[value(m, ell) for ell in ells.values] for m in masses.values]
    name = f"M_{component}"
    return xr.DataArray(
        np.reshape(values, masses.shape + ells.shape + smearing.shape),
        dims=masses.dims + ells.dims + smearing.dims,
        coords={"mass": masses.coordinate, "ell": ells.coordinate, **smearing.coordinates},
        attrs={
            **_attributes(geometry, smearing),
            "component": component,
            "long_name": f"exact smeared {LONG_NAMES[name]}",
        },
        name=name,
    )


def reference_curves(
    geometry: Geometry | str,
    *,
    mu: OneOrMany,
    sigma: SupportsFloat | None = None,
    nu: OneOrMany | None = None,
    function: TestFunction | None = None,
) -> xr.Dataset:
    """Return the paper's two references for M₋ of a double cone, smeared as ``smear`` does.

    ``parabola`` is π(R² − r²)/R, the massless form. ``piecewise_linear`` is 2π(R − r), the limit of
    large mass, and an upper bound as far as M₋ is a multiplication operator.
    """
    geometry = as_geometry(geometry)
    if not np.isfinite(geometry.region).all():
        raise ValueError(f"The {geometry.name} needs no reference curves. Use exact().")
    smearing = Smearing.read(geometry, mu, sigma, nu, function)
    weights = {"parabola": geometry.parabola, "piecewise_linear": geometry.piecewise_linear}
    return xr.Dataset(
        {k: (smearing.dims, _multiplication(geometry, smearing, w)) for k, w in weights.items()},
        coords=smearing.coordinates,
        attrs=_attributes(geometry, smearing),
    )


def relative_error(numerical: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Return |1 − numerical/reference|, the paper's measure. It is NaN where the reference is 0."""
    if not (isinstance(numerical, xr.DataArray) and isinstance(reference, xr.DataArray)):
        raise TypeError("relative_error takes two DataArrays, as from smear() and exact().")
    for key in ("mu", "nu", "sigma"):
        here, there = (data.coords.get(key) for data in (numerical, reference))
        if here is not None and there is not None and not np.array_equal(here, there):
            raise ValueError(f"The two differ in {key}. Smear both with the same test functions.")
    numerical, reference = xr.align(numerical, reference, join="exact")
    error = abs(1 - numerical / reference.where(abs(reference) > ZERO * abs(reference).max()))
    error.attrs = {**numerical.attrs, "long_name": "relative error"}
    return error.rename("relative_error")


def _attributes(geometry: Geometry, smearing: Smearing) -> dict[str, Any]:
    return {**to_attributes(geometry), **smearing.attributes, **provenance()}


def _multiplication(
    geometry: Geometry, smearing: Smearing, weight: Callable[[Floats], Floats]
) -> Floats:
    """∫ w h h′."""
    values = smearing.profile.values
    return _integral(
        geometry, smearing, lambda x: weight(np.array(x)) * _products(smearing, values, x)
    )


def _energy(geometry: Geometry, smearing: Smearing, form: LocalForm, m: float, ell: int) -> Floats:
    """∫ w (∂h ∂h′ + (m² + ℓ(ℓ + d − 3)/r²) h h′) + constant·h h′."""
    profile = smearing.profile
    barrier = ell * (ell + profile.dimension - 3)

    def density(x: float) -> Floats:
        w = form.weight(np.array(x))
        potential = w * (m * m + (barrier / x**2 if barrier else 0)) - (
            profile.dimension / 2 - 1
        ) * (form.slope_over_radius or np.zeros_like)(np.array(x))
        gradients = _products(smearing, profile.slopes, x)
        return w * gradients + potential * _products(smearing, profile.values, x)

    return _integral(geometry, smearing, density)


def _products(smearing: Smearing, part: Callable[[float, Floats], Floats], x: float) -> Floats:
    left, right = (part(x, centres)[:, None] for centres in smearing.centres)
    return smearing.pair(left, right)


def _integral(geometry: Geometry, smearing: Smearing, density: Callable[[float], Floats]) -> Floats:
    centres = np.unique(np.concatenate(smearing.centres))
    marks = smearing.profile.landmarks(centres)
    low, high = max(geometry.origin, marks.min()), marks.max()
    if high <= low:
        raise ValueError(f"The test functions lie outside the {geometry.name}. Use a positive mu.")
    ends = sorted({end for part in geometry.region for end in part if np.isfinite(end)})
    kinks = [(a + b) / 2 for a, b in pairwise(ends)]
    cuts = np.unique(np.clip(np.append(marks, kinks), low, high))

    def tail(x: float) -> float:
        return float(np.abs(smearing.profile.values(x, centres)).max())

    peak = max(map(tail, cuts))
    if max(tail(end) for end in (low, high) if end != geometry.origin) ** 2 > ZERO * peak**2:
        raise ValueError(
            "The test function has not died away at 40 sigma from its centre. Use a larger sigma "
            "for it, or a function that decays faster."
        )
    return quadrature(density, cuts)


def _refuse_the_wall(smearing: Smearing) -> None:
    centres = np.concatenate(smearing.centres)
    if (smearing.profile.values(0.0, centres) ** 2 * smearing.profile.sigma > ZERO).any():
        raise ValueError(
            "M₊ is infinite on a test function that does not vanish at a Dirichlet wall. "
            "Use a mu of 5 sigma or more."
        )

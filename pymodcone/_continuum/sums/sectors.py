"""What all sums over ℓ share: the request, the sectors and their number, and the label."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pymodcone._continuum.limit_dataset import Plan
from pymodcone._continuum.refine import Step
from pymodcone._fields.geometries.catalogue import as_geometry
from pymodcone._fields.geometries.flat import Ball
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import ALL, Physics, means_all
from pymodcone._fields.theory import SCALAR
from pymodcone._support.types import Floats, OneOrMany

#: One angular momentum, a sequence of them, or "all" for their sum.
Ell: TypeAlias = OneOrMany | str

# Beyond this, the numbers of harmonics and the Bessel functions leave the range of float64.
MAX_DIMENSION = 60
# The mass, times the size of the problem, from which the massless disc's ℓ = 0 is extrapolated. A
# smaller one costs digits.
SMALL_MASS = 1e-7
# What that leaves is of order m² log² m, and so below this part of the term of order m.
SECOND_ORDER = 1e-4


def is_sum(geometry: Geometry | str, ell: Any) -> bool:
    """Whether ``ell`` asks for the sum. Raises if the geometry has none."""
    if not isinstance(ell, str):
        return False
    if not means_all(ell):
        raise TypeError(f"ell must be a whole number, a sequence of them or 'all', not {ell!r}.")
    if not isinstance(region := as_geometry(geometry), Ball):
        raise ValueError(
            f"ell='all' is for the ball, not for the {region.name}. Leave ell out, or give numbers."
        )
    if region.dimension > MAX_DIMENSION:
        raise ValueError(f"With ell='all', keep the dimension at or below {MAX_DIMENSION}.")
    return True


def label_as_sum(result: xr.Dataset) -> xr.Dataset:
    """Files hold text as characters."""
    return result.assign_coords(ell=xr.Variable((), ALL, encoding={"dtype": "S1"}))


def multiplicity(physics: Physics, ell: int) -> float:
    """The number of spherical harmonics; for fermions, of two-component sectors with either κ."""
    d = physics.geometry.spacetime_dimension
    if physics.theory != SCALAR:
        return float(2 ** (d // 2) * math.comb(ell + d - 3, ell))
    return float(math.comb(ell + d - 2, d - 2) - math.comb(max(ell + d - 4, 0), d - 2))


def plan_sector(physics: Physics, ell: int, length: float, plan: Callable[[Physics], Plan]) -> Plan:
    """The plan for one ℓ. Whatever is asked about lies within that ``length`` of the centre."""
    massless_disc = (physics.mass, physics.geometry.spacetime_dimension) == (0, 3)
    if ell or not massless_disc or physics.potential is not None or physics.theory != SCALAR:
        return plan(replace(physics, ell=ell))
    if physics.temperature:
        raise ValueError(
            "In dimension=3 the massless field has no thermal state: ⟨φ²⟩ diverges as log(1/m). "
            "Use a mass, or temperature=0."
        )
    light, heavy = (plan(replace(physics, mass=k * SMALL_MASS / length)) for k in (1, 2))
    return _Massless(light, heavy, light.tolerance)


@dataclass(frozen=True)
class _Massless:
    """The disc's ℓ = 0. A has no inverse at m = 0, but the vacuum has a limit, linear in m."""

    light: Plan
    heavy: Plan
    tolerance: Floats | float

    def estimate(self) -> Step:
        light, heavy = self.light.estimate(), self.heavy.estimate()
        change = heavy.value - light.value
        error = 2 * light.error + heavy.error + SECOND_ORDER * np.abs(change)
        return light._replace(value=light.value - change, error=error)


def added(total: Step, term: Step, count: float = 1.0) -> Step:
    """The sum so far plus so many terms, with the larger mesh and cut-off of the two."""
    value, error = total.value + count * term.value, total.error + count * term.error
    n, cutoff = max(total.n, term.n), max(total.cutoff, term.cutoff)
    return Step(value, error, n, cutoff, total.rounding + count * term.rounding)

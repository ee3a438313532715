"""The mutual information of two sets of intervals, or of a ball and the outside of a larger one."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._bases.mesh import Mesh
from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.entropies import EntropyPlan, Orders
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums.concentric import Concentric
from pymodcone._continuum.sums.sectors import Ell, is_sum, label_as_sum, with_text
from pymodcone._continuum.table import Plan, tabulate
from pymodcone._model.catalogue import takes_geometry
from pymodcone._model.curved import Circle
from pymodcone._model.geometry import Geometry
from pymodcone._model.intervals import Intervals
from pymodcone._model.physics import Family, Physics
from pymodcone._model.potential import PotentialLike
from pymodcone._model.single import Ball, Interval
from pymodcone._support import inputs
from pymodcone._support.types import Floats, OneOrMany

NAME = "mutual information"


@takes_geometry
def mutual_information(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    other: Any = None,
    outside: OneOrMany | None = None,
    ell: Ell = 0,
    renyi: OneOrMany = 1,
    tolerance: SupportsFloat = 1e-8,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the mutual information S(A) + S(B) − S(A ∪ B) of two regions, in the continuum.

    Args:
        geometry: The region A: an ``Interval``, ``Intervals``, arcs of a ``Circle``, or a ``Ball``.
            If it has two parts and ``other`` is left out, these are A and B.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        other: On a line or a circle, the intervals [(a, b), ...] of B. They must not touch A.
        outside: For a ball, B is all of space beyond this radius.
        ell: For a ball, the angular momentum of one spherical harmonic, or "all" for the whole
            field. The default is the s-wave alone.
        renyi: The Rényi index, up to 10; 1 is von Neumann's entropy.
        tolerance: The absolute error to aim for. If it is missed, there is a warning.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m² (for fermions, to m).
        theory: "scalar" for one real field, "dirac", or "majorana", which has half of "dirac".
            For fermions, one ``ell`` is one sign of κ, and "all" is a spinor with 2^⌊d/2⌋
            components in d dimensions of space-time.

    Returns:
        A Dataset with the ``value`` in natural logarithms, an estimate of its absolute ``error``,
        and the size ``n`` and the ``cutoff`` of the finest mesh.

    Examples:
        >>> A = pymodcone.Interval(0.5)
        >>> result = pymodcone.mutual_information(A, 1, other=[(1.5, 2.5)], tolerance=1e-6)
        >>> print(f"{result.value:.5f}")
        0.01332
    """
    summed = is_sum(geometry, ell)
    family = Family.read(geometry, mass, 0 if summed else ell, temperature, potential, theory)
    orders, wanted = Orders.read(renyi), inputs.positive("tolerance", tolerance)
    if isinstance(family.geometry, Ball) and other is None:
        result = _of_ball(family, outside, summed, orders, wanted)
        return label_as_sum(result) if summed else result
    if outside is not None or not isinstance(family.geometry, Interval | Intervals | Circle):
        raise _needs_two_regions()
    second = None if other is None else _read_intervals(other, family.geometry)
    union, sides = _joined(family.geometry, second)
    plans = [_plan(sides, orders, replace(p, geometry=union), wanted) for p in family]
    result = tabulate(family, plans, NAME, orders)
    if second is None:
        return result
    return with_text(result, "other", " ".join(f"[{a!r}, {b!r}]" for a, b in sorted(second)))


def _needs_two_regions() -> ValueError:
    return ValueError(
        "Mutual information needs two regions: Intervals([(a, b), (c, d)]) or a Circle of exactly "
        "two parts; any intervals or arcs with other=[(a, b), ...]; or a Ball with outside=radius."
    )


def _read_intervals(other: Any, first: Geometry) -> tuple[tuple[float, float], ...]:
    if not isinstance(other, Geometry):
        items = inputs.axis("other", other, lambda _, item: item).values
        return inputs.pairs("other", items if any(np.ndim(item) for item in items) else [items])
    spaces = [(region.period, region.antiperiodic) for region in (first, other)]
    if not isinstance(other, Interval | Intervals | Circle) or spaces[0] != spaces[1]:
        raise ValueError(
            f"other={reprlib.repr(other)} is no set of intervals in the space of the {first.name}. "
            "Give their ends, as in other=[(2, 3)]."
        )
    return other.region


def _joined(
    first: Geometry, second: tuple[tuple[float, float], ...] | None
) -> tuple[Geometry, str]:
    """A ∪ B, and to which of them each stretch of space belongs, from left to right."""
    if second is None:
        if len(first.region) != 2:
            raise _needs_two_regions()
        return first, "-A-B-"
    both = (*first.region, *second)
    try:
        union = replace(first, arcs=both) if isinstance(first, Circle) else Intervals(both)
    except ValueError as error:
        raise ValueError(
            f"other must be intervals (a, b) that keep a distance from each other and from the "
            f"{first.name}: regions that touch have infinite mutual information. {error}"
        ) from None
    starts, ends = np.transpose(first.region)
    offsets = np.mean(union.region, axis=1)[:, None] - starts
    offsets = offsets % first.period if first.period else offsets
    in_first = ((offsets > 0) & (offsets < ends - starts)).any(axis=1)
    return union, "-" + "".join("A-" if part else "B-" for part in in_first)


def _of_ball(
    family: Family, outside: Any, summed: bool, orders: Orders, tolerance: float
) -> xr.Dataset:
    """The meshes are those of the shell between the two regions."""
    ball = family.geometry
    assert isinstance(ball, Ball)
    if outside is None:
        raise _needs_two_regions()
    radii = inputs.axis("outside", outside, inputs.positive)
    if ball.inner_radius or min(radii.values) <= ball.radius:
        raise ValueError(
            f"outside must be larger than the ball's radius={ball.radius:g}, and the ball must "
            "have no inner_radius. Regions that touch have infinite mutual information."
        )
    shells = [replace(ball, radius=radius, inner_radius=ball.radius) for radius in radii.values]
    cases = [replace(physics, geometry=shell) for physics in family for shell in shells]
    sector = partial(_plan, "A-B", orders)
    plans = [
        Concentric.of(case, sector, orders.values, tolerance) if summed else sector(case, tolerance)
        for case in cases
    ]
    return tabulate(replace(family, axes=(*family.axes, radii)), plans, NAME, orders)


def _plan(sides: str, orders: Orders, physics: Physics, tolerance: float) -> Plan:
    space = space_of(physics, fold=False)
    return EntropyPlan.of(space, partial(_mutual, sides), orders.values, tolerance)


def _mutual(
    sides: str, space: Space, mesh: Mesh, orders: Sequence[float], accuracy: float
) -> Floats:
    """``sides`` has a letter for each stretch of space between the boundary points."""
    stretch = np.cumsum(np.diff(mesh.inside, prepend=mesh.inside[0]))
    letters = np.repeat(np.array([*sides])[stretch], mesh.degrees)
    values, errors = space.entropies(mesh, [letters == "A", letters == "B", letters != "-"], orders)
    return np.array([values[0] + values[1] - values[2], errors.sum(axis=0)])

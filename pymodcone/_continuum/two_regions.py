"""Mutual information and negativity: of two sets of intervals, or across a spherical shell."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.entropies import EntropyPlan, read_orders
from pymodcone._continuum.limit_dataset import Plan, tabulate
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums.concentric import Concentric
from pymodcone._continuum.sums.sectors import Ell, is_sum, label_as_sum
from pymodcone._fields.geometries.catalogue import as_geometry
from pymodcone._fields.geometries.curved import Circle
from pymodcone._fields.geometries.flat import Ball, Interval
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.intervals import Intervals
from pymodcone._fields.physics import Family, Physics, means_all
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, Mask, OneOrMany


def mutual_information(renyi: OneOrMany, *arguments: Any) -> xr.Dataset:
    """The mutual information in the continuum, for the arguments of ``_Measure.of``."""
    orders = read_orders(renyi)
    measure = _Measure("mutual information", _mutual, orders.values, orders.values, [orders])
    return measure.of(*arguments)


def negativity(*arguments: Any) -> xr.Dataset:
    """The logarithmic negativity in the continuum, for the arguments of ``_Measure.of``."""
    result = NEGATIVITY.of(*arguments)
    if (unresolved := result["value"] < result["error"]).any():
        count = f" in {int(unresolved.sum())} of {unresolved.size} cases" * (unresolved.size > 1)
        bound = float((result["value"] + result["error"]).where(unresolved).max())
        warn(
            f"The negativity is below its error{count}: it lies between 0 and {bound:.1e}, and no "
            "digit is known. A smaller tolerance resolves values down to about 1e-10. "
            "result.where(result.value > result.error) leaves the others out."
        )
    return result


@dataclass(frozen=True)
class _Measure:
    """A number for two regions that has a continuum limit."""

    name: str
    #: From a space, its mesh, the masks of A and B and ``orders`` to values and rounding errors.
    on_mesh: Callable[[Space, Mesh, Mask, Mask, Sequence[float]], Floats]
    #: It needs the meshes of entropies with these Rényi indices.
    orders: Sequence[float]
    #: Its terms fall with ℓ at least as fast as those of these.
    orders_in_ell: Sequence[float]
    axes: Sequence[inputs.Axis[float]] = ()

    def of(
        self,
        geometry: Any,
        mass: OneOrMany | None,
        other: Any,
        outside: Any,
        ell: Ell,
        tolerance: SupportsFloat,
        *state: Any,
    ) -> xr.Dataset:
        """``state`` is the temperature, the potential and the theory."""
        if mass is None:
            raise TypeError(f"The {self.name} in the continuum needs a mass, as in mass=1.")
        if means_all(ell) and not isinstance(as_geometry(geometry), Ball):
            ell = 0  # On a line, that is the whole field.
        summed = is_sum(geometry, ell)
        family = Family.read(geometry, mass, 0 if summed else ell, *state)
        wanted = inputs.positive("tolerance", tolerance)
        if isinstance(family.geometry, Ball) and other is None and outside is not None:
            result = self._of_ball(family, outside, summed, wanted)
            return label_as_sum(result) if summed else result
        if (
            outside is not None
            or not isinstance(family.geometry, Interval | Intervals | Circle)
            or (other is None and len(family.geometry.region) != 2)
        ):
            raise ValueError(
                f"The {self.name} needs two regions: Intervals([(a, b), (c, d)]) or a Circle of "
                "exactly two parts; any intervals or arcs with other=[(a, b), ...]; or a Ball with "
                "outside=radius."
            )
        second = None if other is None else _read_intervals(other, family.geometry)
        union, sides = _joined(family.geometry, second, self.name)
        plans = [self._plan(sides, replace(p, geometry=union), wanted) for p in family]
        text = " ".join(f"[{a!r}, {b!r}]" for a, b in sorted(second or ()))
        named = [inputs.Axis("other", (text,), scalar=True)] if second else []
        return tabulate(family, plans, self.name, [*self.axes, *named])

    def _of_ball(self, family: Family, outside: Any, summed: bool, tolerance: float) -> xr.Dataset:
        """The meshes are those of the shell between the two regions."""
        ball = family.geometry
        assert isinstance(ball, Ball)
        radii = inputs.axis("outside", outside, inputs.positive)
        if ball.inner_radius or min(radii.values) <= ball.radius:
            raise ValueError(
                f"outside must be larger than the ball's radius={ball.radius:g}, and the ball must "
                f"have no inner_radius. Regions that touch have infinite {self.name}."
            )
        shells = [replace(ball, radius=radius, inner_radius=ball.radius) for radius in radii.values]
        cases = [replace(physics, geometry=shell) for physics in family for shell in shells]
        sector = partial(self._plan, "A-B")
        plans = [
            Concentric.of(case, sector, self.orders_in_ell, tolerance)
            if summed
            else sector(case, tolerance)
            for case in cases
        ]
        return tabulate(replace(family, axes=(*family.axes, radii)), plans, self.name, self.axes)

    def _plan(self, sides: str, physics: Physics, tolerance: float) -> Plan:
        """``sides`` has a letter for each stretch of space between the boundary points."""

        def combination(space: Space, mesh: Mesh, orders: Sequence[float], _: float) -> Floats:
            letters = np.repeat(np.array([*sides])[mesh.stretches], mesh.degrees)
            return self.on_mesh(space, mesh, letters == "A", letters == "B", orders)

        return EntropyPlan.of(space_of(physics, fold=False), combination, self.orders, tolerance)


def _mutual(space: Space, mesh: Mesh, A: Mask, B: Mask, orders: Sequence[float]) -> Floats:
    values, errors = space.entropies(mesh, [A, B, A | B], orders)
    return np.array([values[0] + values[1] - values[2], errors.sum(axis=0)])


def _negativity(space: Space, mesh: Mesh, A: Mask, B: Mask, _: Sequence[float]) -> Floats:
    return space.negativity(mesh, A, B)[:, None]


# Its error falls as the first power of the thinnest layer, as that of an entropy of index 2 does.
# It is at most linear in the correlators between A and B, as an entropy of index ½ is.
NEGATIVITY = _Measure("logarithmic negativity", _negativity, (2.0,), (0.5,))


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
    first: Geometry, second: tuple[tuple[float, float], ...] | None, name: str
) -> tuple[Geometry, str]:
    """A ∪ B, and to which of them each stretch of space belongs, from left to right."""
    if second is None:
        return first, "-A-B-"
    both = (*first.region, *second)
    try:
        union = replace(first, arcs=both) if isinstance(first, Circle) else Intervals(both)
    except ValueError as error:
        raise ValueError(
            f"other must be intervals (a, b) that keep a distance from each other and from the "
            f"{first.name}: regions that touch have infinite {name}. {error}"
        ) from None
    starts, ends = np.transpose(first.region)
    offsets = np.mean(union.region, axis=1)[:, None] - starts
    offsets = offsets % first.period if first.period else offsets
    in_first = ((offsets > 0) & (offsets < ends - starts)).any(axis=1)
    return union, "-" + "".join("A-" if part else "B-" for part in in_first)

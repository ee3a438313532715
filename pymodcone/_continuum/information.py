"""Mutual information and negativity: of two sets of intervals, or across a spherical shell."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import Any, SupportsFloat, TypeVar, cast

import numpy as np
import xarray as xr

from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.entropies import EntropyPlan, Orders
from pymodcone._continuum.limit_dataset import Plan, tabulate
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums.concentric import Concentric
from pymodcone._continuum.sums.sectors import Ell, is_sum, label_as_sum, with_text
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.curved import Circle
from pymodcone._fields.geometries.flat import Ball, Interval
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.intervals import Intervals
from pymodcone._fields.physics import Family, Physics
from pymodcone._fields.potential import PotentialLike
from pymodcone._measures import pairs
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, Mask, OneOrMany

Function = TypeVar("Function", bound=Callable[..., Any])


def _or_on_lattice(on_lattice: Callable[..., xr.DataArray]) -> Callable[[Function], Function]:
    """Hand a call on to ``on_lattice`` if it begins with a result. Its parts may come second."""
    own = list(inspect.signature(on_lattice).parameters)[1:]

    def decorate(in_continuum: Function) -> Function:
        name = in_continuum.__name__

        @wraps(in_continuum)
        def either(*args: Any, **kwargs: Any) -> Any:
            first = args[0] if args else kwargs.get("geometry")
            if not isinstance(first, xr.Dataset | xr.DataArray):
                if kwargs.get("parts") is not None:
                    raise TypeError(
                        f"parts is for the result of a lattice, as in {name}(solve_fermions(...), "
                        f"parts=(A, B)). In the continuum, write {name}(Intervals([A, B]), mass)."
                    )
                return in_continuum(*args, **kwargs)
            given = {key: value for key, value in kwargs.items() if args or key != "geometry"}
            foreign = [key for key in given if key not in own]
            if foreign or len(args) + ("parts" in given) > 2:
                raise TypeError(
                    f"With a result, {name}() takes only {' and '.join(own)}, and no "
                    f"{' or '.join(foreign) or 'mass'}: the result has its state already. Write "
                    f"{name}(result, parts=(A, B)), or give a geometry for the continuum."
                )
            return on_lattice(first, **{"parts": args[1] if args[1:] else None, **given})

        return cast(Function, either)

    return decorate


@_or_on_lattice(pairs.mutual_information)
@takes_geometry
def mutual_information(
    geometry: Geometry | str | xr.Dataset,
    mass: Any = None,
    *,
    parts: Any = None,
    other: Any = None,
    outside: OneOrMany | None = None,
    ell: Ell = 0,
    renyi: OneOrMany = 1,
    tolerance: SupportsFloat = 1e-8,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> Any:
    """Return the mutual information S(A) + S(B) − S(A ∪ B) of two regions.

    Give a geometry and a mass for the continuum, or the result of a lattice and its ``parts``.

    Args:
        geometry: The region A: an ``Interval``, ``Intervals``, arcs of a ``Circle``, or a ``Ball``.
            If it has two parts and ``other`` is left out, these are A and B. Or a result of
            ``solve_operator``, ``solve_fermions`` or ``solve_correlators`` that has the correlators
            or K. Its other dims are kept.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        parts: For such a result, the two parts (A, B) of its region, each as site numbers or as a
            mask over x. Only ``renyi`` applies besides.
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
        and the size ``n`` and the ``cutoff`` of the finest mesh. For a lattice, a DataArray that is
        right to 1e-10, or 1e-13 absolutely, or comes with a warning.

    Examples:
        >>> A = pymodcone.Interval(0.5)
        >>> result = pymodcone.mutual_information(A, 1, other=[(1.5, 2.5)], tolerance=1e-6)
        >>> print(f"{result.value:.5f}")
        0.01332
        >>> A, B = range(12), range(28, 40)
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), [*A, *B])
        >>> print(f"{pymodcone.mutual_information(K, parts=(A, B)):.6f}")
        0.067279
    """
    orders = Orders.read(renyi)
    measure = _Measure("mutual information", _mutual, orders.values, orders.values, orders)
    return measure.of(
        geometry, mass, other, outside, ell, tolerance, temperature, potential, theory
    )


@_or_on_lattice(pairs.negativity)
@takes_geometry
def negativity(
    geometry: Geometry | str | xr.Dataset,
    mass: Any = None,
    *,
    parts: Any = None,
    other: Any = None,
    outside: OneOrMany | None = None,
    ell: Ell = 0,
    tolerance: SupportsFloat = 1e-6,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> Any:
    """Return the logarithmic negativity of two regions: how entangled they are with each other.

    It is log tr|ρ′|, where ρ′ is the state of A ∪ B with B transposed. For fermions, time is
    reversed in B instead (Shapourian, Shiozaki and Ryu, arXiv:1611.07536). Give a geometry and a
    mass for the continuum, or the result of a lattice and its ``parts``.

    Args:
        geometry: The region A, or both A and B, or a result, as for ``mutual_information``.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        parts: For a result, the two parts (A, B) of its region, each as site numbers or as a mask
            over x. No other argument applies then.
        other: On a line or a circle, the intervals [(a, b), ...] of B. They must not touch A.
        outside: For a ball, B is all of space beyond this radius.
        ell: For a ball, the angular momentum of one spherical harmonic, or "all".
        tolerance: The absolute error to aim for. If it is missed, there is a warning.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m² (for fermions, to m).
        theory: "scalar" for one real field, "dirac", or "majorana", which has half of "dirac".

    Returns:
        A Dataset with the ``value`` in natural logarithms, an estimate of its absolute ``error``,
        and the size ``n`` and the ``cutoff`` of the finest mesh. If a value is below its error,
        there is a warning: it only bounds the negativity, which may be far smaller, or 0.

        For a lattice, a DataArray that is right to 1e-10, or 1e-13 absolutely, or comes with a
        warning. For tiny values of bosons, use ``solve_operator(..., transpose=sites)``.

    Examples:
        >>> pair = pymodcone.Intervals([(0, 1), (1.25, 2.25)])
        >>> print(f"{pymodcone.negativity(pair, mass=1, tolerance=1e-5).value:.4f}")
        0.0580
        >>> A, B = range(12), range(28, 40)
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), [*A, *B])
        >>> print(f"{pymodcone.negativity(K, parts=(A, B)):.6f}")
        0.054283
    """
    result = NEGATIVITY.of(
        geometry, mass, other, outside, ell, tolerance, temperature, potential, theory
    )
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
    columns: Orders | None = None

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
        result = tabulate(family, plans, self.name, self.columns)
        if second is None:
            return result
        return with_text(result, "other", " ".join(f"[{a!r}, {b!r}]" for a, b in sorted(second)))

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
        return tabulate(replace(family, axes=(*family.axes, radii)), plans, self.name, self.columns)

    def _plan(self, sides: str, physics: Physics, tolerance: float) -> Plan:
        """``sides`` has a letter for each stretch of space between the boundary points."""

        def combination(space: Space, mesh: Mesh, orders: Sequence[float], _: float) -> Floats:
            stretch = np.cumsum(np.diff(mesh.inside, prepend=mesh.inside[0]))
            letters = np.repeat(np.array([*sides])[stretch], mesh.degrees)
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

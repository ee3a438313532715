"""Mutual information and negativity, of a lattice's result or of a geometry in the continuum."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, SupportsFloat, TypeVar, cast

import xarray as xr

from pymodcone._continuum import two_regions
from pymodcone._continuum.sums.sectors import Ell
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.potential import PotentialLike
from pymodcone._measures import pairs
from pymodcone._support.types import OneOrMany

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
    ell: Ell = "all",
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
        ell: For a ball, "all" is the whole field, and a number one spherical harmonic of that
            angular momentum.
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
        right to 1e-10, or 1e-13 absolutely (from correlators 1e-11), or comes with a warning.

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
    return two_regions.mutual_information(
        renyi, geometry, mass, other, outside, ell, tolerance, temperature, potential, theory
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
    ell: Ell = "all",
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
        ell: For a ball, "all" is the whole field, and a number one spherical harmonic.
        tolerance: The absolute error to aim for. If it is missed, there is a warning.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: A function of x or r, or a ``Potential``, added to m² (for fermions, to m).
        theory: "scalar" for one real field, "dirac", or "majorana", which has half of "dirac".

    Returns:
        A Dataset with the ``value`` in natural logarithms, an estimate of its absolute ``error``,
        and the size ``n`` and the ``cutoff`` of the finest mesh. If a value is below its error,
        there is a warning: it only bounds the negativity, which may be far smaller, or 0.

        For a lattice, a DataArray that is right to 1e-10, or 1e-13 absolutely (from correlators
        1e-11), or comes with a warning. For tiny values of bosons, use
        ``solve_operator(..., transpose=sites)``.

    Examples:
        >>> pair = pymodcone.Intervals([(0, 1), (1.25, 2.25)])
        >>> print(f"{pymodcone.negativity(pair, mass=1, tolerance=1e-5).value:.4f}")
        0.0580
        >>> A, B = range(12), range(28, 40)
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), [*A, *B])
        >>> print(f"{pymodcone.negativity(K, parts=(A, B)):.6f}")
        0.054283
    """
    return two_regions.negativity(
        geometry, mass, other, outside, ell, tolerance, temperature, potential, theory
    )

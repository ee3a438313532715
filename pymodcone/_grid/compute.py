"""The main job: ``solve`` and ``compute``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import SupportsFloat, SupportsInt

import xarray as xr

from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Family
from pymodcone._fields.potential import PotentialLike
from pymodcone._fields.theory import require_scalar
from pymodcone._gaussian.solution import Solution
from pymodcone._grid.setup import Setup
from pymodcone._results.layout import (
    cell_coordinates,
    check_size,
    label,
    read_component,
    warn_of_rounding,
)
from pymodcone._support.report import progress
from pymodcone._support.types import OneOrMany


@takes_geometry
def solve(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    ell: OneOrMany = 0,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    n: SupportsInt | None = None,
    cutoff: SupportsFloat | None = None,
    discretization: str | None = None,
    grid: str | None = None,
    backend: str = "auto",
    precision: SupportsInt | None = None,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the scalar field's modular Hamiltonian on a grid, as matrices, and its energies.

    The state on the region is ρ ∝ e^−K, with K = ½(πM₋π + φM₊φ) for the field φ and its momentum π.
    The factor 2π is part of M, and outside the region M is negative. In the vacuum of A = m² − ∇²,
    M± = 2 A^±¼ arcoth(B) A^±¼ with B = A^¼ χ A^−¼ + A^−¼ χ A^¼ − 1, where χ projects on the region.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        mass: The field's mass. A sequence adds a dim, as for ``ell`` and ``temperature``.
        ell: The angular momentum, for the ball and the cap.
        temperature: T of a thermal state; 0 is the vacuum.
        potential: Added to m²: a function of position, a ``Potential``, or a list of pairs (x, V).
        n: The number of cells, half of them in the region. Whatever is left out of ``n``,
            ``cutoff`` and ``grid`` is chosen so that ``smear`` comes within 2% of the continuum.
        cutoff: Where the grid ends. The circle and the cap have none.
        discretization: "quarter" takes the box matrix of A^(−1/4), and is the paper's on a line
            without a potential. "green" takes that of A⁻¹, and is much faster at large n.
        grid: How the outer cells grow, "linear" or "geometric". With a ``cutoff`` it is linear by
            default. ``n=256, grid="linear"`` is the paper's grid.
        backend: "auto", "embedded", "julia" or "mpmath".
        precision: Bits. Left out, the engine finds what it needs.
        theory: Only "scalar". For fermions, see ``continuum`` and ``solve_fermions``.

    Returns:
        A Dataset with ``M_minus`` and ``M_plus`` over (x, y), in the orthonormal basis of the
        cells, and the positive modular ``energy``. Only values from ``smear`` have a limit in n.

    Raises:
        ValueError: With ``n`` left out, no grid comes within 2% in about ten seconds.
        PrecisionError: The given precision is too low.
        AccuracyError: The result failed the engine's own checks.
        EngineError: Julia was asked for and is missing or failed.

    Examples:
        >>> result = pymodcone.solve("interval", mass=1, n=64)
        >>> print(f"{result.energy.min():.2f}", result.M_minus.shape)
        1.71 (64, 64)
    """
    require_scalar(theory, "the box basis")
    family = Family.read(geometry, mass, ell, temperature, potential)
    count, remedy = (
        len(family),
        "Ask for fewer at a time, or use sweep(), which keeps them on disk.",
    )
    options = n, cutoff, discretization, grid, backend, precision, potential
    check_size(count, Setup.read(geometry, *options).n, 1, remedy)
    setup = Setup.read(geometry, *options, states=list(family))
    check_size(count, setup.n, 1, remedy)
    for physics in family:
        setup.state(physics)

    def solutions() -> Iterator[Solution]:
        with progress("parameter values", count, shown=count > 1) as bar:
            for physics in family:
                yield setup.solve(physics)
                bar.update()

    basis, attributes = setup.basis, {**setup.attributes, **family.attributes}
    result = label(
        solutions(), family.axes, cell_coordinates(basis.points, basis.inside), attributes
    )
    warn_of_rounding(result.attrs["rounding"])
    return result


@takes_geometry
def compute(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    component: str = "minus",
    ell: OneOrMany = 0,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    n: SupportsInt | None = None,
    cutoff: SupportsFloat | None = None,
    discretization: str | None = None,
    grid: str | None = None,
    backend: str = "auto",
    precision: SupportsInt | None = None,
    theory: str = "scalar",
) -> xr.DataArray:
    """Return one block of the scalar field's modular Hamiltonian on a grid, over the dims (x, y).

    The state on the region is ρ ∝ e^−K, with K = ½(πM₋π + φM₊φ) for the field φ and its momentum π.
    The factor 2π is part of M, and outside the region M is negative. The basis is that of the
    cells, orthonormal. Only values from ``smear`` have a limit in n; ``continuum`` gives it.

    Args:
        geometry: The region, such as ``Ball(radius=2)``, or its name for the default one.
        component: "minus" for M₋, or "plus" for M₊. ``solve`` gives both at the same cost.
        mass, ell, temperature, potential: The field and its state, as for ``solve``. A sequence of
            numbers adds a dim.
        n, cutoff, grid, discretization: The grid, as for ``solve``. What is left out is chosen so
            that ``smear`` comes within 2% of the continuum.
        backend, precision, theory: As for ``solve``.

    Examples:
        >>> M = pymodcone.compute("interval", mass=1, n=128)
        >>> print(f"{pymodcone.smear(M, mu=0, sigma=0.2):.1f}")
        4.6
    """
    name = f"M_{read_component(component)}"
    return solve(
        geometry,
        mass,
        ell=ell,
        temperature=temperature,
        potential=potential,
        n=n,
        cutoff=cutoff,
        discretization=discretization,
        grid=grid,
        backend=backend,
        precision=precision,
        theory=theory,
    )[name]

"""The settings of a calculation, checked, and the way from them to a solution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymodcone._fields.box_basis import GRIDS, Basis, box_basis
from pymodcone._fields.geometries.catalogue import as_geometry, to_attributes
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Physics
from pymodcone._fields.potential import Potential
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._grid.kernels.discretize import DISCRETIZATIONS, discretize
from pymodcone._support import inputs
from pymodcone._support.report import warn

DEFAULT_N = 256


@dataclass(frozen=True)
class Setup:
    """A grid of boxes for one geometry, and how to solve on it."""

    geometry: Geometry
    n: int
    cutoff: float
    discretization: str
    grid: str
    backend: str
    precision: int | None

    @classmethod
    def read(
        cls,
        geometry: Geometry | str,
        n: Any = DEFAULT_N,
        cutoff: Any = None,
        discretization: Any = None,
        grid: Any = "linear",
        backend: Any = "auto",
        precision: Any = None,
        potential: Any = None,
    ) -> "Setup":
        """Check what a user passed, and fill in the geometry's defaults."""
        geometry = as_geometry(geometry)
        n = inputs.whole("n", n, least=4)
        if n > dispatch.MAX_SIZE:
            raise ValueError(
                f"n={n} would take too much memory and time. Use n={dispatch.MAX_SIZE} or less; "
                "continuum() needs no n."
            )
        if not geometry.discretizations:
            raise geometry.no_boxes()
        offered = geometry.discretizations if potential is None else ("green",)
        discretization = offered[0] if discretization is None else discretization
        discretization = inputs.choice("discretization", discretization, DISCRETIZATIONS)
        if discretization not in offered:
            case = f"for {geometry}" if potential is None else "with a potential"
            raise ValueError(
                f"discretization={discretization!r} is not available {case}. Use {offered[0]!r}."
            )
        return cls(
            geometry,
            n,
            inputs.positive("cutoff", geometry.default_cutoff if cutoff is None else cutoff),
            discretization,
            inputs.choice("grid", grid, GRIDS),
            dispatch.read_backend(backend),
            dispatch.read_precision(precision),
        )

    @cached_property
    def basis(self) -> Basis:
        return box_basis(self.geometry, self.n, self.cutoff, self.grid)

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            **to_attributes(self.geometry),
            "n": self.n,
            "cutoff": self.cutoff,
            "discretization": self.discretization,
            "grid": self.grid,
        }

    def state(self, physics: Physics) -> Equilibrium:
        """Describe the state for an engine; raise if it is impossible or beyond the limits."""
        state = discretize(self.basis, physics.operator, self.discretization, physics.temperature)
        dispatch.check(state, self.backend, self.precision)
        return state

    def solve(self, physics: Physics) -> Solution:
        return dispatch.solve(self.state(physics), self.backend, self.precision)

    def warn_if_unresolved(self, mass: float, potential: Potential | None = None) -> None:
        """What counts is the mass √(m² + V) at the boundary, where the cells are finest."""
        h, name = self.basis.resolution, f"mass={mass:g}"
        if potential is not None:
            centres = self.basis.points[:-1] + self.basis.widths / 2
            near = centres[np.add.outer(np.flatnonzero(np.diff(self.basis.inside)), [0, 1])]
            operator = self.geometry.helmholtz(mass, 0, potential)
            mass = math.sqrt(max(operator.regular(near).max(), 0))
            name = f"the mass √(m² + V) = {mass:.3g} at the boundary"
        if mass * h > 1:
            warn(
                f"The grid cannot resolve {name}: its cells of width {h:.3g} are wider "
                f"than 1/mass. The matrices are right for this grid, but far from the continuum. "
                f"Use n above {self.n * mass * h:.0f}."
            )

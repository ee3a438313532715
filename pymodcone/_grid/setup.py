"""The settings of a calculation, checked, and the way from them to a solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymodcone._fields.box_basis import GRIDS
from pymodcone._fields.geometries.catalogue import as_geometry, to_attributes
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Physics
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._grid import default_grid
from pymodcone._grid.box_grid import Grid
from pymodcone._grid.grid_error import extremes
from pymodcone._grid.kernels.discretize import DISCRETIZATIONS
from pymodcone._linalg.failures import FLOAT64_BITS
from pymodcone._support import inputs

# For the vacuum with one boundary point, float64 is checked only by a residual. With a nearly
# singular A, the error of M₊ is up to six times as large.
RESIDUAL_SAFETY = 10


@dataclass(frozen=True)
class Setup(Grid):
    """A grid, and the engine that solves on it."""

    backend: str
    precision: int | None

    @classmethod
    def read(
        cls,
        geometry: Geometry | str,
        n: Any = None,
        cutoff: Any = None,
        discretization: Any = None,
        grid: Any = None,
        backend: Any = "auto",
        precision: Any = None,
        potential: Any = None,
        states: Sequence[Physics] = (),
    ) -> "Setup":
        """Check what a user passed. The rest is chosen for the ``states``, or is the paper's."""
        geometry = as_geometry(geometry)
        size = default_grid.SIZES[0] if n is None else inputs.whole("n", n, least=4)
        if size > dispatch.MAX_SIZE:
            raise ValueError(
                f"n={size} would take too much memory and time. Use n={dispatch.MAX_SIZE} or less; "
                "continuum() needs no n."
            )
        if not geometry.discretizations:
            raise geometry.no_boxes()
        offered = geometry.discretizations if potential is None else ("green",)
        if discretization is not None:
            name = inputs.choice("discretization", discretization, DISCRETIZATIONS)
            if name not in offered:
                case = f"for {geometry}" if potential is None else "with a potential"
                raise ValueError(
                    f"discretization={name!r} is not available {case}. Use {offered[0]!r}."
                )
            offered = (name,)
        engine = dispatch.read_backend(backend), dispatch.read_precision(precision)
        end = inputs.positive("cutoff", geometry.default_cutoff if cutoff is None else cutoff)
        growth = inputs.choice("grid", "linear" if grid is None else grid, GRIDS)
        chosen = Grid(geometry, size, end, offered[0], growth)
        if states:
            left_out = {k for k, v in (("n", n), ("cutoff", cutoff), ("grid", grid)) if v is None}
            chosen = default_grid.choose(chosen, extremes(list(states)), left_out, offered)
        return cls(geometry, chosen.n, chosen.cutoff, chosen.discretization, chosen.grid, *engine)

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
        state = super().state(physics)
        dispatch.check(state, self.backend, self.precision)
        return state

    def solve(self, physics: Physics) -> Solution:
        state = self.state(physics)
        solution = dispatch.solve(state, self.backend, self.precision)
        several = np.count_nonzero(np.diff(state.parts[0].inside)) > 1
        if solution.bits > FLOAT64_BITS or physics.temperature or several:
            return solution
        return replace(solution, rounding=RESIDUAL_SAFETY * solution.rounding)

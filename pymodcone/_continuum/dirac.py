"""The Dirac field on the meshes of the scalar: its operator, and how test functions meet it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pymodcone._continuum.dirac_elements import Ends, dirac_cells
from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.space import Space, Term
from pymodcone._fields.physics import Physics
from pymodcone._fields.theory import SCALAR, zero_mode
from pymodcone._fields.wave_operator import Dirac
from pymodcone._gaussian.first_order import FirstOrder
from pymodcone._gaussian.renyi import fermion_entropy
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._gaussian.statistics import Fermions
from pymodcone._support.types import Floats, Mask

#: For each block of k, the signs s of its row and column: ψ₁ and ψ₂ have (u, v) = (1, s)/√2.
SIGNS = {"minus": (1, -1), "plus": (-1, 1), "upper": (-1, -1), "lower": (1, 1)}
# Each function serves two components. So many take a minute or two, and about 2 GB.
MAX_FUNCTIONS = 2400
# On a periodic circle, ∮m must exceed this part of ∮|m|, or rounding decides the lowest mode.
LEAST_MEAN = 1e-8
# Two domain walls bind modes of the energy exp(−∫|m|). The coarsest meshes resolve it up to this.
MOST_ACTION = 6.0


def space_of(physics: Physics, *, fold: bool = True) -> Space:
    if physics.theory == SCALAR:
        return Space.of(physics, fold=fold)
    periodic = physics.geometry.period is not None and not physics.geometry.antiperiodic
    return DiracSpace.of(physics, fold=fold and not periodic)


@dataclass(frozen=True, eq=False)
class DiracSpace(Space):
    """If it is ``folded``, one sector has an odd u and an even v, and ψ₂ → −ψ₂ gives the other.

    That map turns k into −k, so the first sector counts twice in M±, and in every entropy.
    """

    operator: Dirac

    components, most_functions = 2, MAX_FUNCTIONS

    @property
    def central_charge(self) -> float:
        return 0.5 if self.physics.theory == "majorana" else 1.0

    @property
    def scale_free(self) -> bool:
        """The wedge, where the mass may be 0."""
        wedge = len(self.boundary) == 1 and np.isinf(self.ends).all()
        return bool(wedge and self.operator.potential is None)

    @property
    def tail_power(self) -> int:
        """A far wall acts as a W of size 1/cutoff, in which M± and the entropies are even.

        But a small mass beyond it would count in first order, unless a barrier screens it.
        """
        A = self.operator
        return 2 if A.potential is None and (A.radial or not A.mass) else 1

    def derivatives(self, component: str) -> int:
        return 1

    def check_operator(self, mesh: Mesh) -> None:
        """Refuse a mode whose energy is so near zero that the mesh would decide its occupation."""
        A, rule = self.operator, GaussRule.on(mesh.starts, mesh.widths)
        terms = np.ravel(A.local_mass(rule.x) * rule.weights)
        periodic = A.period and not self.physics.geometry.antiperiodic
        if periodic and abs(terms.sum()) <= LEAST_MEAN * np.abs(terms).sum():
            raise zero_mode(
                "the mean mass on this periodic circle is 0",
                "Use a mass, or Circle(boundary='antiperiodic').",
            )
        integral = np.cumsum(np.tile(terms, 2 if A.period else 1))
        fall, rise = ((np.maximum.accumulate(y) - y).max() for y in (integral, -integral))
        action = min(fall, rise) if A.wall is None else fall
        if action > MOST_ACTION and not A.radial:
            raise zero_mode(
                f"∫|m| is {action:.3g} between two changes in the sign of the mass, so that the "
                "energy of their bound states is too small to resolve",
                f"Keep it below {MOST_ACTION:g}, or use solve_fermions() on a lattice.",
            )

    def states(self, mesh: Mesh, outside: bool = False) -> tuple[list[Equilibrium], list[Floats]]:
        A = self.operator
        cells, turns = dirac_cells(
            mesh, self.measure, A.local_mass, self._barrier, self._conditions
        )
        h = FirstOrder.of(cells, uniform=A.potential is None and not A.radial)
        inside, T = self.unknowns(mesh, mesh.mask), self.physics.temperature
        state = Equilibrium(
            statistics=Fermions(), operator=h, inside=inside, temperature=T, outside=outside
        )
        return [state], turns

    def terms(
        self, component: str, overlaps: Floats, index: int, state: Equilibrium, solution: Solution
    ) -> Iterator[Term]:
        assert isinstance(state.operator, FirstOrder)
        is_u = state.operator.cells.first_halves
        spinors = np.empty((2, overlaps.shape[1], state.size))
        for spinor, sign in zip(spinors, SIGNS[component], strict=True):
            spinor[:, is_u], spinor[:, ~is_u] = overlaps[-1], sign * overlaps[0]
        left, right = spinors[:, :, state.inside | state.outside]
        yield (1 + self.folded) / 2 * left, solution.blocks["hopping"], right

    def unknowns(self, mesh: Mesh, mask: Mask) -> Mask:
        return np.repeat(mask[np.cumsum(mesh.degrees) - 1], self.components * mesh.degrees)

    def entropy(self, energy: Floats, renyi: float) -> Floats:
        return (1 + self.folded) * self.central_charge * fermion_entropy(energy, renyi)

    def _barrier(self, x: Floats) -> Floats:
        """W of the elements. Dividing by √r adds 1/2r."""
        A = self.operator
        return (A.kappa + self._odd / 2) / x if A.radial else np.zeros_like(x)

    @property
    def _conditions(self) -> Ends:
        """The bag ψ₁ = 0 is u = v."""
        A = self.operator
        if A.period and not self.folded:
            return Ends(ring=-1.0 if self.physics.geometry.antiperiodic else 1.0)
        return Ends(left=float(A.wall is not None))

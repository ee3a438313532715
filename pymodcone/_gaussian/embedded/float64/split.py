"""An operator with one channel through the boundary: two uncoupled sides, plus zzᵀ.

The sides' eigenvalues and z are taken as exact. They define a nearby operator that has exactly one
channel, and that is all that the smallest singular values depend on.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymodcone._gaussian.embedded.float64 import occupied
from pymodcone._gaussian.embedded.float64.cauchy import Wide
from pymodcone._gaussian.embedded.modes import NormalModes, both_sides, thermal_sides
from pymodcone._gaussian.solution import Solution, from_blocks
from pymodcone._gaussian.states import Equilibrium
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.secular import secular_modes
from pymodcone._support.types import Floats, Mask


class Half(NamedTuple):
    """The modes of one side. The poles are energies for fermions, and 1/ω for bosons."""

    poles: Floats
    vectors: Floats
    #: In the basis of the modes, as a column. Each is rounded beside itself plus ``floor``.
    z: Wide
    floor: Floats
    #: The size beside which the poles are rounded, if not their own.
    spread: float = 0.0

    def perturbed(self, size: float, moves: Floats, rng: np.random.Generator) -> "Half":
        errors = np.abs(self.poles).clip(self.spread) * moves
        z = self.z.perturbed(size, self.floor, rng)
        return self._replace(poles=self.poles + size * errors, z=z)


@dataclass(frozen=True, eq=False)
class Split:
    """For bosons the operator is A⁻¹, whose eigenvalues are the squares of the poles."""

    state: Equilibrium
    inner: Half
    outer: Half
    #: It fails silently where a mode barely reaches the boundary, but many modes share in that.
    perturbations: int = 1
    #: For fermions, the energies in K and the vectors of the region's modes that z does not reach.
    detached: tuple[Floats, Floats] | None = None

    def perturbed(self, size: float, seed: int) -> "Split":
        """As it would be with other rounding errors, of relative size ``size``.

        Neighbouring poles move in opposite directions, since it matters most where two are equal.
        They move further up than down, for the sake of a level near the Fermi energy.
        """
        rng, poles = np.random.default_rng(seed), np.append(self.inner.poles, self.outer.poles)
        moves = rng.uniform(0.5, 1, len(poles))
        moves[np.argsort(poles)] *= np.resize([2, -0.5], len(poles))
        inner, outer = np.split(moves, [len(self.inner.poles)])
        return replace(
            self,
            inner=self.inner.perturbed(size, inner, rng),
            outer=self.outer.perturbed(size, outer, rng),
        )

    def solve(self, outside: bool) -> Solution:
        state, halves = replace(self.state, outside=outside), (self.inner, self.outer)
        z = np.concatenate([half.z.mantissa[:, 0] for half in halves])
        if not z.all():
            raise beyond_float64("a mode does not reach the boundary")
        log_z = np.log(np.abs(z)) + np.log(2) * np.concatenate([half.z.exponent for half in halves])
        poles = np.append(self.inner.poles, self.outer.poles)
        fermionic = isinstance(state.statistics, Fermions)
        Phi = secular_modes(poles, log_z, squared=not fermionic)
        rows = np.split(np.arange(len(poles)), [len(self.inner.poles)])
        vectors = [half.vectors * np.sign(z[own]) for half, own in zip(halves, rows, strict=True)]
        if fermionic:
            gap = occupied.over_temperature(Phi.roots, state.temperature)
            inner = occupied.fermions(Phi, rows[0], vectors[0], gap)
            if self.detached:
                energy, U = self.detached
                blocks = {"hopping": inner.blocks["hopping"] + (U * energy) @ U.T}
                energy = np.sort(np.append(inner.energy, energy))
                inner = replace(inner, blocks=blocks, energy=energy)
            if not outside:
                return inner
            outer = occupied.fermions(Phi, rows[1], vectors[1], gap)
            k = from_blocks(state.inside, inner.blocks["hopping"], -outer.blocks["hopping"])
            return replace(inner, blocks={"hopping": k})

        def modes_of(side: Mask, count: int) -> NormalModes:
            which = int(side is not state.inside)
            return occupied.bosons(Phi, rows[which], state.temperature).turned(vectors[which])

        return both_sides(state.inside, thermal_sides(state, 1 / Phi.roots, modes_of))

"""A block of an infinite chain with one band and nearest neighbours, in float64.

The block's own modes are sin(qx) with q = πj/(L + 1), even and odd in turn. Their overlaps with
the chain's waves of the same parity form a Cauchy matrix, for the hopping t and the band λ(k):

    Φ(q, k) = 2t √(2/(L + 1)) sin q · sin((k − p)(L + 1)/2)/(λ(q) − λ(k)),

where p is any of the q. Taking the nearest gives both factors relative accuracy.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pymodcone._gaussian.bloch import momenta
from pymodcone._gaussian.embedded.float64 import occupied
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Infinite, InfiniteQuench
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.secular import Modes
from pymodcone._support.types import Floats

# The check takes this part of the momenta, and this part of the usual perturbation: each number
# that it moves is one formula, with a few rounding errors.
COARSER, NOISE_SHARE = 0.8, 0.1
# Differences of energies lose too many digits if those that matter span less than this part of the
# largest: for fermions near an edge of the band, and for heavy bosons.
NARROW = 2e-6


def serves(state: Infinite) -> bool:
    blocks = state.operator.floats
    if blocks.shape != (2, 1, 1) or state.operator.power != 1 or isinstance(state, InfiniteQuench):
        return False
    onsite, t = abs(blocks.ravel()).tolist()
    fermionic = isinstance(state.statistics, Fermions)
    active = min(t, max(2 * t - onsite, state.temperature)) if fermionic else t
    return bool(
        active > NARROW * (t if fermionic else onsite) and (np.diff(state.cells) == 1).all()
    )


@dataclass(frozen=True, eq=False)
class SingleBand:
    state: Infinite
    density: float = 1.0
    perturbations: int = 1
    noise: float = 0.0

    def perturbed(self, size: float, seed: int) -> "SingleBand":
        """Other momenta change the error of the quadrature, and most rounding errors.

        Those of the Fermi point and of the block's own levels would stay, so these are moved.
        """
        return replace(self, density=COARSER * self.density, noise=size * NOISE_SHARE)

    def solve(self, outside: bool) -> Solution:
        state, L = self.state, self.state.size
        rule = momenta(_with_negative_hopping(state).singularities, state.zeros, self.density)
        k, weights = rule.floats() * (1 - self.noise), rule.weights
        sites, parts = np.arange(1, L + 1), []
        matrices: Any = 0
        signs = (-np.sign(state.operator.floats[1].item())) ** sites * math.sqrt(2 / (L + 1))
        for j in (sites[::2], sites[1::2])[: min(L, 2)]:
            vectors = signs[:, None] * np.sin(
                np.outer(sites, j) % (2 * L + 2) * (math.pi / (L + 1))
            )
            parts.append(self._sector(j * (math.pi / (L + 1)), k, weights))
            matrices += vectors @ np.array(list(parts[-1].blocks.values())) @ vectors.T
        energy = np.concatenate([part.energy for part in parts])
        rounding = max(part.rounding for part in parts)
        return Solution.of(
            state.statistics, [(M + M.T) / 2 for M in matrices], energy, rounding=rounding
        )

    def _sector(self, q: Floats, k: Floats, weights: Floats) -> Solution:
        """K for one parity, in the basis of the block's modes q."""
        state, L, rows = self.state, self.state.size, np.arange(len(q))
        t, origin = abs(state.operator.floats[1].item()), np.searchsorted((q[1:] + q[:-1]) / 2, k)
        delta = k - q[origin]
        delta[delta == 0] = np.spacing(q[0])
        offset = 4 * t * np.sin(delta / 2) * np.sin((k + q[origin]) / 2)
        log_z = np.log(2 * t * math.sqrt(2 / (L + 1)) * np.sin(q))
        log_norm = -np.log(np.abs(np.sin(delta * (L + 1) / 2)) * np.sqrt(weights))
        moved = 1 + self.noise * (-1) ** rows
        if isinstance(state.statistics, Fermions):
            poles = 4 * t * np.sin(q / 2) ** 2 * moved
            Phi = Modes(poles, False, log_z, origin, offset, 0 * k, log_norm)
            gap = occupied.over_temperature(self._band(k), state.temperature)
            return occupied.fermions(Phi, rows, np.eye(len(q)), gap)
        x, y = self._band(q) ** -0.5 * moved, self._band(k) ** -0.5
        offset *= -((x[origin] * y) ** 2) / (x[origin] + y)
        Phi = Modes(x, True, log_z + 2 * np.log(x), origin, offset, 0 * k, log_norm - 2 * np.log(y))
        found = occupied.bosons(Phi, rows, state.temperature)
        return Solution.of(
            state.statistics, found.matrices(), found.energy, rounding=found.residual
        )

    def _band(self, k: Floats) -> Floats:
        """λ(k), from the nearer edge of the band, which is known exactly."""
        onsite, hopping = self.state.operator.blocks(0).ravel()
        t: Fraction = abs(hopping)
        low = float(onsite - 2 * t) + 4 * float(t) * np.sin(k / 2) ** 2
        high = float(onsite + 2 * t) - 4 * float(t) * np.cos(k / 2) ** 2
        return np.asarray(np.where(k < math.pi / 2, low, high))


def _with_negative_hopping(state: Infinite) -> Infinite:
    """A positive hopping is the negative one on sites of alternating sign."""
    signs = np.array([1, -int(np.sign(state.operator.floats[1].item()))])[:, None, None]
    blocks, floats = state.operator.blocks(0) * signs, state.operator.floats * signs
    return replace(state, operator=replace(state.operator, blocks=lambda _: blocks, floats=floats))

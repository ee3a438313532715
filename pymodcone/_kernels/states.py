"""What an engine is given: a Gaussian state, and the basis vectors in the region."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymodcone._kernels.blocks import Block
from pymodcone._kernels.operators import Operator
from pymodcone._kernels.statistics import Bosons, Statistics
from pymodcone._support.types import Mask

# Heat keeps every singular value above about e^(−βω/2). The guess adds this part and so many bits.
HEAT_RESERVE, HEAT_BITS = 1.15, 16


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    inside: Mask
    statistics: Statistics = field(default_factory=Bosons)
    #: A guess at the bits that the singular values span: −log₂ e^(−ε/2) for the highest energy.
    dynamic_range: int = 0
    #: Whether the outer blocks are wanted. If not, they may be NaN.
    outside: bool = False

    @property
    def size(self) -> int:
        return len(self.inside)

    @property
    def parts(self) -> "tuple[State, ...]":
        """The smallest independent states."""
        return (self,)

    @property
    def uncoupled(self) -> int:
        """A lower bound on the modes that are not entangled. Worth it only before long work."""
        return 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium(State):
    """The thermal state of an operator, which at temperature 0 is its ground state."""

    operator: Operator
    temperature: float = 0.0
    #: If reversing the basis changes nothing: the even and odd states, on the second half.
    sectors: "tuple[Equilibrium, ...]" = ()

    @property
    def parts(self) -> "tuple[Equilibrium, ...]":
        return self.sectors or (self,)

    @cached_property
    def uncoupled(self) -> int:
        return 0 if self.temperature else self.operator.uncoupled(self.inside)


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockVacuum(State):
    """The vacuum of an A⁻¹ that is a row of blocks, known in float64 alone."""

    blocks: list[Block]
    #: So many of them, the first, are in the region.
    inner: int

    @classmethod
    def of(cls, blocks: list[Block], inner: int, outside: bool) -> "BlockVacuum":
        inside = np.repeat(np.arange(len(blocks)) < inner, [len(block.loads) for block in blocks])
        return cls(inside=inside, outside=outside, blocks=blocks, inner=inner)


def smaller_side(inside: Mask) -> Mask:
    """``inside`` itself, unless its complement is smaller."""
    return inside if 2 * np.count_nonzero(inside) <= len(inside) else ~inside


def thermal_range(beta_omega: float) -> float:
    """A bound on ``dynamic_range`` from the highest frequency ω."""
    return HEAT_RESERVE * beta_omega / math.log(4) + HEAT_BITS

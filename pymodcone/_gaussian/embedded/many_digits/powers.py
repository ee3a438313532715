"""The modes of A to many digits, from a matrix that is A to the power ±1/4, ±1/2, ±1 or ±2."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from pymodcone._gaussian.operators import Operator
from pymodcone._linalg.fixed_point.eigen import Eigen, diagonalise
from pymodcone._linalg.fixed_point.fixed import ball, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product, work_space
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Mask

# The first guess at log₂ of the smallest diagonal entry over the smallest eigenvalue.
HIDDEN_BITS = 20
# A wrong guess is mended at once, unless that eigenvalue is lost in rounding noise.
MAX_GUESSES = 4
# For the few roundings in a function of one frequency.
GUARD_BITS = 32
# Beyond so many bits, the work for each bit has doubled.
LONG_BITS = 12_000
# Beyond this βω, e^(−βω/2) is below the last of the most bits that any engine accepts.
FROZEN = 1e6
# Levels with different occupations may be so close that their modes lose this many bits.
CLOSE_BITS = 44


@dataclass(frozen=True, eq=False)
class Frequencies:
    """A = W·diag(ω²)·Wᵀ, such that functions of A keep ``bits`` bits in their smallest entries."""

    eigen: Eigen
    omega: list[arb]
    bits: int
    precision: int

    @classmethod
    def of(cls, operator: Operator, bits: int) -> "Frequencies":
        hidden = HIDDEN_BITS
        for _ in range(MAX_GUESSES):
            matrix = Limbs.of(operator.matrix(bits + hidden))
            smallest = math.floor(math.log2(matrix.diagonal().floats().min()))
            spread = matrix.top - smallest + hidden
            # ω is the square of such a matrix or of its inverse, and so twice as widely spread.
            precision = bits + spread * (2 if abs(operator.power) < 0.5 else 1)
            eigen = diagonalise(matrix, precision, spread)
            lowest = eigen.values.floats(smallest).min()
            if lowest >= 2.0**-hidden:
                with working_precision(precision + GUARD_BITS):
                    omega = [value ** ball(1 / (2 * operator.power)) for value in eigen.balls()]
                return cls(eigen, omega, bits, precision)
            if lowest < -(2.0 ** -min(bits, 1000)):
                break
            hidden = 2 - math.floor(math.log2(lowest)) if lowest > 0 else 2 * hidden + bits
        raise AccuracyError(
            "The operator is not positive definite: it has a zero or a negative mode. "
            "Check signs, or add a mass term."
        )

    def values(self, function: Callable[[arb], arb]) -> list[arb]:
        with working_precision(self.precision + GUARD_BITS):
            return [function(value).mid() for value in self.omega]

    def floats(self, values: list[arb]) -> Floats:
        """W·diag(values)·Wᵀ in float64, each entry rounded relative to its row and column."""
        half = self.eigen.vectors.floats() * np.sqrt([float(value) for value in values])
        return half @ half.T

    def block(self, values: list[arb], rows: Mask, columns: Mask, exponent: int) -> Limbs:
        """A block of W·diag(values)·Wᵀ."""
        left = self.eigen.columns(values, np.flatnonzero(rows), exponent - len(rows).bit_length())
        return product(left, self.eigen.vectors.take(np.flatnonzero(columns), 0).T, exponent)


def cost(size: int, bits: int) -> Cost:
    """An estimate for ``diagonalise``."""
    digits = size**2 * bits * (1 + bits / LONG_BITS)
    return Cost(
        costs.seconds(eigen_entry=size**2, eigen_bit=digits, eigen_cube=size * digits),
        work_space(size, bits) + costs.memory(eigen_entry=size**2, eigen_bit=size**2 * bits),
    )


def boltzmann(x: arb) -> arb:
    """e^(−x)."""
    return arb(0) if x > FROZEN else (-x).exp()


def by_rank(levels: list[arb], numbers: Sequence[Fraction]) -> list[arb]:
    """The number of each level, if the lowest has the first. In a real form, each stands twice."""
    order = sorted(range(len(levels)), key=lambda j: levels[j].mid())
    return [ball(numbers[rank * len(numbers) // len(levels)]) for rank in np.argsort(order)]

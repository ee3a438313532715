"""What an engine returns, and the checks that every engine's result must pass."""

import math
from dataclasses import dataclass

import numpy as np

from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Mask

FLOAT64_BITS = 53
# Results are right to this, relative to their largest entry, or the user is told.
ACCURACY = 1e-10
# The smallest quantity that matters must stand this far above the rounding noise. That leaves
# it right to float64 accuracy, with ten bits to spare.
MARGIN_BITS = 64


@dataclass(frozen=True, eq=False)
class Solution:
    """M₋, M₊, the modular energies in ascending order, and the bits that were used.

    ``rounding`` estimates the rounding error of the matrices, relative to their largest entry.
    In the vacuum, the larger of two unequal sides has no finite block, and holds NaN. The energies
    are those of the smaller side in the vacuum, and those of the region at a temperature.
    """

    minus: Floats
    plus: Floats
    energy: Floats
    bits: int
    rounding: float = 2.0**-FLOAT64_BITS

    def __post_init__(self) -> None:
        absent = np.isnan(self.minus.diagonal())
        block = np.outer(absent, absent)
        finite = all((np.isfinite(M) != block).all() for M in (self.minus, self.plus))
        if not (finite and np.isfinite(self.energy).all() and (self.energy > 0).all()):
            raise AccuracyError(
                "The result is not finite, or a modular energy is not positive. "
                "Use less extreme parameters, or backend='mpmath' at small n."
            )

    @property
    def depth(self) -> int:
        """−log₂ of the smallest singular value c, which is about 2 exp(−ε/2)."""
        return math.ceil(float(self.energy[-1]) / (2 * math.log(2)))

    def difference(self, other: "Solution") -> float:
        """The largest difference in a matrix or the spectrum, relative to its largest entry."""
        pairs = (self.minus, other.minus), (self.plus, other.plus), (self.energy, other.energy)
        return max(float(np.nanmax(np.abs(a - b)) / np.nanmax(np.abs(a))) for a, b in pairs)


class TooFewBits(Exception):
    """The smallest pivot or eigenvalue is lost in rounding noise. ``guess`` may be enough."""

    def __init__(self, guess: int) -> None:
        super().__init__(guess)
        self.guess = guess


class IllConditioned(AccuracyError):
    """A check failed in one of the embedded engine's float64 steps."""

    def __init__(self, symptom: str, remedy: str) -> None:
        super().__init__(symptom, remedy)
        self.symptom, self.remedy = symptom, remedy

    def __str__(self) -> str:
        cause = "This problem is too ill-conditioned for the embedded engine"
        return f"{cause}: {self.symptom}. {self.remedy}"


def beyond_float64(symptom: str) -> IllConditioned:
    """With the remedy for a grid. Callers that have none raise it again with their own."""
    return IllConditioned(
        symptom,
        "Use a larger mass or a smaller cutoff, discretization='quarter', or backend='mpmath' at "
        "small n.",
    )


def from_blocks(inside: Mask, inner: Floats | float, outer: Floats | float) -> Floats:
    """The block-diagonal matrix with the given blocks inside and outside."""
    matrix = np.zeros((len(inside), len(inside)))
    matrix[np.ix_(inside, inside)] = inner
    matrix[np.ix_(~inside, ~inside)] = outer
    return matrix


def from_parts(parts: list[Solution]) -> Solution:
    """Join the solutions of ``Problem.parts``: two return from the basis (e(x) ± e(−x))/√2."""
    if len(parts) == 1:
        return parts[0]
    even, odd = parts

    def unfold(on_even: Floats, on_odd: Floats) -> Floats:
        same, opposite = (on_even + on_odd) / 2, (on_even - on_odd) / 2
        return np.block([[same[::-1, ::-1], opposite[::-1]], [opposite[:, ::-1], same]])

    return Solution(
        unfold(even.minus, odd.minus),
        unfold(even.plus, odd.plus),
        np.sort(np.concatenate([even.energy, odd.energy])),
        max(even.bits, odd.bits),
        max(even.rounding, odd.rounding),
    )

"""What an engine returns, and the checks that every engine's result must pass."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pymodcone._gaussian.statistics import Fermions, Statistics
from pymodcone._linalg.failures import FLOAT64_BITS, ULP
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Mask

# Results are right to this, relative to their largest entry, or the user is told.
ACCURACY = 1e-10
# The K of fermions is a difference of two logarithms, and vanishes in the maximally mixed state.
# If all its entries are smaller than this, errors count relative to this.
LEAST_SCALE = 1e-3
# The change under one perturbation of a user's entries can be small by chance. So a second one
# follows, unless it is below this.
SEEDS, HARMLESS = range(2), 1e-13
# Rounding A to float64 moves its lowest eigenvalue by 2^−53 times the condition number. Above this
# one, a check takes a further run in any case.
HARMLESS_CONDITION = 3e4

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Solution:
    """The blocks of the modular Hamiltonian by name, its energies in ascending order, and the bits.

    ``rounding`` estimates the rounding error of the blocks, relative to their largest entry. In a
    pure state of bosons, the larger of two unequal sides has no finite block and holds NaN, and the
    energies are those of the smaller side. Otherwise they are the region's. On request, a lattice's
    blocks include its correlators, and its negativity as one number.
    """

    blocks: Mapping[str, Floats]
    energy: Floats
    bits: int = FLOAT64_BITS
    rounding: float = ULP
    engine: str = "embedded"

    @classmethod
    def of(
        cls,
        statistics: Statistics,
        matrices: Sequence[Floats],
        energy: Floats,
        bits: int = FLOAT64_BITS,
        rounding: float = ULP,
    ) -> "Solution":
        """From the real symmetric matrices that ``statistics`` describes."""
        absent = np.isnan(matrices[0].diagonal())
        finite = all((np.isfinite(M) != np.outer(absent, absent)).all() for M in matrices)
        allowed = np.isfinite(energy) & ((energy > 0) | isinstance(statistics, Fermions))
        if not (finite and allowed.all()):
            raise AccuracyError(
                "The result is not finite, or a modular energy is not positive. "
                "Use less extreme parameters, or backend='mpmath' at small n."
            )
        return cls(statistics.blocks(matrices), statistics.levels(np.sort(energy)), bits, rounding)

    @property
    def dynamic_range(self) -> int:
        """−log₂ of the smallest singular value, which is about exp(−ε/2)."""
        return math.ceil(float(np.abs(self.energy).max()) / (2 * math.log(2)))

    def difference(self, other: "Solution") -> float:
        """The largest difference in a block or the spectrum, relative to its largest entry."""
        largest = {name: np.nanmax(np.abs(block)) for name, block in self.blocks.items()}
        scales = {name: _scale(name, largest) for name in largest}
        spectrum = np.abs(self.energy - other.energy).max() / max(
            np.abs(self.energy).max(), scales.get("hopping", 0)
        )
        changes = (np.nanmax(np.abs(self.blocks[k] - other.blocks[k])) / scales[k] for k in scales)
        return float(max(spectrum, *changes))


def _scale(name: str, largest: Mapping[str, float]) -> float:
    """What a block's errors are measured by. Those that can vanish borrow it from the others."""
    if name == "M_cross":
        return math.sqrt(largest["M_minus"] * largest["M_plus"])
    return largest[name] if name.startswith("M_") else max(*largest.values(), LEAST_SCALE)


@dataclass(frozen=True, eq=False, kw_only=True)
class Levels(Solution):
    """The energies alone, infinite where they are not resolved, and the least each size can be."""

    least: Floats
    #: How far that leaves the entropy open, relative to itself.
    entropy_error: float = 0.0


def sensitivity(
    perturbed: Iterable[Answer],
    distance: Callable[[Answer], Any],
    limit: float = math.inf,
    harmless: float = 0.0,
) -> Any:
    """The perturbation check: the largest ``distance`` of an answer from those of perturbed runs.

    Rounding noise can take the place of a mode and leave every residual small. It shows when the
    noise is changed. The runs may be made as they are needed. None follows one beyond the
    ``limit``, nor one within ``harmless``, which is too far below it to be so by chance. One that
    fails is infinitely far.
    """
    change: Any = 0.0
    try:
        for other in perturbed:
            change = np.maximum(change, distance(other))
            if not harmless <= np.max(change, initial=0) <= limit:
                break
    except AccuracyError:
        return math.inf
    return change


class Unentangled(AccuracyError):
    """A mode of the region is in a pure state, so that its modular energy is infinite."""


class TooCostly(ValueError):
    """A run would be beyond the limits on time, memory or bits."""


class Indefinite(AccuracyError):
    """A two-point function is not positive."""


def from_blocks(inside: Mask, inner: Floats | float, outer: Floats | float) -> Floats:
    """The block-diagonal matrix with the given blocks inside and outside."""
    matrix = np.zeros((len(inside), len(inside)))
    matrix[np.ix_(inside, inside)] = inner
    matrix[np.ix_(~inside, ~inside)] = outer
    return matrix


def from_parts(parts: list[Solution]) -> Solution:
    """Join the solutions of ``State.parts``: two return from the basis (e(x) ± e(−x))/√2."""
    if len(parts) == 1:
        return parts[0]
    even, odd = parts

    def unfold(on_even: Floats, on_odd: Floats) -> Floats:
        same, opposite = (on_even + on_odd) / 2, (on_even - on_odd) / 2
        return np.block([[same[::-1, ::-1], opposite[::-1]], [opposite[:, ::-1], same]])

    return Solution(
        {name: unfold(block, odd.blocks[name]) for name, block in even.blocks.items()},
        np.sort(np.concatenate([even.energy, odd.energy])),
        max(even.bits, odd.bits),
        max(even.rounding, odd.rounding),
    )

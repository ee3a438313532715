"""What crosses to ``ModCone.solve`` and back. ``julia/steps/text.jl`` is the other end."""

from collections.abc import Sequence

import numpy as np

from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.failures import MARGIN_BITS, TooFewBits
from pymodcone._linalg.fixed_point.fixed import Fixed
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._support.types import Mask


def request(state: Equilibrium, wanted: Sequence[Mask], bits: int) -> str:
    """``wanted`` marks, in each sector, the basis vectors whose blocks Julia is to find."""
    p, q = state.parts[0].operator.textbook.power.as_integer_ratio()
    lines = [f"{bits} {MARGIN_BITS} {p} {q} {float(state.temperature)!r}"]
    for part, mask in zip(state.parts, wanted, strict=True):
        lines.append("".join(np.where(mask, np.where(part.inside, "i", "o"), "-")))
        lines.append(encode(part.operator.textbook.matrix(bits)))
    return "\n".join(lines)


def encode(matrix: Fixed | Limbs) -> str:
    """The upper triangle, column by column, as hexadecimal floats."""
    integers = matrix.integers.T
    upper = integers[np.tril_indices(len(integers))]
    return " ".join(f"{int(k):#x}p{matrix.exponent}" for k in upper)


def solutions(answer: str, state: Equilibrium, wanted: Sequence[Mask], bits: int) -> list[Solution]:
    """One for each sector, with NaN where no block was wanted."""
    if answer == "too few bits":
        raise TooFewBits(2 * bits)
    lines, found = (np.array(line.split(), dtype=float) for line in answer.split("\n")), []
    for mask in wanted:
        minus, plus = (next(lines).reshape(len(mask), -1) for _ in range(2))
        minus[np.ix_(~mask, ~mask)] = plus[np.ix_(~mask, ~mask)] = np.nan
        found.append(Solution.of(state.statistics, [minus, plus], next(lines), bits))
    return found

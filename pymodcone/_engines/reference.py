"""The "mpmath" engine: the defining formula on full matrices, with no reduction.

B = S⁻¹χS + SχS⁻¹ − 1,   M₋ = 2 S arcoth(B) S,   M₊ = 2 S⁻¹ arcoth(B) S⁻¹,   S = A^(−1/4)
"""

from typing import Any

import numpy as np

from pymodcone._engines.solution import MARGIN_BITS, Solution, TooFewBits
from pymodcone._kernels.problem import Problem
from pymodcone._support.types import Floats


def solve(problem: Problem, bits: int) -> Solution:
    import mpmath  # The other engines start faster without it.

    mp = mpmath.MPContext()
    mp.prec = bits
    fixed = problem.matrix(bits)
    kernel = mp.matrix([[mp.ldexp(int(k), fixed.exponent) for k in row] for row in fixed.integers])

    values, vectors = mp.eigsy(kernel)
    if min(values) <= 0:
        raise TooFewBits(2 * bits)
    exponent = mp.mpf(-problem.power.denominator) / (4 * problem.power.numerator)
    S = vectors * mp.diag([value**exponent for value in values]) * vectors.T
    S_inverse = S**-1
    chi = mp.diag([int(flag) for flag in problem.inside])
    B = S_inverse * chi * S + S * chi * S_inverse - mp.eye(problem.size)

    spectrum, modes = mp.eigsy(B)
    condition = (max(values) / min(values)) ** max(1, 2 * abs(exponent))
    noise = problem.size * condition * mp.eps
    if min(abs(b) for b in spectrum) - 1 < noise * 2**MARGIN_BITS:
        raise TooFewBits(2 * bits)
    energies = [2 * mp.acoth(b) for b in spectrum]
    twice_arcoth = modes * mp.diag(energies) * modes.T

    return Solution(
        minus=_floats(S * twice_arcoth * S),
        plus=_floats(S_inverse * twice_arcoth * S_inverse),
        energy=np.sort([float(energy) for energy in energies if energy > 0]),
        bits=bits,
    )


def seconds(problem: Problem, bits: int) -> float:
    """Roughly the time of ``solve``."""
    return float(problem.seconds(bits) + problem.size**3 * 1e-4 * (1 + (bits / 3000) ** 1.6))


def _floats(matrix: Any) -> Floats:
    return np.array(matrix.tolist(), dtype=float)

"""Estimates of Julia's time on one core, and of its memory."""

from fractions import Fraction

import numpy as np

from pymodcone._gaussian.operators import Green
from pymodcone._gaussian.states import Equilibrium
from pymodcone._support.costs import Cost

#: At 2200 bits: each n³ of a reduction to tridiagonal form, each entry of a matrix that is
#: diagonalised, and each entry of X for every side that is solved. The first was timed alone, and
#: ``scripts/benchmarks/julia_engine.py --fit`` compares the sum with whole calculations.
SECONDS = {"reduction": 7e-7, "diagonalised": 4e-5, "entry": 2e-5}
#: Starting Julia and Python's worker.
START_SECONDS, START_BYTES = 5, 7e8
#: The memory beyond that, in units of X: 19 on one thread, and the residues that 7 more work on.
COPIES = 25
# Arithmetic grows as this power of the bits. Its overhead is that part of it at 2200 bits.
GROWTH, OVERHEAD = 1.6, 0.15
# The matrix products for one side take this part of the time of reducing X.
PRODUCT = 0.04


def cost(state: Equilibrium, bits: int) -> Cost:
    kernels = sum(part.operator.textbook.seconds(bits) for part in state.parts)
    seconds = START_SECONDS + kernels + sum(SECONDS[k] * v for k, v in work(state, bits).items())
    return Cost(seconds, START_BYTES + COPIES * held(state, bits))


def work(state: Equilibrium, bits: int) -> dict[str, float]:
    """The count for each of ``SECONDS``."""
    length = (OVERHEAD + (bits / 2200) ** GROWTH) / (OVERHEAD + 1)
    counts = np.sum([_operations(part) for part in state.parts], axis=0) * length
    return dict(zip(SECONDS, counts.tolist(), strict=True))


def held(state: Equilibrium, bits: int) -> float:
    """The bytes of X and of the tables of residues in all sectors, which run side by side."""
    return sum(_order(part) ** 2 * (bits / 8 + 64) + bits**2 / 100 for part in state.parts)


def _order(part: Equilibrium) -> int:
    return part.size * (2 if part.temperature else 1)


def _operations(part: Equilibrium) -> tuple[float, float, float]:
    """The counts of one sector. A Green's matrix is diagonalised without a reduction."""
    n, k, power = part.size, int(part.inside.sum()), part.operator.textbook.power
    sides = np.array([k, n - k] if part.temperature else [min(k, n - k)], float)
    whole = n if part.temperature or power not in (Fraction(-1, 2), Fraction(-1, 4)) else 0
    reduced = np.sum(sides**3) + (0 if isinstance(part.operator, Green) else whole**3)
    entries = len(sides) * _order(part) ** 2
    return reduced + PRODUCT * entries * _order(part), np.sum(sides**2) + whole**2, entries

"""Julia's time on one core, and its memory, as ``scripts/benchmarks/julia_engine.py`` fits them."""

from fractions import Fraction

import numpy as np

from pymodcone._gaussian.states import Equilibrium

#: At 2200 bits: a product of two BigFloats with its sum, and all else for an entry of a matrix.
SECONDS = {"product": 9e-7, "entry": 8e-5}
#: Starting Julia and Python's worker.
START_SECONDS, START_BYTES = 7, 7e8
#: The memory beyond that, in units of X: the text that brought it, other matrices, and garbage.
COPIES = 20
# A product grows as this power of the bits. Its overhead is that part of one at 2200 bits.
GROWTH, OVERHEAD = 1.6, 0.15
# An eigendecomposition of order n takes as long as so many n³ products.
EIGEN_CUBES = 2.1


def seconds(state: Equilibrium, bits: int) -> float:
    kernels = sum(part.operator.textbook.seconds(bits) for part in state.parts)
    return START_SECONDS + kernels + sum(SECONDS[k] * v for k, v in work(state, bits).items())


def memory(state: Equilibrium, bits: int) -> float:
    return START_BYTES + COPIES * held(state, bits)


def work(state: Equilibrium, bits: int) -> dict[str, float]:
    """The count for each of ``SECONDS``."""
    length = (OVERHEAD + (bits / 2200) ** GROWTH) / (OVERHEAD + 1)
    products, entries = np.sum([_operations(part) for part in state.parts], axis=0) * length
    return {"product": float(products), "entry": float(entries)}


def held(state: Equilibrium, bits: int) -> float:
    """The bytes of X in all sectors, which are solved side by side."""
    return sum(_order(part) ** 2 for part in state.parts) * (bits / 8 + 64)


def _order(part: Equilibrium) -> int:
    return part.size * (2 if part.temperature else 1)


def _operations(part: Equilibrium) -> tuple[float, float]:
    """Products, and entries of matrices that are diagonalised or read."""
    n, k, power = part.size, int(part.inside.sum()), part.operator.textbook.power
    if part.temperature or power not in (Fraction(-1, 2), Fraction(-1, 4)):
        products, entries = (EIGEN_CUBES + 0.3 * _order(part) / n) * n**3, 1.2 * n**2
    else:
        products, entries = 0.3 * n**3, 0.2 * n**2
    for side in (k, n - k) if part.temperature else (min(k, n - k),):
        rest = _order(part) - side
        factors, whitening = (side**3 + rest**3) / 3, side * rest * (side + rest) / 2
        products += factors + whitening + 0.9 * side**2 * rest + EIGEN_CUBES * side**3
        entries += side**2
    return products, entries

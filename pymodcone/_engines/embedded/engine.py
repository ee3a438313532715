"""The "embedded" engine: the block form, with many digits only where they are needed."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

from pymodcone._engines.embedded.float64 import checked
from pymodcone._engines.embedded.many_digits import elimination
from pymodcone._engines.solution import FLOAT64_BITS, Solution, from_parts
from pymodcone._kernels.problem import Problem

# Below this size, waking BLAS threads costs more than they save.
THREADED_SIZE = 1024
# The float64 route holds about this many matrices at its peak.
FLOAT64_COPIES = 12
# A coupling this weak would vanish from float64 products, yet it can decide the deepest modes.
UNDERFLOW = 1e-140

_BLAS_LOCK = threading.RLock()
_blas = functools.cache(ThreadpoolController)


def solve(problem: Problem, bits: int) -> Solution:
    """53 bits choose the float64 route where there is one, which may raise ``Unsettled``."""
    with blas_threads(problem.parts[0].size):
        if _in_float64(problem, bits):
            return from_parts([checked.solve(part) for part in problem.parts])
        return from_parts([elimination.solve(part, bits) for part in problem.parts])


def seconds(problem: Problem, bits: int) -> float:
    """Roughly the time of ``solve``."""
    if _in_float64(problem, bits):
        cube = 2e-10 if problem.rough is None else 5e-10
        return sum(cube * part.size**3 + 3e-4 * part.size for part in problem.parts)
    return sum(elimination.seconds(part, bits) for part in problem.parts)


def memory(problem: Problem, bits: int) -> float:
    """Roughly the bytes that ``solve`` needs at its peak."""
    if _in_float64(problem, bits):
        return FLOAT64_COPIES * 8 * problem.size**2
    return max(elimination.memory(part, bits) for part in problem.parts)


def has_float64_route(problem: Problem) -> bool:
    if problem.rough is not None and np.abs(problem.rough.data).min() < UNDERFLOW:
        return False
    return all(map(checked.serves, problem.parts))


def _in_float64(problem: Problem, bits: int) -> bool:
    return bits == FLOAT64_BITS and has_float64_route(problem)


@contextmanager
def blas_threads(size: int) -> Iterator[None]:
    if size >= THREADED_SIZE:
        yield
        return
    # The limit is one setting for the process; the lock has it restored in the right order.
    with _BLAS_LOCK, _blas().limit(limits=1, user_api="blas"):
        yield

"""The "embedded" engine: the block form, with many digits only where they are needed."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from pymodcone._engines.embedded import chains, elimination
from pymodcone._engines.solution import FLOAT64_BITS, Solution, from_parts
from pymodcone._kernels.problem import Problem

# Below this size, waking BLAS threads costs more than they save.
THREADED_SIZE = 1024

_BLAS_LOCK = threading.RLock()
_blas = functools.cache(ThreadpoolController)


def solve(problem: Problem, bits: int) -> Solution:
    """53 bits choose the float64 route where there is one."""
    with _blas_threads(problem.parts[0].size):
        return from_parts([_solve_part(part, bits) for part in problem.parts])


def seconds(problem: Problem, bits: int) -> float:
    """Roughly the time of ``solve``."""
    if bits == FLOAT64_BITS and has_float64_route(problem):
        return sum(2e-10 * part.size**3 + 3e-4 * part.size for part in problem.parts)
    return sum(elimination.seconds(part, bits) for part in problem.parts)


def has_float64_route(problem: Problem) -> bool:
    return not problem.temperature and all(part.chain is not None for part in problem.parts)


def _solve_part(part: Problem, bits: int) -> Solution:
    if bits == FLOAT64_BITS and part.chain is not None and not part.temperature:
        return chains.solve(part.chain(), part.inside)
    return elimination.solve(part, bits)


@contextmanager
def _blas_threads(size: int) -> Iterator[None]:
    if size >= THREADED_SIZE:
        yield
        return
    # The limit is one setting for the process; the lock has it restored in the right order.
    with _BLAS_LOCK, _blas().limit(limits=1, user_api="blas"):
        yield

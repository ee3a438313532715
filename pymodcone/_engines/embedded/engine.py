"""The "embedded" engine: small factors, with many digits only where they are needed."""

from typing import Any, Protocol

from pymodcone._engines.embedded.float64 import checked
from pymodcone._engines.embedded.many_digits import thermal, vacuum
from pymodcone._engines.embedded.modes import check_residual
from pymodcone._engines.solution import FLOAT64_BITS, Solution, from_parts
from pymodcone._kernels.states import Equilibrium, State
from pymodcone._support import costs
from pymodcone._support.threads import blas_threads


class ManyDigits(Protocol):
    """A module that solves one kind of state at a given precision, or raises ``TooFewBits``."""

    def solve(self, state: Any, bits: int) -> Solution: ...
    def seconds(self, state: Any, bits: int) -> float: ...
    def memory(self, state: Any, bits: int) -> float: ...


def solve(state: State, bits: int) -> Solution:
    """53 bits choose the float64 route where there is one, which may raise ``Unsettled``."""
    with blas_threads(state.parts[0].size):
        if _in_float64(state, bits):
            return from_parts([checked.solve(part) for part in state.parts])
        parts = [many_digits(state).solve(part, bits) for part in state.parts]
        return check_residual(from_parts(parts))


def seconds(state: State, bits: int) -> float:
    """Roughly the time of ``solve``."""
    if _in_float64(state, bits):
        return sum(map(checked.seconds, state.parts))
    return sum(many_digits(state).seconds(part, bits) for part in state.parts)


def memory(state: State, bits: int) -> float:
    """Roughly the bytes that ``solve`` needs at its peak."""
    if _in_float64(state, bits):
        return costs.memory(float_entry=state.size**2)
    return max(many_digits(state).memory(part, bits) for part in state.parts)


def has_float64_route(state: State) -> bool:
    return all(map(checked.route_for, state.parts))


def many_digits(state: State) -> ManyDigits:
    assert isinstance(state, Equilibrium)
    return thermal if state.temperature else vacuum


def _in_float64(state: State, bits: int) -> bool:
    return bits == FLOAT64_BITS and has_float64_route(state)

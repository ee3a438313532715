"""The "embedded" engine: small factors, with many digits only where they are needed."""

from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from pymodcone._engines.embedded.float64 import checked, spectrum
from pymodcone._engines.embedded.many_digits import (
    fermions,
    given,
    infinite,
    quench,
    thermal,
    vacuum,
)
from pymodcone._engines.embedded.modes import check_residual
from pymodcone._engines.solution import FLOAT64_BITS, Levels, Solution, from_parts
from pymodcone._kernels.states import Equilibrium, Given, Infinite, Quench, State
from pymodcone._kernels.statistics import Bosons
from pymodcone._support import costs
from pymodcone._support.threads import blas_threads

# The dynamic range to which entropies are followed.
LEVEL_BITS = 96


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
    if isinstance(state, Equilibrium) and isinstance(state.statistics, Bosons):
        return thermal if state.temperature else vacuum
    route: ManyDigits = _by_two_point(state)
    return route


def bits_for(state: State, dynamic_range: int) -> int:
    """The bits that the range takes: twice as many where squares of singular values are found."""
    return dynamic_range * (2 if isinstance(state, Infinite | Given) else 1)


def levels(state: State, perturbed: State) -> Levels:
    """The energies as far as entropies need them. ``perturbed`` has its entries' errors added."""
    with blas_threads(state.size):
        if isinstance(state, Equilibrium) and isinstance(state.statistics, Bosons):
            assert isinstance(perturbed, Equilibrium)
            return spectrum.of_lattice(state, perturbed)
        if isinstance(state, Infinite) and has_float64_route(state):
            with suppress(checked.Unsettled):
                found = checked.solve(state)
                other = found if perturbed is state else checked.solve(perturbed)
                least = (np.abs(found.energy) - np.abs(found.energy - other.energy)).clip(0)
                return Levels({}, found.energy, rounding=found.rounding, least=least)
        return _levels_over_a_floor(state, perturbed)


def _levels_over_a_floor(state: State, perturbed: State) -> Levels:
    """A floor under the singular values raises each e^(−|ε|) in proportion, and ends the search.

    So two floors give both that number and its error.
    """
    bits, error = bits_for(state, LEVEL_BITS), state.error if isinstance(state, Given) else 0
    first = _by_two_point(state).two_point(state, bits)
    if isinstance(perturbed, Infinite):
        second = infinite.two_point(perturbed, bits, density=2)
    else:
        second = first if perturbed is state else _by_two_point(state).two_point(perturbed, bits)
    once, twice = first.with_floor(bits, error, 1), second.with_floor(bits, error, 2)
    check_residual(once)
    weight, other = (np.exp(-np.abs(solution.energy)) for solution in (once, twice))
    change = np.abs(other - weight)
    size = np.abs(once.energy) - np.log1p((1 - other / weight).clip(-0.5))
    energy = np.where(weight > 2 * change, size, np.inf)
    least = (np.abs(once.energy) - np.log1p(change / weight)).clip(0)
    return Levels({}, np.copysign(energy, once.energy), bits, once.rounding, least=least)


def _by_two_point(state: State) -> Any:
    routes = {Given: given, Infinite: infinite, Quench: quench, Equilibrium: fermions}
    return next(route for kind, route in routes.items() if isinstance(state, kind))


def _in_float64(state: State, bits: int) -> bool:
    return bits == FLOAT64_BITS and has_float64_route(state)

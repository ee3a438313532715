"""Which float64 route serves a state, and the perturbation check that all of them share.

Where one channel through the boundary runs out of modes long before another, or a mode barely
reaches the boundary, rounding noise takes its place. That leaves every residual small and the
result wrong, but it shows when the noise is changed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import sparse

from pymodcone._engines.embedded.float64 import blocks, boundaries, linked, local, waves
from pymodcone._engines.embedded.float64.cauchy import Coupling
from pymodcone._engines.embedded.modes import check_residual
from pymodcone._engines.solution import ACCURACY, Solution
from pymodcone._kernels.dirac import FirstOrder
from pymodcone._kernels.operators import Green, Lattice
from pymodcone._kernels.semiseparable import Cells
from pymodcone._kernels.states import BlockVacuum, Equilibrium, Infinite, State, is_vacuum
from pymodcone._kernels.statistics import Bosons
from pymodcone._support import costs
from pymodcone._support.errors import AccuracyError

# Some hundred rounding errors. One of mere rounding size can understate the error 30-fold.
PERTURBATION = 1e-14
# The change that it makes is from 5 to 1000 times the error. The error is taken as this multiple.
SAFETY = 4.0
# Up to this change, a whole run with other rounding errors may still vouch for the matrices.
MAX_CHANGE = 5 * ACCURACY
# That run's input is moved by this fraction, and its result may move by that.
SHIFT, MAX_DRIFT = 2.0**-49, ACCURACY / 8
# Rounding A moves its lowest eigenvalue by 2^−53 times the condition number, which no perturbation
# of the modes shows. Above this condition number, the whole run is repeated in any case.
HARMLESS_CONDITION = 3e4
# After a change as large as the first, the highest modes are noise, and their energies look lower
# than they are by up to about the second.
ALL_NOISE, HIDDEN_RANGE = 1e-3, 1.5
# A coupling this weak would vanish from float64 products, yet it can decide the highest modes.
UNDERFLOW = 1e-140
# The route for any state with one channel takes so many times the work of the vacuum's.
SPLIT_WORK = 5


class Route(Protocol):
    """The numbers from which a solution follows with relative accuracy."""

    @property
    def samples(self) -> int:
        """How many perturbations the check of its matrices takes."""

    def perturbed(self, size: float, seed: int) -> "Route": ...
    def solve(self, outside: bool) -> Solution: ...


class Unsettled(Exception):
    """float64 does not do. ``dynamic_range`` is a better guess than the state's own."""

    def __init__(self, dynamic_range: int) -> None:
        super().__init__(dynamic_range)
        self.dynamic_range = dynamic_range


def route_for(state: State) -> Callable[[], Route] | None:
    """What prepares the state's route, if it has one."""
    match state:
        case BlockVacuum():
            return lambda: blocks.coupling(state.blocks, state.inner)
        case Infinite() if waves.serves(state):
            return lambda: waves.Waves(state)
        case Equilibrium(operator=Green(semiseparable=green), temperature=0):
            return lambda: boundaries.coupling(green(), state.inside)
        case Equilibrium(operator=Green(semiseparable=green)):
            if np.count_nonzero(np.diff(state.inside)) == 1 and not green().ring:
                return lambda: boundaries.split(green(), state)
        case Equilibrium(operator=FirstOrder(cells=cells)):
            return lambda: linked.Sides.of(cells, state)
        case Equilibrium(operator=Lattice(floats=matrix, power=power) as lattice):
            if np.abs(matrix.data[matrix.data != 0]).min(initial=1) < UNDERFLOW:
                return None
            rank = local.rank(matrix, state.inside)
            if is_vacuum(state):
                if abs(power) == 1 and 0 < rank <= local.MAX_RANK:
                    return lambda: local.coupling(lattice, state.inside)
            elif power == rank == state.statistics.copies == 1:
                return lambda: local.split(matrix, state)
    return None


def seconds(state: State) -> float:
    """Roughly the time of ``solve``."""
    cube = state.size**3
    times = SPLIT_WORK if isinstance(state, Infinite | Equilibrium) and not is_vacuum(state) else 1
    dense = cube * (isinstance(state, Equilibrium) and isinstance(state.operator, Lattice))
    return costs.seconds(sylvester_cube=times * cube, pivot=times * state.size, dense_cube=dense)


def perturbed_solutions(route: Route, outside: bool, count: int) -> Iterator[Solution]:
    for seed in range(count):
        yield route.perturbed(PERTURBATION, seed).solve(outside)


def solve(state: State) -> Solution:
    """Matrices right to ``ACCURACY``. Raises ``Unsettled`` where many digits may do better.

    The vacuum of a Green's function with one boundary point needs no check but the residual.
    """
    try:
        route = _prepared(state)
        solution = route.solve(state.outside)
    except AccuracyError:
        if is_stable(state):
            raise
        raise Unsettled(state.dynamic_range) from None
    if is_stable(state):
        return check_residual(solution)

    def change(other: Solution, limit: float) -> float:
        if (found := solution.difference(other)) <= limit:
            return found
        hidden = HIDDEN_RANGE if found > ALL_NOISE else 1
        raise Unsettled(math.ceil(solution.dynamic_range * hidden))

    if solution.rounding > ACCURACY:
        raise Unsettled(solution.dynamic_range)
    try:
        others = perturbed_solutions(route, state.outside, route.samples)
        error = max((change(other, MAX_CHANGE) for other in others), default=0.0)
        if SAFETY * error > ACCURACY or _condition(state) > HARMLESS_CONDITION:
            again = _prepared(_shifted(state)).solve(state.outside)
            error = max(change(again, MAX_DRIFT), min(error, ACCURACY / SAFETY))
    except AccuracyError:
        raise Unsettled(state.dynamic_range) from None
    return replace(solution, rounding=max(solution.rounding, error))


def is_stable(state: State) -> bool:
    """Whether there is one boundary point, and no sum can cancel on the way to it."""
    match state:
        case Equilibrium(operator=FirstOrder(uniform=True)):
            return bool(np.count_nonzero(np.diff(state.inside)) == 1)
        case Equilibrium(operator=Green(semiseparable=green), temperature=0):
            return np.count_nonzero(np.diff(state.inside)) == 1 and not green().ring
    return False


def _prepared(state: State) -> Route:
    """Every entry of the matrices counts, so overlaps with several channels have their floors."""
    prepare = route_for(state)
    assert prepare is not None
    route = prepare()
    return route.normwise() if isinstance(route, Coupling) and route.rank > 1 else route


def _condition(state: State) -> float:
    match state:
        case Equilibrium(operator=Lattice() as lattice, statistics=Bosons()):
            values = lattice.eigenpairs[0]
            return float(values[-1] / values[0]) if values[0] > 0 else math.inf
    return 1.0


def _shifted(state: State) -> State:
    """The state with its operator moved by a few rounding errors."""
    match state:
        case Equilibrium(operator=Lattice(floats=matrix) as lattice):
            shift = sparse.diags_array(SHIFT * abs(matrix).max(axis=1).toarray().ravel())
            return replace(state, operator=replace(lattice, floats=(matrix + shift).tocsr()))
        case Equilibrium(operator=Green(semiseparable=green)):
            rng, given = np.random.default_rng(0), green()
            cells = (v * (1 + SHIFT * rng.uniform(-1, 1, v.shape)) for v in given.cells)
            return replace(state, operator=Green.of(replace(given, cells=Cells(*cells))))
    raise Unsettled(state.dynamic_range)

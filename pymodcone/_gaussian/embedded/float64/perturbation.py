"""K in float64, checked by perturbing the numbers that it follows from.

That shows where one channel through the boundary runs out of modes long before another, or a mode
barely reaches the boundary.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import sparse

from pymodcone._gaussian.embedded.float64.cauchy import Coupling
from pymodcone._gaussian.first_order import FirstOrder
from pymodcone._gaussian.operators import Green, Lattice
from pymodcone._gaussian.solution import ACCURACY, HARMLESS_CONDITION, Solution, sensitivity
from pymodcone._gaussian.states import Equilibrium, State
from pymodcone._gaussian.statistics import Bosons
from pymodcone._linalg.semiseparable import Cells
from pymodcone._support.errors import AccuracyError

# Some hundred rounding errors. One of mere rounding size can understate the error 30-fold.
PERTURBATION = 1e-14
# The change that it makes is from 5 to 1000 times the error. The error is taken as this multiple.
SAFETY = 4.0
# Up to this change, a whole run with other rounding errors may still confirm the matrices.
MAX_CHANGE = 5 * ACCURACY
# That run's input is moved by this fraction, and its result may move by that.
SHIFT, MAX_DRIFT = 2.0**-49, ACCURACY / 8
# After a change as large as the first, the highest modes are noise, and their energies look lower
# than they are by up to about the second.
ALL_NOISE, HIDDEN_RANGE = 1e-3, 1.5


class Prepared(Protocol):
    """The numbers from which a solution follows with relative accuracy."""

    @property
    def perturbations(self) -> int:
        """How many perturbations the check of its matrices takes."""

    def perturbed(self, size: float, seed: int) -> "Prepared": ...
    def solve(self, outside: bool) -> Solution: ...


class Unsettled(Exception):
    """float64 does not do. ``dynamic_range`` is a better guess than the state's own."""

    def __init__(self, dynamic_range: int) -> None:
        super().__init__(dynamic_range)
        self.dynamic_range = dynamic_range


def perturbed_solutions(prepared: Prepared, outside: bool, count: int) -> Iterator[Solution]:
    for seed in range(count):
        yield prepared.perturbed(PERTURBATION, seed).solve(outside)


def solve(state: State, prepare: Callable[[State], Prepared]) -> Solution:
    """Matrices right to ``ACCURACY``. Raises ``Unsettled`` where many digits may do better.

    The vacuum of a Green's function with one boundary point needs no check but the residual, unless
    a potential has equal wells, between which noise would tunnel.
    """

    def normwise(state: State) -> Prepared:
        """Every entry of the matrices counts, so overlaps with several channels have floors."""
        found = prepare(state)
        return found.normwise() if isinstance(found, Coupling) and found.rank > 1 else found

    if is_stable(state) and not _has_equal_wells(state, prepared := normwise(state)):
        return prepared.solve(state.outside)
    try:
        prepared = normwise(state)
        solution = prepared.solve(state.outside)
    except AccuracyError:
        raise Unsettled(state.dynamic_range) from None

    def change(others: Iterator[Solution], limit: float) -> float:
        if (found := float(sensitivity(others, solution.difference, limit))) <= limit:
            return found
        hidden = HIDDEN_RANGE if found > ALL_NOISE else 1
        raise Unsettled(
            math.ceil(solution.dynamic_range * hidden) if found < math.inf else state.dynamic_range
        )

    if solution.rounding > ACCURACY:
        raise Unsettled(solution.dynamic_range)
    error = change(perturbed_solutions(prepared, state.outside, prepared.perturbations), MAX_CHANGE)
    if SAFETY * error > ACCURACY or _condition(state) > HARMLESS_CONDITION:
        again = (normwise(moved).solve(state.outside) for moved in [_shifted(state)])
        error = max(change(again, MAX_DRIFT), min(error, ACCURACY / SAFETY))
    return replace(solution, rounding=max(solution.rounding, error))


def is_stable(state: State) -> bool:
    """Whether there is one boundary point, and no sum can cancel on the way to it."""
    match state:
        case Equilibrium(operator=FirstOrder(uniform=True)):
            return bool(np.count_nonzero(np.diff(state.inside)) == 1)
        case Equilibrium(operator=Green(semiseparable=green), temperature=0):
            return np.count_nonzero(np.diff(state.inside)) == 1 and not green().ring
    return False


def _has_equal_wells(state: State, prepared: Prepared) -> bool:
    match state:
        case Equilibrium(operator=Green(closed_form=None)):
            return isinstance(prepared, Coupling) and prepared.has_twins
    return False


def _condition(state: State) -> float:
    match state:
        case Equilibrium(operator=Lattice() as lattice, statistics=Bosons()):
            return lattice.condition
    return 1.0


def _shifted(state: State) -> State:
    """The state with its operator moved by a few rounding errors.

    A lattice's modes are rounded beside its largest entry. An even shift would round as before.
    """
    rng = np.random.default_rng(0)
    match state:
        case Equilibrium(operator=Lattice(floats=matrix) as lattice):
            sizes = abs(matrix).max() * rng.uniform(0.5, 1.5, state.size)
            shift = sparse.diags_array(SHIFT * sizes)
            return replace(state, operator=lattice.with_floats(matrix + shift))
        case Equilibrium(operator=Green(semiseparable=green)):
            given = green()
            cells = (v * (1 + SHIFT * rng.uniform(-1, 1, v.shape)) for v in given.cells)
            return replace(state, operator=Green.of(replace(given, cells=Cells(*cells))))
    raise Unsettled(state.dynamic_range)

"""The float64 route, with the check that it needs unless it is a chain with one boundary.

Where one channel through the boundary runs out of modes long before another, or a mode barely
reaches the boundary, rounding noise takes its place. That leaves every residual small and the
result wrong, but it shows when the noise is changed.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from pymodcone._engines.embedded.float64 import cauchy, chains, local
from pymodcone._engines.embedded.float64.cauchy import JITTER, Coupling
from pymodcone._engines.solution import ACCURACY, Solution
from pymodcone._kernels.chain import Cells, Chain
from pymodcone._kernels.problem import Problem
from pymodcone._support.errors import AccuracyError

# One sample of jitter can be small by chance.
SAMPLES = 2
# The change under jitter is from 5 to 1000 times the error. Below the first of these it vouches
# for the result. Up to the second, a whole run with other rounding errors must confirm it.
SMALL_CHANGE, MAX_CHANGE = ACCURACY / 4, 5 * ACCURACY
# That run's input is moved by this fraction, and its result may move by that.
SHIFT, MAX_DRIFT = 2.0**-49, ACCURACY / 8
# Rounding A moves its lowest eigenvalue by 2^−53 times the condition number, which no jitter of
# the generators shows. Above this condition number, the whole run is repeated in any case.
HARMLESS_CONDITION = 3e4
# After a change as large as the first, the deepest modes are noise, and look shallower than they
# are by up to about the second.
ALL_NOISE, HIDDEN_DEPTH = 1e-3, 1.5


class Unsettled(Exception):
    """float64 does not do. ``depth`` is a guess at −log₂ of the smallest singular value c."""

    def __init__(self, depth: int) -> None:
        super().__init__(depth)
        self.depth = depth


def serves(part: Problem) -> bool:
    if part.temperature:
        return False
    if part.rough is not None and abs(part.power) == 1:
        return 0 < local.rank(part.rough, part.inside) <= local.MAX_RANK
    return part.chain is not None


def solve(part: Problem) -> Solution:
    """Raises ``Unsettled`` where many digits may do better."""
    if part.chain is None:
        return _solve_lattice(part)
    chain = part.chain()
    coupling = chains.coupling(chain, part.inside)
    if coupling.rank == 1:
        return cauchy.solve(coupling, outside=part.outside)
    return _checked(part, coupling.normwise(), lambda: chains.coupling(_moved(chain), part.inside))


def _solve_lattice(part: Problem) -> Solution:
    assert part.rough is not None
    shifted = (part.rough + sparse.diags_array(SHIFT * part.rough.diagonal())).tocsr()
    try:
        coupling, condition = local.coupling(part.rough, part.inside)
    except AccuracyError:
        raise Unsettled(part.depth) from None
    solution = _checked(
        part,
        coupling,
        lambda: local.coupling(shifted, part.inside)[0],
        repeat=condition > HARMLESS_CONDITION,
    )
    if part.power < 0:
        return solution
    return replace(solution, minus=solution.plus, plus=solution.minus)


def _moved(chain: Chain) -> Chain:
    rng = np.random.default_rng(0)
    cells = (values * (1 + SHIFT * rng.uniform(-1, 1, values.shape)) for values in chain.cells)
    return replace(chain, cells=Cells(*cells))


def _checked(
    part: Problem, coupling: Coupling, again: Callable[[], Coupling], *, repeat: bool = False
) -> Solution:
    """The solution, if it holds under jitter and, where that leaves a doubt, for ``again()``."""

    def change(other: Coupling, limit: float) -> float:
        found = solution.difference(cauchy.solve(other, strict=False, outside=part.outside))
        if found <= limit:
            return found
        raise Unsettled(math.ceil(solution.depth * (HIDDEN_DEPTH if found > ALL_NOISE else 1)))

    try:
        solution = cauchy.solve(coupling, outside=part.outside)
        if solution.rounding > ACCURACY:
            raise Unsettled(solution.depth)
        jittered = (coupling.jittered(JITTER, seed) for seed in range(SAMPLES))
        error = max((change(other, MAX_CHANGE) for other in jittered), default=0.0)
        if repeat or error > SMALL_CHANGE:
            error = max(change(again(), MAX_DRIFT), min(error, SMALL_CHANGE))
    except AccuracyError:
        raise Unsettled(part.depth) from None
    return replace(solution, rounding=max(solution.rounding, error))

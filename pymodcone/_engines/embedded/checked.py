"""The float64 route with the check that it needs, unless the region has a single channel.

Where one channel runs out of modes long before another, rounding noise takes its place. That
leaves every residual small and the result wrong, but it shows when the noise is changed.
"""

import math
from dataclasses import replace

from scipy import sparse

from pymodcone._engines.embedded import cauchy, chains, local
from pymodcone._engines.embedded.cauchy import Coupling
from pymodcone._engines.solution import ACCURACY, Solution
from pymodcone._kernels.problem import Problem
from pymodcone._support.errors import AccuracyError

# Some hundred rounding errors. Jitter of mere rounding size can understate the error 30-fold.
JITTER = 1e-14
# On a lattice, the change under that jitter is about ten times the error, but a sample can be small
# by chance. A chain's X is graded, and the error was seen to reach twice the change.
LATTICE_CHANGE, CHAIN_CHANGE = ACCURACY / 4, ACCURACY / 20
SAMPLES = 2
# Rounding A moves its lowest eigenvalue by 2^−53 times the condition number, which no jitter of
# the generators shows. Below this condition number, that is far below the accuracy.
HARMLESS_CONDITION = 3e4
# Above it, one sample has the diagonal raised by this fraction: well beyond that rounding.
SHIFT = 2.0**-49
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
    coupling = chains.coupling(part.chain(), part.inside)
    if coupling.rank == 1:
        return cauchy.solve(coupling, outside=part.outside)
    return _compare(part, coupling, [coupling] * SAMPLES, CHAIN_CHANGE)


def _solve_lattice(part: Problem) -> Solution:
    assert part.rough is not None
    try:
        coupling, condition = local.coupling(part.rough, part.inside)
        others = [coupling] * SAMPLES
        if condition > HARMLESS_CONDITION:
            shift = sparse.diags_array(part.rough.diagonal() * SHIFT)
            others[-1] = local.coupling((part.rough + shift).tocsr(), part.inside)[0]
    except AccuracyError:
        raise Unsettled(part.depth) from None
    solution = _compare(part, coupling, others, LATTICE_CHANGE)
    if part.power < 0:
        return solution
    return replace(solution, minus=solution.plus, plus=solution.minus)


def _compare(part: Problem, coupling: Coupling, others: list[Coupling], limit: float) -> Solution:
    """The solution for ``coupling``, if each of the others gives the same under jitter."""
    try:
        solution = cauchy.solve(coupling, outside=part.outside)
        error = solution.rounding
        for seed, other in enumerate(others):
            jittered = other.jittered(JITTER, seed)
            change = solution.difference(cauchy.solve(jittered, strict=False, outside=part.outside))
            error = max(error, change)
            if not change <= limit or error > ACCURACY:
                hidden = HIDDEN_DEPTH if change > ALL_NOISE else 1
                raise Unsettled(math.ceil(solution.depth * hidden))
    except AccuracyError:
        raise Unsettled(part.depth) from None
    return replace(solution, rounding=error)

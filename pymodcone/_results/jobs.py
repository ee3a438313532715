"""Solve for a state of a user's matrices, and check that their digits determine the answer."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymodcone._engines import door
from pymodcone._engines.solution import (
    ACCURACY,
    FLOAT64_BITS,
    MARGIN_BITS,
    IllConditioned,
    Levels,
    Solution,
)
from pymodcone._kernels.lattice.model import GUARD_BITS, Model
from pymodcone._kernels.states import State
from pymodcone._support.errors import PrecisionError

# Below this change, the answer responds to the entries' rounding in proportion.
LINEAR = 1e-4
# So many bits are added to an estimate of those needed, and taken from those known.
SPARE_BITS = 10
# The energies of the modes grow at most as this power of their number.
GROWTH = 1.3


@dataclass(frozen=True)
class Job:
    """One state, which ``build`` makes from the models, and how it is to be solved."""

    models: Sequence[Model]
    build: Callable[..., State]
    backend: str
    precision: int | None

    @cached_property
    def state(self) -> State:
        return self.build(*self.models)

    def check(self) -> None:
        door.check(self.state, self.backend, self.precision)

    def solution(self) -> Solution:
        """Inexact entries are also moved by their errors, unless float64 committed larger ones."""
        solution = self._solve(self.state)
        known = self._known_bits(solution.bits)
        exact = math.isinf(known) and all(model.fixed for model in self.models)
        if not (exact or solution.bits == FLOAT64_BITS <= known):
            given = min(model.entries(solution.bits).given_bits for model in self.models)
            other = self._solve(self._perturbed(GUARD_BITS), solution.bits)
            _check_determined(solution, other, given)
        return solution

    def levels(self) -> Levels:
        """From float64 if that gives the entropy, or if the entries or the limits allow no more."""
        if self.precision is not None or self.backend not in ("auto", "embedded"):
            return self._all_levels()
        levels = door.levels(self.state, self._perturbed(0))
        if _uncertainty(levels) > ACCURACY and self._known_bits(FLOAT64_BITS) >= FLOAT64_BITS:
            with suppress(ValueError):
                return self._all_levels()
        return levels

    def _all_levels(self) -> Levels:
        self.check()
        found = self.solution()
        least = np.abs(found.energy)
        return Levels({}, found.energy, found.bits, found.rounding, found.engine, least=least)

    def _known_bits(self, bits: int) -> float:
        return min(model.entries(bits).known_bits for model in self.models)

    def _perturbed(self, extra_bits: int) -> State:
        return self.build(*(model.perturbed(extra_bits) for model in self.models))

    def _solve(self, state: State, hint: int | None = None) -> Solution:
        try:
            return door.solve(state, self.backend, self.precision, hint)
        except IllConditioned as error:
            remedy = (
                "Add a larger mass term, or use matrices=False, or backend='mpmath' if n < 100."
            )
            raise IllConditioned(error.symptom, remedy) from None


def _uncertainty(levels: Levels) -> float:
    """That of Σ εn + log(1 + n), with n = 1/(e^ε − 1), relative to itself."""

    def entropy(energy: np.ndarray) -> float:
        finite = energy[np.isfinite(energy)]
        n = np.exp(-finite) / -np.expm1(-finite)
        return float(np.sum(finite * n + np.log1p(n)))

    found, most = entropy(levels.energy), entropy(levels.least)
    return 1 - found / most if most else 0.0


def _check_determined(solution: Solution, perturbed: Solution, known_bits: float) -> None:
    change = solution.difference(perturbed)
    if change <= ACCURACY + 10 * solution.rounding:
        return
    known = min(known_bits, solution.bits)
    if change < LINEAR:
        needed = known + math.log2(change / ACCURACY) + SPARE_BITS
    else:
        # Only the modes above the entries' noise are real. The rest lie higher, ever faster.
        real = np.count_nonzero(
            np.abs(solution.energy) < 2 * math.log(2) * (known - SPARE_BITS - 2)
        )
        needed = known * (len(solution.energy) / max(int(real), 1)) ** GROWTH + MARGIN_BITS
    raise PrecisionError(
        f"The entries' {known * math.log10(2):.0f} digits do not determine the matrices: changing "
        f"their last one moves them by {change:.0e}. About {math.ceil(needed * math.log10(2))} "
        "digits are needed. Give exact entries, or a function that computes them to any precision. "
        "Entropies need far fewer: for those, pass matrices=False.",
        math.ceil(needed),
    )

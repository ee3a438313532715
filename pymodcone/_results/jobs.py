"""Solve for a state of a user's matrices, and check that their digits determine the answer."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymodcone._engines import door
from pymodcone._engines.solution import (
    ACCURACY,
    FLOAT64_BITS,
    MARGIN_BITS,
    IllConditioned,
    Indefinite,
    Levels,
    Solution,
)
from pymodcone._kernels.lattice.model import Model
from pymodcone._kernels.states import Equilibrium, Given, State
from pymodcone._kernels.statistics import Fermions
from pymodcone._support.errors import AccuracyError, PrecisionError
from pymodcone._support.types import Floats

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

    def check(self, *, matrices: bool = True) -> None:
        door.check(self.state, self.backend, self.precision, matrices=matrices)

    def solution(self, guess: int | None = None) -> Solution:
        """Inexact entries are also moved by their errors, unless float64 committed larger ones.

        ``guess`` is one at the dynamic range.
        """
        state = self.state if guess is None else replace(self.state, dynamic_range=guess)
        try:
            solution = self._solve(state)
        except Indefinite:
            if self._is_exact:
                raise
            raise self._too_few_digits(self._quick_levels(), math.inf) from None
        covered = solution.bits == FLOAT64_BITS <= self._known_bits(solution.bits)
        if self._is_exact or (covered and isinstance(state, Equilibrium)):
            return solution
        try:
            change = solution.difference(self._solve(self._perturbed(), solution.bits))
        except AccuracyError:
            change = math.inf
        if change > ACCURACY + 10 * solution.rounding:
            raise self._too_few_digits(solution, change)
        return solution

    def levels(self) -> Levels:
        """From few digits if they give the entropy, or if the entries or limits allow no more."""
        if self.precision is not None or self.backend not in ("auto", "embedded"):
            return self._all_levels()
        try:
            levels = self._quick_levels()
        except IllConditioned:
            return self._all_levels()
        sign = 1 if isinstance(self.state.statistics, Fermions) else -1
        if _uncertainty(levels, sign) > ACCURACY and self._known_bits(0) >= FLOAT64_BITS:
            with suppress(ValueError):
                return self._all_levels()
        return levels

    def _quick_levels(self) -> Levels:
        unperturbed = self._is_exact or isinstance(self.state, Given)
        return door.levels(self.state, self.state if unperturbed else self._perturbed())

    def _all_levels(self) -> Levels:
        self.check()
        found = self.solution()
        least = np.abs(found.energy)
        return Levels({}, found.energy, found.bits, found.rounding, found.engine, least=least)

    def _known_bits(self, bits: int) -> float:
        return min(model.entries(bits).known_bits for model in self.models)

    @property
    def _is_exact(self) -> bool:
        return all(model.fixed for model in self.models) and math.isinf(self._known_bits(0))

    def _perturbed(self) -> State:
        return self.build(*(model.perturbed for model in self.models))

    def _solve(self, state: State, hint: int | None = None) -> Solution:
        try:
            return door.solve(state, self.backend, self.precision, hint)
        except IllConditioned as error:
            remedy = (
                "Add a larger mass term, or use matrices=False, or backend='mpmath' if n < 100."
                if isinstance(state, Equilibrium)
                else "Use a larger mass or a shorter time, or backend='mpmath' on a small lattice."
            )
            raise IllConditioned(error.symptom, remedy) from None

    def _too_few_digits(self, solution: Solution, change: float) -> PrecisionError:
        given = min(model.entries(solution.bits).given_bits for model in self.models)
        known = min(given, solution.bits if solution.bits > FLOAT64_BITS else given)
        if change < LINEAR:
            needed = known + math.log2(change / ACCURACY) + SPARE_BITS
        else:
            # Only the modes above the entries' noise are real. The rest lie higher, ever faster.
            reach = math.log(2) * (known - SPARE_BITS) * (1 if isinstance(self.state, Given) else 2)
            real = max(int(np.count_nonzero(np.abs(solution.energy) < reach)), 1)
            needed = known * (len(solution.energy) / real) ** GROWTH + MARGIN_BITS
        effect = f"moves them by {change:.0e}" if change < math.inf else "can leave no state at all"
        return PrecisionError(
            f"The entries' {known * math.log10(2):.0f} digits do not determine the matrices: "
            f"changing their last one {effect}. About {math.ceil(needed * math.log10(2))} digits "
            "are needed. Give exact entries, or a function that computes them to any precision. "
            "Entropies need far fewer: for those, pass matrices=False.",
            math.ceil(needed),
        )


def _uncertainty(levels: Levels, sign: int) -> float:
    """That of the entropy Σ εn ± log(1 ± e^(−ε)), with n = 1/(e^ε ± 1), relative to itself."""

    def entropy(energy: Floats) -> float:
        finite = np.abs(energy[np.isfinite(energy)]).clip(np.finfo(float).eps)
        weight = np.exp(-finite)
        return float(np.sum(finite * weight / (1 + sign * weight) + sign * np.log1p(sign * weight)))

    found, most = entropy(levels.energy), entropy(levels.least)
    return 1 - found / most if most else 0.0

"""Solve for a state of a user's matrices, and check that their digits determine the answer."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import (
    ACCURACY,
    HARMLESS,
    SEEDS,
    Indefinite,
    Levels,
    Solution,
    TooCostly,
    Unentangled,
    sensitivity,
)
from pymodcone._gaussian.states import Equilibrium, Given, State
from pymodcone._gaussian.statistics import Bosons
from pymodcone._lattice.matrices.model import Model
from pymodcone._linalg.failures import FLOAT64_BITS, MARGIN_BITS, IllConditioned
from pymodcone._support.errors import PrecisionError
from pymodcone._support.types import Mask

# Without matrices, the peak memory is that of one eigendecomposition: 5 GB at this size.
MAX_SIZE_FOR_ENERGIES = 12_000
# Below this change, the answer responds to the entries' rounding in proportion.
LINEAR = 1e-4
# So many bits are added to an estimate of those needed, and taken from those known.
SPARE_BITS = 10
# The energies of the modes grow at most as this power of their number.
GROWTH = 1.3

FOR_ENTROPIES = "For entropies pass matrices=False, and for other measures also correlators=True."


@dataclass(frozen=True)
class Request:
    """What is wanted of each state, and from which engine."""

    matrices: bool
    correlators: bool
    backend: str
    precision: int | None
    #: Those of the region's sites whose negativity with the others is wanted.
    transposed: Mask | None = None

    @classmethod
    def read(cls, matrices: Any, correlators: Any, backend: Any, precision: Any) -> "Request":
        for name, value in (("matrices", matrices), ("correlators", correlators)):
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{name} must be True or False.")
        engine = dispatch.read_backend(backend), dispatch.read_precision(precision)
        return cls(bool(matrices), bool(correlators), *engine)

    @property
    def limit(self) -> int:
        """The most rows of a matrix."""
        return dispatch.MAX_SIZE if self.matrices else MAX_SIZE_FOR_ENERGIES


@dataclass(frozen=True)
class Job:
    """One state, which ``build`` makes from the models. ``point`` has the values of the axes."""

    models: Sequence[Model]
    build: Callable[..., State]
    request: Request
    point: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def state(self) -> State:
        return self.build(*self.models)

    @cached_property
    def reduction(self) -> dispatch.Reduction:
        size = max(model.entries().uncertainty for model in self.models)
        # A copy, since a job that kept itself alive would hold on to its matrices.
        perturbed = (
            (lambda seed, state=self.state: state) if self._is_exact else replace(self)._perturbed
        )
        return dispatch.Reduction(self.state, dispatch.Rounding(size, perturbed))

    def check(self) -> None:
        if self.request.matrices or self._names_engine:
            dispatch.check(self.state, self.request.backend, self.request.precision)
        else:
            self.reduction.check()

    def negativity(self, transposed: Mask) -> tuple[float, float]:
        """The negativity, and the relative error that the entries' errors cause in it."""
        value = dispatch.transposed(self.state, transposed)
        others = (
            dispatch.transposed(self._perturbed(k), transposed) for k in SEEDS if not self._is_exact
        )

        def distance(other: float) -> float:
            return abs(other - value) / (max(value, other) or 1)

        return value, sensitivity(others, distance, harmless=HARMLESS)

    def solution(self, guess: int | None = None) -> Solution:
        """K. A second run moves inexact entries by their errors, unless float64 made larger ones.

        ``guess`` replaces the state's own guess at the dynamic range.
        """
        state = self.state if guess is None else replace(self.state, dynamic_range=guess)
        engine = self.request.backend, self.request.precision
        try:
            solution = dispatch.solve(state, *engine)
        except Indefinite:
            if self._is_exact:
                raise
            raise self._too_few_digits(self.reduction.levels(), math.inf) from None
        covered = solution.bits == FLOAT64_BITS <= self._known_bits(solution.bits)
        if self._is_exact or (covered and isinstance(state, Equilibrium)):
            return solution
        limit = ACCURACY + 10 * solution.rounding
        others = (dispatch.solve(self._perturbed(seed), *engine, solution.bits) for seed in SEEDS)
        if (change := sensitivity(others, solution.difference, limit, HARMLESS)) > limit:
            raise self._too_few_digits(solution, change)
        return solution

    def levels(self) -> Levels:
        """The energies: from few digits if those give the entropy, and else from K if possible."""
        if self._names_engine:
            return self._all_levels()
        try:
            levels = self.reduction.levels()
        except IllConditioned:
            if self.reduction.is_whole:
                raise
            return self._all_levels()
        wanting = levels.entropy_error > ACCURACY and not self.reduction.is_whole
        if wanting and self._known_bits(0) >= FLOAT64_BITS:
            with suppress(ValueError):
                return self._all_levels()
        return levels

    def advised(self, error: ValueError) -> ValueError:
        """An engine's error, with the remedies that the solver's arguments offer."""
        if isinstance(error, IllConditioned):  # Its own remedy is that for a grid.
            milder = ["a shorter time"] * ("time" in self.point)
            if isinstance(self.state.statistics, Bosons) and not isinstance(self.state, Given):
                milder.append("a larger mass term")
            milder += ["matrices=False"] * self.request.matrices
            milder += ["backend='mpmath' on a small lattice"] * (not self.reduction.is_whole)
            remedy = ", or ".join(milder) or "a smaller region"
            return IllConditioned(error.symptom, f"Use {remedy}.")
        if isinstance(error, Unentangled | TooCostly):
            return type(error)(f"{error}{self._without_matrices}")
        return error

    @property
    def _without_matrices(self) -> str:
        """How to do without K, as a further sentence, unless the user has asked for that."""
        if self.request.matrices:
            return f" {FOR_ENTROPIES}"
        return " Leave backend and precision out." * self._names_engine

    @property
    def _names_engine(self) -> bool:
        """Whether the user chose a way to K, from which the energies then come."""
        free = self.request.precision is None and self.request.backend in ("auto", "embedded")
        return not (free or self.reduction.is_whole)

    def _all_levels(self) -> Levels:
        """All energies, from K."""
        dispatch.check(self.state, self.request.backend, self.request.precision)
        found = self.solution()
        least = np.abs(found.energy)
        return Levels({}, found.energy, found.bits, found.rounding, found.engine, least=least)

    def _known_bits(self, bits: int) -> float:
        return min(model.entries(bits).known_bits for model in self.models)

    @property
    def _is_exact(self) -> bool:
        return all(model.fixed for model in self.models) and math.isinf(self._known_bits(0))

    def _perturbed(self, seed: int) -> State:
        return self.build(*(model.perturbed(seed) for model in self.models))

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
            "are needed. Give exact entries, or a function that computes them to any precision."
            + self._without_matrices,
            math.ceil(needed),
        )

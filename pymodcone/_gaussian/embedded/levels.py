"""The energies and correlators of a lattice as far as few digits resolve them, with their errors.

Entropies need only the amplitude √n of each mode, for its occupation n, and only to absolute
accuracy. The amplitudes are singular values, so a small change of the state moves each a little.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymodcone._gaussian.solution import (
    HARMLESS,
    HARMLESS_CONDITION,
    SEEDS,
    Levels,
    Solution,
    sensitivity,
)
from pymodcone._gaussian.statistics import Bosons, Statistics
from pymodcone._linalg.failures import FLOAT64_BITS, ULP, beyond_float64
from pymodcone._support.types import Floats

# An error is taken to be this many times the change that perturbed runs show.
SAFETY = 3
# An amplitude below this many times its error counts as 0, and its energy as infinite,
# unless it is above the second. Bosons have no bound on theirs once an error is.
RESOLVED, VISIBLE = 1.5, 0.1


class Rounding(NamedTuple):
    """What is known about the errors of a user's entries."""

    #: Relative to the largest entry; 0 if all are exact.
    size: float
    #: Makes the state whose entries are moved by their errors, from a seed.
    perturbed: Callable[[int], Any]


class Spectrum(NamedTuple):
    statistics: Statistics
    #: √n, in the order of the energies. A fermion of negative energy has −√(1 − n).
    amplitude: Floats
    error: Floats
    #: Computes the matrix that ``statistics.correlators`` takes, and its relative error.
    correlators: Callable[[], tuple[Any, float]]
    bits: int = FLOAT64_BITS

    def within(self, distance: float) -> "Spectrum":
        """For a state whose factors may be so far from those that were used.

        That does not make many singular values smaller than they are. So far below the distance,
        where it would add up over the modes, they are bounded by what is seen of them.
        """
        size = np.abs(self.amplitude)
        rank = (-size).argsort().argsort() + 1 - np.count_nonzero(size > distance + self.error)
        error = np.minimum(distance, size + distance / rank.clip(1)) * self.statistics.response(
            size
        )

        def correlators() -> tuple[Any, float]:
            G, error = self.correlators()
            return G, error + 2 * distance

        return self._replace(error=self.error + error, correlators=correlators)

    def checked(self, run: Callable[[int], "Spectrum"], condition: float = 1) -> "Spectrum":
        """This spectrum, with the errors that a few perturbed runs show.

        No amplitude counts as better known than a smaller one. In float64, the lowest eigenvalue of
        a matrix of high ``condition`` has few digits, and one run may repeat them all by chance.
        """
        size, run = np.abs(self.amplitude), functools.cache(run)
        harmless = HARMLESS * (condition <= HARMLESS_CONDITION)
        change = sensitivity(
            map(run, SEEDS), lambda o: abs(abs(o.amplitude) - size), harmless=harmless
        )
        if np.isinf(change).any():
            raise beyond_float64("a perturbed run fails")
        change[size.argsort()] = np.maximum.accumulate(change[size.argsort()])

        def correlators() -> tuple[Any, float]:
            return compared(
                self.statistics, self.correlators(), lambda seed: run(seed).correlators(), harmless
            )

        return self._replace(error=self.error + SAFETY * change, correlators=correlators)

    def levels(self) -> Levels:
        size = np.abs(self.amplitude)
        if isinstance(self.statistics, Bosons) and (self.error > VISIBLE * (1 + size)).any():
            raise beyond_float64("rounding hides how highly a mode is occupied")
        known = np.where(size > np.minimum(RESOLVED * self.error, VISIBLE), size, 0)
        energy = np.copysign(self.statistics.energy(known), self.amplitude)
        least, order = self.statistics.energy(size + self.error), energy.argsort(kind="stable")
        rounding = float((self.error / (1 + size)).max(initial=ULP))
        found = Solution({}, energy[order], self.bits, rounding)
        return bounded(self.statistics, found, least[order])


def compared(
    statistics: Statistics,
    found: tuple[Any, float],
    run: Callable[[int], tuple[Any, float]],
    harmless: float = HARMLESS,
) -> tuple[Any, float]:
    """Correlators, with the error that those of perturbed runs show."""
    G, error = found

    def distance(other: tuple[Any, float]) -> Any:
        return (abs(other[0] - G) / statistics.scales(G)).max()

    return G, error + SAFETY * float(sensitivity(map(run, SEEDS), distance, harmless=harmless))


def bounded(statistics: Statistics, found: Solution, least: Floats) -> Levels:
    """The solution's energies, with a lower bound on each size and the error of the entropy."""
    lower, upper = statistics.entropy(np.array([found.energy, least]))
    bounds: dict[str, Any] = {"least": least, "entropy_error": 1 - lower / upper if upper else 0.0}
    return Levels(**vars(found) | bounds)

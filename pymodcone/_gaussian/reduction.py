"""The energies and correlators of a lattice's region, from the first route that is accurate."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pymodcone._gaussian import precision, routes
from pymodcone._gaussian.embedded.float64.perturbation import SAFETY, Unsettled
from pymodcone._gaussian.embedded.levels import Rounding, Spectrum, bounded, compared
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.routes import FLOAT64, MANY_DIGITS, Route
from pymodcone._gaussian.solution import ACCURACY, SEEDS, Levels, sensitivity
from pymodcone._gaussian.states import Equilibrium, Given, Infinite, Quench, State, smaller_side
from pymodcone._gaussian.statistics import Bosons
from pymodcone._linalg.failures import FLOAT64_BITS, ULP, IllConditioned, beyond_float64
from pymodcone._support.threads import blas_threads

Answer = TypeVar("Answer")

# The dynamic range to which entropies are followed in many digits.
LEVEL_BITS = 96
# Correlators are a start for further work, so they aim at this part of the usual error.
CORRELATOR_SHARE = 0.1


@dataclass(frozen=True)
class Reduction:
    state: State
    rounding: Rounding
    _spectra: dict[Route, Spectrum] = field(default_factory=dict)

    def check(self) -> None:
        """Refuse what even the quickest route cannot do."""
        route = next(routes.serving(self.state, FLOAT64, MANY_DIGITS))
        precision.check_cost(route, self.state, _bits(route))

    def levels(self) -> Levels:
        """The energies as far as entropies need them."""
        return self._best(self._ways_to_levels(), lambda found: found.entropy_error)

    def correlators(self) -> tuple[dict[str, Any], float]:
        """The correlators by name, and their relative error."""
        ways = (
            (route, partial(self._correlators, route))
            for route in routes.serving(self.state, FLOAT64, MANY_DIGITS)
            if route.spectrum or route.two_point
        )
        G, error = self._best(ways, lambda found: found[1] / CORRELATOR_SHARE)
        return self.state.statistics.correlators(G), error

    @property
    def is_whole(self) -> bool:
        """Whether the region is all of a finite lattice."""
        return isinstance(self.state, Equilibrium | Quench) and bool(self.state.inside.all())

    def _best(
        self,
        ways: Iterator[tuple[Route, Callable[[], Answer]]],
        error_of: Callable[[Answer], float],
    ) -> Answer:
        """The best answer. Routes are tried in turn, until one is accurate or none is left."""
        found: list[Answer] = []
        failure = beyond_float64("its check fails")
        for route, way in ways:
            if found and precision.excess_of(route, self.state, _bits(route)):
                continue
            precision.check_cost(route, self.state, _bits(route))
            try:
                with suppress(Unsettled), blas_threads(self.state.size):
                    found.append(way())
            except IllConditioned as error:
                failure = error
            if found and error_of(found[-1]) <= ACCURACY:
                break
        if not found:
            raise failure
        return min(found[::-1], key=error_of)

    def _ways_to_levels(self) -> Iterator[tuple[Route, Callable[[], Levels]]]:
        state = self.state
        for route in routes.serving(state, FLOAT64, MANY_DIGITS):
            if route.spectrum or route.two_point:
                yield route, partial(self._levels, route)
            elif route.method == MANY_DIGITS:
                return  # K itself is the quicker way to these energies.
            elif isinstance(state, Infinite):
                yield route, partial(self._all_levels, route)
            if isinstance(state, Given) and self.rounding.size >= ULP:
                return  # Floats have no more to tell.

    def _spectrum(self, route: Route) -> Spectrum:
        if route not in self._spectra:
            assert route.spectrum is not None
            self._spectra[route] = route.spectrum(self.state, self.rounding)
        return self._spectra[route]

    def _levels(self, route: Route) -> Levels:
        """In many digits, a floor under the singular values raises each occupation a little.

        That ends the search for bits. The perturbed runs have twice the floor, so that the change
        covers both errors.
        """
        if route.spectrum:
            spectrum = self._spectrum(route)
        else:
            floor = self.state.error if isinstance(self.state, Given) else 0
            first, perturbed = self._two_points(route)
            spectrum = first.with_floor(_bits(route), floor, 1).checked(
                lambda seed: perturbed(seed).with_floor(_bits(route), floor, 2)
            )
        found = spectrum.levels()
        if np.count_nonzero(np.isfinite(found.energy)) >= self._most_mixed_modes(found):
            least = np.where(np.isinf(found.energy), np.inf, found.least)
            return bounded(self.state.statistics, found, least)
        if not np.isinf(found.energy).all():
            return found
        # A cold lattice is not worth many digits. Its bounds stay, for small Rényi indices.
        is_cold = self.is_whole and self.state.statistics.entropy(found.least) < ULP
        return replace(found, entropy_error=0.0) if is_cold else found

    def _all_levels(self, route: Route) -> Levels:
        """All energies, from K in float64."""
        solve, rounding = route.solve, self.rounding
        assert solve is not None
        found = solve(self.state, FLOAT64_BITS)
        others = (solve(rounding.perturbed(seed), FLOAT64_BITS) for seed in SEEDS if rounding.size)
        change = SAFETY * sensitivity(others, lambda other: abs(other.energy - found.energy))
        least = (np.abs(found.energy) * (1 - found.rounding) - change).clip(0)
        return bounded(self.state.statistics, replace(found, blocks={}), least)

    def _correlators(self, route: Route) -> tuple[Any, float]:
        if route.spectrum:
            return self._spectrum(route).correlators()
        first, perturbed = self._two_points(route)
        found = first.correlators()
        return compared(self.state.statistics, found, lambda seed: perturbed(seed).correlators())

    def _two_points(self, route: Route) -> tuple[TwoPoint, Callable[[int], TwoPoint]]:
        """The two-point function, and a maker of others with perturbed entries and momenta."""
        state, bits, two_point = self.state, _bits(route), route.two_point
        assert two_point is not None
        first = two_point(state, bits)

        def perturbed(seed: int) -> TwoPoint:
            other = state if isinstance(state, Given) else self.rounding.perturbed(seed)
            if isinstance(other, Infinite):
                return two_point(other, bits, density=2)
            return first if other is state else two_point(other, bits)

        return first, perturbed

    def _most_mixed_modes(self, found: Levels) -> int:
        """At most so many modes of the region are mixed. The others are exactly pure."""
        state, unresolved = self.state, np.isinf(found.energy)
        if isinstance(state, Given):
            exact = not self.rounding.size and found.bits > FLOAT64_BITS and unresolved.all()
            return 0 if exact and _is_projector(state) else state.size
        if unresolved.all() and not self.is_whole:
            entangled = state.uncoupled < (smaller_side(state.inside).sum() or state.size)
            return state.size * entangled
        if unresolved.any() and isinstance(state, Equilibrium | Quench):
            initial = state.initial if isinstance(state, Quench) else state
            return state.mixed_modes + int((~state.inside).sum()) // initial.statistics.copies
        return state.size


def _is_projector(state: Given) -> bool:
    """Whether N² = N without any rounding, or for bosons (2ΓΩ)² = −1."""
    assert isinstance(state.correlators, Lattice)
    G = state.statistics.two_point(state.correlators.floats.toarray())
    if isinstance(state.statistics, Bosons):
        G = np.eye(len(G)) / 2 + G @ np.kron([[0, 1j], [-1j, 0]], np.eye(len(G) // 2))
    return np.array_equal(G @ G, G)


def _bits(route: Route) -> int:
    return FLOAT64_BITS if route.method == FLOAT64 else LEVEL_BITS * (1 + route.squares)

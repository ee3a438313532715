"""The one table of routes: what each serves, what it gives, and what that costs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymodcone._gaussian.embedded.float64 import (
    block_rows,
    boundaries,
    finite_lattice,
    linked_cells,
    local_lattice,
    momenta,
    perturbation,
    reduced_state,
    single_band,
)
from pymodcone._gaussian.embedded.float64 import boson_energies as spectrum
from pymodcone._gaussian.embedded.levels import Rounding, Spectrum
from pymodcone._gaussian.embedded.many_digits import (
    distant,
    finite_fermions,
    given_correlators,
    infinite_chain,
    occupied_bosons,
    quench,
    thermal,
    vacuum,
)
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint, check_rank
from pymodcone._gaussian.embedded.modes import check_residual
from pymodcone._gaussian.first_order import FirstOrder
from pymodcone._gaussian.julia import julia_engine, timings
from pymodcone._gaussian.operators import Green, Lattice, Operator
from pymodcone._gaussian.reference import mpmath_engine as reference
from pymodcone._gaussian.solution import Solution, from_parts
from pymodcone._gaussian.states import (
    BlockVacuum,
    Ensemble,
    Equilibrium,
    Given,
    Infinite,
    Quench,
    State,
    is_whole_gibbs,
)
from pymodcone._gaussian.statistics import Bosons, Fermions
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.threads import blas_threads

FLOAT64, MANY_DIGITS, JULIA, MPMATH = "float64", "many digits", "julia", "mpmath"
# A coupling this weak would vanish from float64 products, yet it can decide the highest modes.
UNDERFLOW = 1e-140
# The route for any state with one channel takes so many times the work of the vacuum's.
SPLIT_WORK = 5
# Over more cells than this, the phases of fermions lose too many digits in float64.
FLOAT64_SPAN = 20_000

Serves = Callable[[Any], bool]


@dataclass(frozen=True, eq=False)
class Route:
    #: One of the four above. The first two make up the embedded engine.
    method: str
    serves: Serves
    #: An estimate for one run with so many bits.
    cost: Callable[[Any, int], Cost]
    #: K with so many bits. It may raise ``TooFewBits``, or in float64 ``Unsettled``.
    solve: Callable[[Any, int], Solution] | None = None
    #: The energies as far as entropies need them, and the correlators: in float64, or else from
    #: the two-point function with so many bits.
    spectrum: Callable[[Any, Rounding], Spectrum] | None = None
    two_point: Callable[..., TwoPoint] | None = None
    #: In float64, the numbers that K follows from, for those who check less than all of it.
    prepare: Callable[[Any], perturbation.Prepared] | None = None
    #: Whether it finds the squares of the singular values, which take twice the bits.
    squares: bool = False

    @property
    def engine(self) -> str:
        return self.method if self.method in (JULIA, MPMATH) else "embedded"


def _kind(kind: Any, statistics: Any = object) -> Serves:
    return lambda state: isinstance(state, kind) and isinstance(state.statistics, statistics)


def _gibbs(operator: Any = Operator, statistics: Any = object, warm: bool | None = None) -> Serves:
    """The thermal states of that type of operator, its ground states, or by default both."""
    return lambda state: (
        type(state) is Equilibrium
        and isinstance(state.operator, operator)
        and isinstance(state.statistics, statistics)
        and warm in (None, bool(state.temperature))
    )


def _two_sides(warm: bool | None = None) -> Serves:
    """Such states of bosons, if the region is not the whole lattice."""
    return lambda state: _gibbs(statistics=Bosons, warm=warm)(state) and not state.inside.all()


def _splits(state: Any) -> bool:
    """A thermal state of a differential operator: with one boundary point, or on elements."""
    if not _gibbs(Green, warm=True)(state):
        return False
    green, points = state.operator.semiseparable(), np.count_nonzero(np.diff(state.inside))
    return bool(green.sizes is not None or (points == 1 and not green.ring))


def _near_sites(state: Any) -> bool:
    """An infinite chain with sites so near that a sum over momenta in float64 is the quicker."""
    quick = _kind(Infinite, Fermions)(state) and state.span < FLOAT64_SPAN
    return quick or (_kind(Infinite)(state) and not distant.serves(state))


def _channels(state: Any) -> int:
    """The sites along the boundary of a lattice, if float64 can hold its couplings."""
    matrix = state.operator.floats
    if np.abs(matrix.data[matrix.data != 0]).min(initial=1) < UNDERFLOW:
        return 0
    return local_lattice.rank(matrix, state.inside)


def _few_channels(state: Any) -> bool:
    is_vacuum = _gibbs(Lattice, Bosons, warm=False)(state) and abs(state.operator.power) == 1
    return is_vacuum and 0 < _channels(state) <= local_lattice.MAX_RANK


def _one_channel(state: Any) -> bool:
    plain = _gibbs(Lattice)(state) and state.operator.power == state.statistics.copies == 1
    return plain and _channels(state) == 1


def _by_parts(method: str, serves: Serves, solve: Any, cost: Any, **more: Any) -> Route:
    """A route that takes the sectors of a state one by one."""

    def whole(state: State, bits: int) -> Solution:
        with blas_threads(state.parts[0].size):
            return check_residual(from_parts([solve(part, bits) for part in state.parts]))

    def total(state: State, bits: int) -> Cost:
        return sum((cost(part, bits) for part in state.parts), Cost(0))

    return Route(method, lambda state: all(map(serves, state.parts)), total, whole, **more)


def _float64(serves: Serves, prepare: Callable[[Any], Any], work: int, dense: int = 0) -> Route:
    """K in float64. It takes ``work`` Sylvester equations, and ``dense`` eigendecompositions."""

    def cost(state: State, bits: int) -> Cost:
        n = state.size
        time = costs.seconds(sylvester_cube=work * n**3, pivot=work * n, dense_cube=dense * n**3)
        return Cost(time, costs.memory(float_entry=n**2))

    def solve(state: State, bits: int) -> Solution:
        return perturbation.solve(state, prepare)

    return _by_parts(FLOAT64, serves, solve, cost, prepare=prepare)


def _many_digits(serves: Serves, module: Any, *, squares: bool = False) -> Route:
    """The route of a module, which has ``solve``, or ``two_point`` to get K from, or both."""

    def from_two_point(state: State, bits: int) -> Any:
        check_rank(state)
        return module.two_point(state, bits).solve(bits)

    solve, two_point = getattr(module, "solve", from_two_point), getattr(module, "two_point", None)
    return _by_parts(MANY_DIGITS, serves, solve, module.cost, two_point=two_point, squares=squares)


def _finite(serves: Serves, found: Callable[[Any, Rounding], Spectrum]) -> Route:
    """The energies of a finite lattice in float64."""
    return Route(FLOAT64, serves, finite_lattice.cost, spectrum=found)


#: Of the routes that serve a state, the first is the fastest.
ROUTES = (
    _finite(_gibbs(Lattice, Bosons), spectrum.of_lattice),
    _finite(_kind(Ensemble | Quench, Bosons), finite_lattice.bosons),
    _finite(_kind(Equilibrium | Quench, Fermions), finite_lattice.fermions),
    Route(
        FLOAT64,
        _near_sites,
        momenta.cost,
        spectrum=lambda state, rounding: momenta.reduced(state, rounding.size).spectrum(),
    ),
    _finite(_kind(Given), reduced_state.of_correlators),
    Route(
        FLOAT64,
        lambda state: is_whole_gibbs(state) and state.operator.power == 1,
        finite_lattice.cost,
        finite_lattice.whole,
    ),
    _float64(_kind(BlockVacuum), lambda state: block_rows.coupling(state.blocks, state.inner), 1),
    _float64(
        _gibbs(Green, warm=False),
        lambda state: boundaries.coupling(state.operator.semiseparable(), state.inside),
        1,
    ),
    _float64(
        _splits,
        lambda state: boundaries.split(state.operator.semiseparable(), state),
        SPLIT_WORK,
    ),
    _float64(
        _gibbs(FirstOrder),
        lambda state: linked_cells.Sides.of(state.operator.cells, state),
        SPLIT_WORK,
    ),
    _float64(
        _few_channels, lambda state: local_lattice.coupling(state.operator, state.inside), 1, 1
    ),
    _float64(_one_channel, lambda state: local_lattice.split(state.operator, state), SPLIT_WORK, 1),
    _float64(
        lambda state: _kind(Infinite)(state) and single_band.serves(state),
        single_band.SingleBand,
        SPLIT_WORK,
    ),
    _many_digits(_gibbs(statistics=Bosons, warm=False), vacuum),
    _many_digits(_two_sides(warm=True), thermal),
    _many_digits(_kind(Equilibrium, Bosons), occupied_bosons),
    _many_digits(_kind(Equilibrium, Fermions), finite_fermions),
    _many_digits(_kind(Quench), quench),
    _many_digits(distant.serves, distant, squares=True),
    _many_digits(_kind(Infinite), infinite_chain, squares=True),
    _many_digits(_kind(Given), given_correlators, squares=True),
    Route(JULIA, _two_sides(), timings.cost, julia_engine.solve),
    Route(MPMATH, _kind(State), reference.cost, reference.solve),
)


def serving(state: State, *methods: str) -> Iterator[Route]:
    return (route for route in ROUTES if route.method in methods and route.serves(state))


def for_matrices(state: State, *methods: str) -> Route | None:
    """The first route of those methods that gives the state's K."""
    return next((r for r in ROUTES if r.solve and r.method in methods and r.serves(state)), None)

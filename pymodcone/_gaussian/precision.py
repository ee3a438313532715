"""Find the bits that a route needs, within the limits on time and memory."""

from contextlib import suppress
from dataclasses import replace

from pymodcone._gaussian import routes
from pymodcone._gaussian.embedded.float64.perturbation import Unsettled
from pymodcone._gaussian.embedded.many_digits import infinite_chain
from pymodcone._gaussian.julia import julia_engine
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.routes import FLOAT64, JULIA, MANY_DIGITS, Route
from pymodcone._gaussian.solution import Solution, TooCostly, Unentangled
from pymodcone._gaussian.states import Equilibrium, Given, Infinite, Quench, State
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import FLOAT64_BITS, MARGIN_BITS, TooFewBits
from pymodcone._support import costs
from pymodcone._support.errors import AccuracyError, PrecisionError

EMBEDDED = "auto", "embedded"
MAX_BITS, MAX_ATTEMPTS = 100_000, 10
# A search ends this far above four times its first guess: an uncoupled mode has no c at all. At a
# temperature there is no such mode, and it goes on.
SEARCH_BITS = 4000
# Added to a guess of the precision, for the noise of n terms and the condition of A. The textbook
# formulas square both, and add their eigensolver's noise.
SLACK_BITS, TEXTBOOK_SLACK_BITS = 24, 128


def first_route(state: State, engine: str) -> Route:
    """The embedded engine is the fastest for every state, and so stands for "auto"."""
    methods = (FLOAT64, MANY_DIGITS) if engine in EMBEDDED else [engine]
    route = routes.for_matrices(state, *methods)
    if route is None:
        raise ValueError(
            "The Julia module serves finite matrices of bosons in equilibrium: no fermions, "
            "whole or infinite lattices, quenches, occupations or correlators. Leave backend out."
        )
    return route


def bits_for(route: Route, dynamic_range: int) -> int:
    """The precision that should do for singular values that span so many bits."""
    if route.method == FLOAT64:
        return FLOAT64_BITS
    if route.method == MANY_DIGITS:
        return dynamic_range * (1 + route.squares) + SLACK_BITS + MARGIN_BITS
    return 2 * dynamic_range + TEXTBOOK_SLACK_BITS + MARGIN_BITS


def first_bits(route: Route, state: State) -> int:
    return max(bits_for(route, state.dynamic_range), julia_engine.BITS * (route.method == JULIA))


def on_textbook(route: Route, state: State, precision: int | None) -> Solution:
    """Solve in Julia or mpmath. The embedded engine finds the bits for them, which is quicker.

    Julia's default nearly always suffices. So it starts at once, unless its bits seem too few.
    """
    tried = 0
    if route.method == JULIA and (precision or MAX_BITS) >= 2 * state.dynamic_range + MARGIN_BITS:
        tried = precision or first_bits(route, state)
        with suppress(TooFewBits):
            return run(route, state, tried)
    try:
        needed = least = bits_for(route, on_embedded(state, None).dynamic_range)
    except AccuracyError:
        needed, least = bits_for(route, state.dynamic_range), MARGIN_BITS
    if precision is not None and precision >= least and not tried:
        tried = precision
        with suppress(TooFewBits):
            return run(route, state, precision)
    needed = needed if needed > tried else 2 * tried
    if precision is None:
        return _search(route, state, needed)
    raise _too_low(precision, needed)


def on_embedded(state: State, precision: int | None, hint: int | None = None) -> Solution:
    """Try float64 where there is a route for it, then as many digits as it takes."""
    if precision is not None and precision > MARGIN_BITS:
        with suppress(TooFewBits):
            return run(first_route(state, MANY_DIGITS), state, precision)
    found = _find_bits(state, hint or FLOAT64_BITS)
    if precision is None or precision == found.bits:
        return found
    enough = bits_for(first_route(state, MANY_DIGITS), found.dynamic_range)
    enough = max(enough, precision) + SLACK_BITS
    raise _too_low(precision, found.bits if FLOAT64_BITS < found.bits <= enough else enough)


def _find_bits(state: State, least: int) -> Solution:
    if least > FLOAT64_BITS:
        return _search(first_route(state, MANY_DIGITS), state, least)
    if route := routes.for_matrices(state, FLOAT64):
        check_cost(route, state, FLOAT64_BITS)
        try:
            return run(route, state, FLOAT64_BITS)
        except Unsettled as failure:
            return in_many_digits(state, failure.dynamic_range)
    return in_many_digits(state)


def in_many_digits(state: State, dynamic_range: int | None = None) -> Solution:
    route = first_route(state, MANY_DIGITS)
    span = state.dynamic_range if dynamic_range is None else dynamic_range
    return _search(route, state, bits_for(route, span))


def run(route: Route, state: State, bits: int) -> Solution:
    assert route.solve is not None
    return replace(route.solve(state, bits), engine=route.engine)


def _search(route: Route, state: State, bits: int) -> Solution:
    """Raise the precision until the route finds its smallest mode clear of the noise."""
    warm = getattr(state.initial if isinstance(state, Quench) else state, "temperature", 0)
    limit = MAX_BITS if warm else min(MAX_BITS, 4 * bits + SEARCH_BITS)
    for _ in range(MAX_ATTEMPTS):
        check_feasible(route, state, bits)
        try:
            return run(route, state, bits)
        except TooFewBits as shortfall:
            tried, bits = bits, min(shortfall.guess, limit)
        if bits <= tried:
            break
    match state:
        case _ if warm:
            cause = "Use a higher temperature."
        case Given():
            cause = "The correlators describe a mode that is in a pure state."
        case Infinite(statistics=Fermions()):
            cause = (
                "Bands that are all full, empty or flat leave such modes. Move chemical_potential "
                "into a band, or give a temperature."
            )
        case _:
            cause = (
                "Check that all of the region is coupled to the rest, or give a higher precision."
            )
    raise Unentangled(
        f"A mode is still lost in rounding noise at {tried} bits, so its modular energy may be "
        f"infinite. {cause}"
    )


def check_feasible(route: Route, state: State, bits: int) -> None:
    if state.inside.all() and not state.mixed_modes:
        raise Unentangled(
            "The region is the whole lattice, whose state is pure, so its K is infinite. Leave "
            "some sites out, or give a temperature."
        )
    if route.method != FLOAT64 and (count := state.uncoupled):
        count = -(-count // state.statistics.copies)
        modes = "1 mode is" if count == 1 else f"{count} modes are"
        raise Unentangled(
            f"{modes} not coupled to the other side at all, so the modular energy is infinite "
            f"there, and so are the matrices. The entropy is finite."
        )
    check_cost(route, state, bits)


def check_cost(route: Route, state: State, bits: int) -> None:
    if excess := excess_of(route, state, bits):
        cause = f"n={state.size} at {bits} bits would take the {route.engine} engine {excess}."
        raise TooCostly(f"{cause} {_remedy(route, state, bits)}")


def excess_of(route: Route, state: State, bits: int) -> str:
    """What would be beyond the limits, if anything."""
    digits = f"more than its {MAX_BITS} bits" * (bits > MAX_BITS)
    work = costs.excess(route.cost(state, bits), route.engine)
    return " and ".join(filter(None, [digits, work]))


def _remedy(route: Route, state: State, bits: int) -> str:
    match state:
        case _ if route.engine != "embedded":
            return "Use a smaller matrix, or backend='embedded' with precision left out."
        case Infinite():
            return infinite_chain.remedy(state, bits)
        case Given() | Quench() | Equilibrium(operator=Lattice()):
            return "Use a smaller lattice or region, with precision left out."
        case Equilibrium(temperature=T) if T:
            return "Use a smaller n, with precision left out, or continuum() for smeared values."
    return "Use a smaller n, mass or cutoff, or discretization='green' with precision left out."


def _too_low(precision: int, needed: int) -> PrecisionError:
    return PrecisionError(
        f"precision={precision} is too low: the highest modes would be rounding noise. "
        f"This calculation needs about {needed} bits. Give that many, or leave precision out.",
        needed,
    )

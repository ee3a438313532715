"""Choose an engine and a precision, within the limits on time."""

import math
import os
from contextlib import suppress
from typing import Any, Protocol

from pymodcone._engines import reference
from pymodcone._engines.embedded import engine as embedded
from pymodcone._engines.embedded.float64.checked import Unsettled
from pymodcone._engines.julia import engine as julia
from pymodcone._engines.solution import FLOAT64_BITS, MARGIN_BITS, Solution, TooFewBits
from pymodcone._kernels.problem import Problem
from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError, PrecisionError


class Engine(Protocol):
    """A module that solves problems at a given precision, or raises ``TooFewBits``."""

    def solve(self, problem: Problem, bits: int) -> Solution: ...
    def seconds(self, problem: Problem, bits: int) -> float: ...


ENGINES: dict[str, Engine] = {"embedded": embedded, "julia": julia, "mpmath": reference}
BACKENDS = ("auto", *ENGINES)
BACKEND_VARIABLE = "PYMODCONE_BACKEND"

# Limits for one mass and one ℓ. The time is an estimate for one core of a current server.
MAX_SIZE = 8192
MAX_BITS = 100_000
MAX_SECONDS = {"embedded": 1800, "julia": 7200, "mpmath": 7200}
MAX_BYTES = 8e9
# The engines that resolve c² hold about so many matrices, with this overhead an entry.
COPIES, BYTES_PER_NUMBER = 7.8, 100
MAX_ATTEMPTS = 8
# A search ends this far above four times its first guess: an uncoupled mode has no c at all.
SEARCH_BITS = 4000
# Added to a guess of the precision, for the noise of n terms and the condition of A.
SLACK_BITS = 24

FOR_ENTROPIES = "If you need only entropies, pass matrices=False."


def read_backend(backend: Any) -> str:
    """The environment variable takes the place of "auto"."""
    name = inputs.choice("backend", backend, BACKENDS)
    if name == "auto" and os.environ.get(BACKEND_VARIABLE, "").strip():
        return inputs.choice(BACKEND_VARIABLE, os.environ[BACKEND_VARIABLE], BACKENDS)
    return name


def read_precision(precision: Any) -> int | None:
    if precision is None:
        return None
    bits = inputs.whole("precision", precision, least=1)
    if bits > MAX_BITS:
        raise ValueError(f"precision={bits} is above the limit of {MAX_BITS} bits. Leave it out.")
    return bits


def check(problem: Problem, backend: str, precision: int | None) -> None:
    """Refuse what cannot be done, before any work."""
    if backend in ("auto", "embedded"):
        first = FLOAT64_BITS if embedded.has_float64_route(problem) else _bits(problem.depth)
        _check_feasible("embedded", problem, precision or first)
        return
    if backend == "julia":
        julia.require()
    _check_feasible(backend, problem, precision or _squared_bits(problem.depth))


def run(
    problem: Problem, backend: str, precision: int | None, hint: int | None = None
) -> tuple[str, Solution]:
    """Return the name of the engine that served, and its solution.

    ``hint`` is a number of bits that sufficed for much the same problem.
    """
    if backend == "embedded" or (backend == "auto" and not julia.is_ready()):
        return "embedded", _run_embedded(problem, precision, hint)

    # The other engines resolve c², and slowly. A run of the fast one tells how many bits that is.
    survey = None
    with suppress(AccuracyError):
        survey = _run_embedded(problem, None)
    if backend != "auto":
        return backend, _run_squared(backend, problem, precision, survey)
    bits = precision or julia.BITS
    suffices = survey is not None and _squared_bits(survey.depth) <= bits
    if suffices and julia.seconds(problem, bits) <= MAX_SECONDS["julia"]:
        return "julia", _run_squared("julia", problem, precision, survey)
    return "embedded", survey if survey and not precision else _run_embedded(problem, precision)


def _run_squared(
    name: str, problem: Problem, precision: int | None, survey: Solution | None
) -> Solution:
    """Run an engine that resolves c². Without a survey, the bits that it needs are a guess."""
    needed = _squared_bits(survey.depth if survey else problem.depth)
    if precision is None:
        return _search(name, problem, max(needed, julia.BITS) if name == "julia" else needed)
    if precision >= (needed if survey else MARGIN_BITS):
        with suppress(TooFewBits):
            return ENGINES[name].solve(problem, precision)
        needed = max(needed, 2 * precision)
    raise _too_low(precision, needed)


def _run_embedded(problem: Problem, precision: int | None, hint: int | None = None) -> Solution:
    """Try float64 where there is a route for it, then as many digits as it takes."""
    if precision is not None and precision > MARGIN_BITS:
        with suppress(TooFewBits):
            return embedded.solve(problem, precision)
    found = _find_bits(problem, hint or FLOAT64_BITS)
    if precision is None or precision == found.bits:
        return found
    enough = max(found.depth + MARGIN_BITS + 2 * SLACK_BITS, precision + SLACK_BITS)
    if FLOAT64_BITS < found.bits <= enough:
        enough = found.bits
    raise _too_low(precision, enough)


def _find_bits(problem: Problem, least: int) -> Solution:
    if least > FLOAT64_BITS:
        return _search("embedded", problem, least)
    depth = problem.depth
    if embedded.has_float64_route(problem):
        _check_feasible("embedded", problem, FLOAT64_BITS)
        try:
            return embedded.solve(problem, FLOAT64_BITS)
        except Unsettled as failure:
            depth = failure.depth
    return _search("embedded", problem, _bits(depth))


def _search(name: str, problem: Problem, bits: int) -> Solution:
    """Raise the precision until the engine finds its smallest mode clear of the noise."""
    limit = min(MAX_BITS, 4 * bits + SEARCH_BITS)
    for _ in range(MAX_ATTEMPTS):
        _check_feasible(name, problem, bits)
        try:
            return ENGINES[name].solve(problem, bits)
        except TooFewBits as shortfall:
            tried, bits = bits, min(shortfall.guess, limit)
        if bits <= tried:
            break
    raise AccuracyError(
        f"A mode is still lost in rounding noise at {tried} bits, so its modular energy may be "
        "infinite. Check that all of the region is coupled to the rest, or give a higher precision."
        + (f" {FOR_ENTROPIES}" if problem.rough is not None else "")
    )


def _bits(depth: int) -> int:
    return depth + MARGIN_BITS + SLACK_BITS


def _squared_bits(depth: int) -> int:
    return 2 * (depth + 2 * SLACK_BITS) + MARGIN_BITS


def _check_feasible(name: str, problem: Problem, bits: int) -> None:
    if bits != FLOAT64_BITS and not problem.temperature and (count := problem.uncoupled()):
        modes = "1 mode is" if count == 1 else f"{count} modes are"
        raise AccuracyError(
            f"{modes} not coupled to the other side at all, so the modular energy is infinite "
            f"there, and so are M₋ and M₊. The entropy is finite. {FOR_ENTROPIES}"
        )
    seconds, memory = ENGINES[name].seconds(problem, bits), _memory(name, problem, bits)
    costs = (
        (bits, MAX_BITS, "bits"),
        (seconds / 60, MAX_SECONDS[name] // 60, "minutes"),
        (memory / 1e9, MAX_BYTES / 1e9, "GB"),
    )
    excess = [
        f"about {math.ceil(cost)} {unit} (the limit is {limit:g})"
        for cost, limit, unit in costs
        if cost > limit
    ]
    if excess:
        raise ValueError(
            f"n={problem.size} at {bits} bits would take the {name} engine {' and '.join(excess)}. "
            + _remedy(name, problem)
        )


def _memory(name: str, problem: Problem, bits: int) -> float:
    if name == "embedded":
        return embedded.memory(problem, bits)
    size = problem.parts[0].size * (2 if problem.temperature else 1)
    return COPIES * size**2 * (bits / 8 + BYTES_PER_NUMBER)


def _remedy(name: str, problem: Problem) -> str:
    if name != "embedded":
        return "Use a smaller n, or backend='embedded' with precision left out."
    if problem.rough is not None:
        return f"Use a smaller lattice or region, with precision left out. {FOR_ENTROPIES}"
    if problem.temperature:
        return "Use a smaller n, with precision left out, or continuum() for smeared values."
    return "Use a smaller n, mass or cutoff, or discretization='green' with precision left out."


def _too_low(precision: int, needed: int) -> PrecisionError:
    return PrecisionError(
        f"precision={precision} is too low: the highest modes would be rounding noise. "
        f"This calculation needs about {needed} bits. Give that many, or leave precision out.",
        needed,
    )

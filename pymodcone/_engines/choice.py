"""Choose an engine and a precision, within the limits on time."""

import os
from contextlib import suppress
from typing import Any, Protocol

from pymodcone._engines import reference
from pymodcone._engines.embedded import engine as embedded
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
# A fit to the peak memory of the many-digit route: so many matrices, with this overhead an entry.
COPIES, BYTES_PER_NUMBER = 7.8, 100
MAX_ATTEMPTS = 8
# A search ends this far above four times its first guess: an uncoupled mode has no c at all.
SEARCH_BITS = 4000
# Added to a guess of the precision, for the noise of n terms and the condition of A.
SLACK_BITS = 24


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
        _check_cost("embedded", problem, precision or _first_bits(problem))
        return
    if backend == "julia":
        julia.require()
    _check_cost(backend, problem, precision or _squared_bits(problem.depth))


def run(problem: Problem, backend: str, precision: int | None) -> tuple[str, Solution]:
    """Return the name of the engine that served, and its solution."""
    if backend == "embedded" or (backend == "auto" and not julia.is_ready()):
        return "embedded", _run_embedded(problem, precision)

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


def _run_embedded(problem: Problem, precision: int | None) -> Solution:
    if precision is None:
        return _search("embedded", problem, _first_bits(problem))
    with suppress(TooFewBits):
        if precision > MARGIN_BITS or precision == _first_bits(problem):
            return embedded.solve(problem, precision)
    found = _run_embedded(problem, None)
    enough = max(found.depth + MARGIN_BITS + 2 * SLACK_BITS, precision + SLACK_BITS)
    if FLOAT64_BITS < found.bits <= enough:
        enough = found.bits
    raise _too_low(precision, enough)


def _search(name: str, problem: Problem, bits: int) -> Solution:
    """Raise the precision until the engine finds its smallest mode clear of the noise."""
    limit = min(MAX_BITS, 4 * bits + SEARCH_BITS)
    for _ in range(MAX_ATTEMPTS):
        _check_cost(name, problem, bits)
        try:
            return ENGINES[name].solve(problem, bits)
        except TooFewBits as shortfall:
            tried, bits = bits, min(shortfall.guess, limit)
        if bits <= tried:
            break
    raise AccuracyError(
        f"A mode is still lost in rounding noise at {tried} bits, so its modular energy may be "
        "infinite. Check that all of the region is coupled to the rest, or give a higher precision."
    )


def _first_bits(problem: Problem) -> int:
    if embedded.has_float64_route(problem):
        return FLOAT64_BITS
    return problem.depth + MARGIN_BITS + SLACK_BITS


def _squared_bits(depth: int) -> int:
    return 2 * (depth + 2 * SLACK_BITS) + MARGIN_BITS


def _check_cost(name: str, problem: Problem, bits: int) -> None:
    seconds = ENGINES[name].seconds(problem, bits)
    entries = 0 if bits == FLOAT64_BITS else problem.parts[0].size ** 2
    memory = COPIES * entries * (bits / 8 + BYTES_PER_NUMBER)
    if bits > MAX_BITS or seconds > MAX_SECONDS[name] or memory > MAX_BYTES:
        raise ValueError(
            f"n={problem.size} at {bits} bits would take the {name} engine about "
            f"{seconds / 60:.0f} minutes and {memory / 1e9:.1f} GB; the limits are "
            f"{MAX_SECONDS[name] // 60} minutes, {MAX_BYTES / 1e9:.0f} GB and {MAX_BITS} bits. "
            "Use a smaller n, mass or cutoff, or discretization='green' on the embedded engine "
            "with precision left out."
        )


def _too_low(precision: int, needed: int) -> PrecisionError:
    return PrecisionError(
        f"precision={precision} is too low: the highest modes would be rounding noise. "
        f"This calculation needs about {needed} bits. Give that many, or leave precision out.",
        needed,
    )

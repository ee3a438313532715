"""Install Julia's environment, and mark it ready only if it agrees with the embedded engine."""

import math
from collections.abc import Callable

from pymodcone._engines import julia
from pymodcone._engines.solution import ACCURACY, TooFewBits
from pymodcone._errors import AccuracyError, EngineError
from pymodcone._geometry import Ball, Geometry, HalfLine, Interval, Intervals, Wedge
from pymodcone._julia import bridge, mark
from pymodcone._setup import Setup
from pymodcone._worker import Worker

CHECK_N = 16
#: Geometry and ℓ. Each is checked in every discretisation that it has.
CHECKS: tuple[tuple[Geometry, int], ...] = (
    (Wedge(), 0),
    (Interval(), 0),
    (Ball(), 1),
    (HalfLine(), 0),
    (Intervals([(-2, -1), (0, 1)]), 0),
)
INSTALL_TIMEOUT = 3600


def set_up(say: Callable[[str], None]) -> mark.Installation:
    mark.remove()
    julia.stop()
    worker = julia.new_worker(None)
    try:
        say("Installing Julia's environment. The first time, this downloads for some minutes.")
        installation = _install(worker)
        # The checks run in a worker that is started just as every later one will be.
        worker.stop()
        worker = julia.new_worker(installation)
        for geometry, ell in CHECKS:
            for discretization in geometry.discretizations:
                difference = _difference(worker, geometry, ell, discretization)
                say(f"  {geometry.name}, {discretization}: the engines differ by {difference:.0e}")
                if not difference <= ACCURACY:
                    raise EngineError("Julia does not agree with the embedded engine.")
    except (EngineError, AccuracyError) as error:
        raise EngineError(
            f"{error} Julia is not marked ready; the embedded engine goes on serving."
        ) from None
    finally:
        worker.stop()
    mark.write(installation)
    return installation


def _install(worker: Worker) -> mark.Installation:
    try:
        return mark.Installation(**worker.call(bridge.install, timeout=INSTALL_TIMEOUT))
    except EngineError as error:
        raise EngineError(
            f"Julia could not be installed and loaded ({error}). "
            "The setup needs the network; if that was down, run the command again."
        ) from None


def _difference(worker: Worker, geometry: Geometry, ell: int, discretization: str) -> float:
    setup = Setup.read(geometry, CHECK_N, discretization=discretization, backend="embedded")
    _, expected = setup.solve(1.0, ell)
    try:
        found = julia.solve_on(worker, setup.problem(1.0, ell), julia.BITS)
    except TooFewBits:
        return math.inf
    return expected.difference(found)

"""Install Julia's environment, and mark it ready only if it agrees with the embedded engine."""

import math
from collections.abc import Callable, Mapping
from importlib.metadata import version

from pymodcone._gaussian import dispatch
from pymodcone._gaussian.julia import bridge, julia_engine, readiness
from pymodcone._gaussian.solution import ACCURACY
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.failures import TooFewBits
from pymodcone._support.errors import AccuracyError, EngineError
from pymodcone._support.worker import Worker

INSTALL_TIMEOUT = 3600


def set_up(checks: Mapping[str, Equilibrium], say: Callable[[str], None]) -> readiness.Installation:
    readiness.remove()
    julia_engine.stop()
    worker = julia_engine.new_worker(None)
    try:
        say(
            "Loading your Julia project. The first time, this compiles for a minute or two."
            if bridge.has_own_julia()
            else "Installing Julia's environment. The first time, this downloads for some minutes."
        )
        installation = _install(worker)
        # The checks run in a worker that is started just as every later one will be.
        worker.stop()
        worker = julia_engine.new_worker(installation)
        for name, state in checks.items():
            difference = _difference(worker, state)
            say(f"  {name}: the engines differ by {difference:.0e}")
            if not difference <= ACCURACY:
                raise EngineError("Julia does not agree with the embedded engine.")
    except (EngineError, AccuracyError) as error:
        raise EngineError(
            f"{error} Julia is not marked ready; the embedded engine goes on serving."
        ) from None
    finally:
        worker.stop()
    readiness.write(installation)
    return installation


def _install(worker: Worker) -> readiness.Installation:
    try:
        return readiness.Installation(**worker.call(bridge.install, timeout=INSTALL_TIMEOUT))
    except EngineError as error:
        executable, project = bridge.OWN_JULIA
        own = (
            f"{executable} to a Julia, and {project} to a Julia project that has "
            f"GenericLinearAlgebra and PythonCall {version('juliacall')}."
        )
        raise EngineError(
            f"Your Julia project could not be loaded ({error}). Set {own}"
            if bridge.has_own_julia()
            else f"Julia could not be installed ({error}). To do without juliapkg and its "
            f"downloads, set {own}"
        ) from None


def _difference(worker: Worker, state: Equilibrium) -> float:
    expected = dispatch.solve(state)
    try:
        found = julia_engine.solve_on(worker, state, julia_engine.BITS)
    except TooFewBits:
        return math.inf
    return expected.difference(found)

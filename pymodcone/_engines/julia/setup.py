"""Install Julia's environment, and mark it ready only if it agrees with the embedded engine."""

import math
from collections.abc import Callable, Mapping

from pymodcone._engines import door
from pymodcone._engines.julia import bridge, mark
from pymodcone._engines.julia import engine as julia
from pymodcone._engines.solution import ACCURACY, TooFewBits
from pymodcone._kernels.states import Equilibrium
from pymodcone._support.errors import AccuracyError, EngineError
from pymodcone._support.worker import Worker

INSTALL_TIMEOUT = 3600


def set_up(checks: Mapping[str, Equilibrium], say: Callable[[str], None]) -> mark.Installation:
    mark.remove()
    julia.stop()
    worker = julia.new_worker(None)
    try:
        say("Installing Julia's environment. The first time, this downloads for some minutes.")
        installation = _install(worker)
        # The checks run in a worker that is started just as every later one will be.
        worker.stop()
        worker = julia.new_worker(installation)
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


def _difference(worker: Worker, state: Equilibrium) -> float:
    expected = door.solve(state)
    try:
        found = julia.solve_on(worker, state, julia.BITS)
    except TooFewBits:
        return math.inf
    return expected.difference(found)

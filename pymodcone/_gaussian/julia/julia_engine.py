"""The "julia" engine: hand the sectors to ``ModCone.solve`` in a worker process."""

import atexit
import os
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pymodcone._gaussian.embedded.many_digits import thermal
from pymodcone._gaussian.embedded.many_digits.powers import Frequencies
from pymodcone._gaussian.embedded.modes import heat_ranges, is_warm
from pymodcone._gaussian.julia import bridge, readiness, transfer
from pymodcone._gaussian.julia.timings import cost
from pymodcone._gaussian.solution import Solution, from_parts
from pymodcone._gaussian.states import Equilibrium
from pymodcone._support.errors import EngineError
from pymodcone._support.report import progress, ticking
from pymodcone._support.types import Floats, Mask
from pymodcone._support.worker import Worker, allowed_threads, cores

BITS = 2200
# Julia's eigensolver has no cap on its iterations, so a call is ended after this many seconds.
TIMEOUT = 6 * 3600
# About half of the work is serial, so more threads gain little.
MAX_THREADS = 8

# The one worker, under the environment in which it started.
_WORKERS: dict[str, Worker] = {}


def is_ready() -> bool:
    return readiness.status().installation is not None


def require() -> readiness.Installation:
    installation, status = readiness.status()
    if installation is None:
        raise EngineError(f"{status}. Run 'pymodcone julia setup', or use backend='embedded'.")
    return installation


def solve(state: Equilibrium, bits: int) -> Solution:
    worker, seconds = _worker(), cost(state, bits).seconds
    try:
        with progress(f"Julia needs about {seconds:.0f} s", 0) as bar, ticking(bar):
            bar.bar_format = "{desc}; so far {elapsed}"  # Julia reports nothing until it is done.
            return solve_on(worker, state, bits)
    except EngineError as error:
        raise EngineError(
            f"{error} Check Julia with 'pymodcone julia setup', or use backend='embedded'."
        ) from None


def solve_on(worker: Worker, state: Equilibrium, bits: int) -> Solution:
    wanted, energies = zip(*(_finite(part, bits) for part in state.parts), strict=True)
    answer = worker.call(bridge.solve, transfer.request(state, wanted, bits), timeout=TIMEOUT)
    parts = zip(transfer.solutions(answer, state, wanted, bits), energies, strict=True)
    return from_parts([part if e is None else replace(part, energy=e) for part, e in parts])


def new_worker(installation: readiness.Installation | None) -> Worker:
    """Naming the installation keeps juliacall from resolving again, and so off the network."""
    threads = os.environ.get("JULIA_NUM_THREADS") or allowed_threads(min(cores(), MAX_THREADS))
    # Julia's threads need its own signal handlers. They do no harm in a process of their own.
    environment = {
        "PYTHON_JULIACALL_THREADS": str(threads),
        "PYTHON_JULIACALL_HANDLE_SIGNALS": "yes",
        "PYTHON_JULIACALL_STARTUP_FILE": "no",
        "OPENBLAS_NUM_THREADS": "1",  # Each of Julia's threads calls BLAS.
    }
    if installation is None:
        environment["PYTHON_JULIAPKG_PROJECT"] = str(readiness.project())
    else:
        named = (installation.executable, installation.project)
        environment.update(zip(bridge.OWN_JULIA, named, strict=True))
    return Worker("Julia", environment)


def stop() -> None:
    """End the worker, if there is one."""
    with suppress(KeyError):
        _WORKERS.popitem()[1].stop()


atexit.register(stop)


def _worker() -> Worker:
    """The running worker, or a new one if the installation or the threads have changed."""
    fresh = new_worker(require())
    key = repr(fresh.environment)
    if _WORKERS.keys() - {key}:
        stop()
    return _WORKERS.setdefault(key, fresh)


def _finite(part: Equilibrium, bits: int) -> tuple[Mask, Floats | None]:
    """The basis vectors on a side with a finite M, and the energies if Julia cannot give them.

    A larger side has none when it is too cold. If that side is the region, its energies are lost to
    Julia as well, and come from the embedded engine.
    """
    excess = 2 * np.count_nonzero(part.inside) - part.size
    if not excess:
        return part.inside | part.outside, None
    if not part.temperature:
        return part.inside == (excess < 0), None
    omega = np.array(Frequencies.of(part.operator, bits).omega, float)
    inner, outer = map(is_warm, heat_ranges(part, omega))
    if inner:
        return part.inside | (outer and part.outside), None
    return ~part.inside, thermal.solve(part, bits).energy

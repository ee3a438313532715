"""The "julia" engine: hand the sectors to ``ModCone.solve`` in a worker process."""

import atexit
import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pymodcone._gaussian.embedded.many_digits import thermal
from pymodcone._gaussian.embedded.many_digits.powers import Frequencies
from pymodcone._gaussian.embedded.modes import heat_ranges, is_warm
from pymodcone._gaussian.julia import bridge, readiness, transfer
from pymodcone._gaussian.julia.timings import memory, seconds
from pymodcone._gaussian.solution import Solution, from_parts
from pymodcone._gaussian.states import Equilibrium
from pymodcone._support.errors import EngineError
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask
from pymodcone._support.worker import Worker, allowed_threads, cores

__all__ = ["BITS", "is_ready", "memory", "require", "seconds", "solve"]

BITS = 2200
# Julia's eigensolver has no cap on its iterations, so a call is ended after this many seconds.
TIMEOUT = 6 * 3600
# About half of the work is serial, so more threads gain little.
MAX_THREADS = 8

# By process id: a forked child must not talk to its parent's worker, nor wait for its lock.
_LOCKS: dict[int, threading.Lock] = {}
_WORKERS: dict[int, Worker] = {}


def is_ready() -> bool:
    return readiness.status().installation is not None


def require() -> readiness.Installation:
    installation, status = readiness.status()
    if installation is None:
        raise EngineError(f"{status}. Run 'pymodcone julia setup', or use backend='embedded'.")
    return installation


def solve(state: Equilibrium, bits: int) -> Solution:
    worker = _worker()
    try:
        with _clock(seconds(state, bits)):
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
    }
    if installation is None:
        environment["PYTHON_JULIAPKG_PROJECT"] = str(readiness.project())
    else:
        named = (installation.executable, installation.project)
        environment.update(zip(bridge.OWN_JULIA, named, strict=True))
    return Worker("Julia", environment)


def stop() -> None:
    """End this process's worker, if it has one."""
    worker = _WORKERS.pop(os.getpid(), None)
    if worker is not None:
        worker.stop()


atexit.register(stop)


def _worker() -> Worker:
    """This process's own, unless the installation or the threads have changed."""
    pinned = new_worker(require())
    with _LOCKS.setdefault(os.getpid(), threading.Lock()):
        worker = _WORKERS.setdefault(os.getpid(), pinned)
        if worker.environment != pinned.environment:
            worker.stop()
            worker = _WORKERS[os.getpid()] = pinned
    return worker


@contextmanager
def _clock(estimate: float) -> Iterator[None]:
    """A bar of the seconds spent out of those estimated: Julia's longest step reports nothing."""
    done, start = threading.Event(), time.monotonic()
    with progress("Julia, estimated seconds", math.ceil(estimate)) as bar:

        def tick() -> None:
            while not done.wait(1):
                spent = int(time.monotonic() - start)
                bar.total = max(math.ceil(estimate), spent + 1)
                bar.update(spent - bar.n)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()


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

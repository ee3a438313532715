"""Run points on local processes or on a Dask cluster, with only a few under way at a time."""

import os
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import ExitStack
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from pymodcone._support import costs
from pymodcone._support.errors import EngineError
from pymodcone._support.worker import THREAD_VARIABLES, Worker, allowed_threads, cores
from pymodcone._sweep.point import Record, SweepPoint, evaluate

#: Each point with its record, or with the reason why it failed.
Outcomes: TypeAlias = Generator[tuple[SweepPoint, Record | str], None, None]

# A worker's memory on Julia: for each matrix entry, and to start.
JULIA_BYTES_PER_ENTRY, JULIA_BYTES = 15_000, 700_000_000
# The longest wait for the next result. A cluster's workers may sit in a queue for long.
PATIENCE_SECONDS = 48 * 3600
CONNECT_SECONDS = 15


def default_workers(n: int, backend: str) -> int:
    """One for each core, as far as the machine's memory goes."""
    if not hasattr(os, "sysconf"):
        return cores()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    on_julia = JULIA_BYTES + JULIA_BYTES_PER_ENTRY * n * n
    each = on_julia if backend == "julia" else costs.memory(float_entry=n * n)
    return max(1, min(cores(), int(memory // each)))


def threads_for_each(workers: int) -> int:
    return allowed_threads(cores() // workers)


def outcomes(points: list[SweepPoint], workers: int, client: Any) -> Outcomes:
    if points and client is None:
        yield from run_locally(iter(points), min(workers, len(points)))
    elif points:
        yield from run_on_dask(iter(points), client)


def run_locally(points: Iterator[SweepPoint], count: int) -> Outcomes:
    """Each worker is a process of its own, so one that dies takes only its point with it."""
    threads = dict.fromkeys(THREAD_VARIABLES, str(threads_for_each(count)))
    workers = [Worker("The worker", threads) for _ in range(count)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def call(point: SweepPoint) -> Record | str:
        worker = idle.get()
        try:
            return worker.call(evaluate, point, timeout=PATIENCE_SECONDS)
        finally:
            idle.put(worker)

    with futures.ThreadPoolExecutor(count) as pool:
        try:
            yield from _drain(points, lambda point: pool.submit(call, point), lambda: count + 1)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.close()


def run_on_dask(points: Iterator[SweepPoint], client: Any) -> Outcomes:
    """Records come back over the network, so the workers need no shared file system."""
    try:
        import distributed
    except ImportError:
        raise EngineError(
            "Dask is not installed. Install pymodcone with its extra [dask]."
        ) from None
    dask: Any = distributed

    def submit(point: SweepPoint) -> Any:
        return client.submit(evaluate, point, pure=False)

    def window() -> int:
        try:
            if client.status == "running":
                return 2 * max(8, int(sum(client.nthreads().values())))
        except (OSError, RuntimeError):
            pass
        raise EngineError(
            "The Dask scheduler has gone. Finished points are kept; start it and run this again."
        )

    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                connection = dask.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
            except OSError:
                raise EngineError(
                    f"No Dask scheduler answers at {client}. Check the address, and that it runs."
                ) from None
            client = stack.enter_context(connection)
        yield from _drain(points, submit, window)


def _drain(
    points: Iterator[SweepPoint], submit: Callable[[SweepPoint], Any], window: Callable[[], int]
) -> Outcomes:
    """``submit`` returns a future of either kind; ``window`` says how many may be under way."""
    finished: SimpleQueue[tuple[SweepPoint, Any]] = SimpleQueue()
    pending = 0
    while True:  # Each round ends one point.
        for point in islice(points, max(0, window() - pending)):
            submit(point).add_done_callback(lambda done, p=point: finished.put((p, done)))
            pending += 1
        if not pending:
            return
        try:
            point, future = finished.get(timeout=PATIENCE_SECONDS)
        except Empty:
            raise EngineError("No point has finished for two days. Check the workers.") from None
        pending -= 1
        try:
            outcome = future.result()
        except Exception as error:
            outcome = str(error) or type(error).__name__
        yield point, outcome

"""Settings that belong to the whole process, changed for a while in a way that is safe for threads.

A forked child has none of its parent's other threads, so what they had changed is undone in it.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

# Below this size, waking BLAS threads costs more than they save.
THREADED_SIZE = 1024


def _after_fork(function: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=function)


class Precision:
    """The ``prec`` of a library's one context. Threads take turns with it."""

    def __init__(self, context: Any) -> None:
        self._context, self._lock = context, threading.RLock()
        #: The precisions to go back to, for each block that the holder of the lock is in.
        self._earlier: list[int] = []
        _after_fork(self._forked)

    @contextmanager
    def __call__(self, bits: int) -> Iterator[None]:
        with self._lock:
            self._earlier.append(self._context.prec)
            try:
                self._context.prec = bits
                yield
            finally:
                self._context.prec = self._earlier[-1]
                self._earlier.pop()

    def _forked(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
            return
        self._context.prec = [*self._earlier, self._context.prec][0]
        self._lock, self._earlier = threading.RLock(), []


class _OneBlasThread:
    """The first to come sets the limit, and the last to leave lifts it. Nobody waits for long."""

    def __init__(self) -> None:
        self._lock, self._controller = threading.Lock(), functools.cache(ThreadpoolController)
        self._users: list[int] = []
        self._limit: Any = None
        _after_fork(self._forked)

    @contextmanager
    def __call__(self, size: int) -> Iterator[None]:
        """Keep BLAS to one thread, if matrices of that size are too small to gain from more."""
        if size >= THREADED_SIZE:
            yield
            return
        with self._lock:
            self._limit = self._limit or self._controller().limit(limits=1, user_api="blas")
            self._users.append(threading.get_ident())
        try:
            yield
        finally:
            with self._lock:
                self._users.remove(threading.get_ident())
                self._lift_if_unused()

    def _lift_if_unused(self) -> None:
        if self._limit and not self._users:
            self._limit.restore_original_limits()
            self._limit = None

    def _forked(self) -> None:
        self._lock = threading.Lock()
        self._users = [user for user in self._users if user == threading.get_ident()]
        self._lift_if_unused()


blas_threads = _OneBlasThread()

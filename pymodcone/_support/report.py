"""Progress bars and warnings: what the user hears while a calculation runs."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from tqdm.std import tqdm

from pymodcone._support.errors import AccuracyWarning

# Shorter stages show no bar.
DELAY_SECONDS = 1.0
# A log gets a line after this long, and later at most one for each tenth of the time spent.
LOG_SECONDS = 10.0

_QUIET = ContextVar("quiet", default=False)


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0


class _LogLines(_Bar):
    """Progress for a pipe or a file, in which a line cannot be drawn again."""

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None:
            print(self, file=sys.stderr, flush=True)
            self.mininterval = max(LOG_SECONDS, self.format_dict["elapsed"] / 10)


def _renew_lock() -> None:
    """tqdm's own lock comes from multiprocessing, and making it fixes the caller's start method."""
    lock: Any = threading.RLock()
    _Bar.set_lock(lock)


_renew_lock()
if hasattr(os, "register_at_fork"):  # The thread that holds the lock is not in the child.
    os.register_at_fork(after_in_child=_renew_lock)


def progress(label: str, total: int, *, shown: bool = True, at_once: bool = False) -> _Bar:
    """Return a bar for a terminal or a notebook; a log gets a line now and then instead.

    Either shows only at an ``update``. ``update(0)`` is a sign of life within a long step.
    """
    hidden = not shown or _QUIET.get() or sys.stderr is None
    options: Any = {"desc": label, "total": total, "disable": hidden, "leave": False, "miniters": 0}
    if hidden or "ipykernel" in sys.modules or sys.stderr.isatty():
        return _Bar(delay=0 if at_once else DELAY_SECONDS, **options)
    return _LogLines(delay=LOG_SECONDS, ncols=0, nrows=0, position=0, **options)


@contextmanager
def ticking(bar: _Bar) -> Iterator[None]:
    """Keep a bar's clock running while this thread waits, as for another process."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(1):
            bar.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()


@contextmanager
def quiet() -> Iterator[None]:
    """Show no bars inside this block."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the caller's line."""
    package = Path(__file__).parents[1]
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""Who is writing a file, also on the file systems of clusters, many of which have no locks."""

import json
import os
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

# Without locks, a writer touches a marker this often, and counts as dead after so long a silence.
HEARTBEAT_SECONDS, SILENCE_SECONDS = 5.0, 60.0


class FileInUse(ValueError, OSError):
    """Another program is writing the file. Nothing is wrong with it, and it is left alone."""


def has_locks(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder) as probe:
        return _lock_is_free(probe.fileno()) is not None


def check_not_being_written(file: Path) -> None:
    """HDF5 holds a lock on a file for as long as it has it open for writing."""
    with file.open("rb") as stream:
        if _lock_is_free(stream.fileno()) is False:
            raise FileInUse(
                f"{file} is open for writing in another program, or elsewhere in this one. "
                "Close it there, and try again."
            )


@contextmanager
def only_writer(file: Path) -> Iterator[None]:
    """Turn other sweeps away from ``file``. The claim ends with the process, however that ends."""
    if not has_locks(file.parent):
        with _marker(file):
            yield
        return
    lock = filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileInUse(
            f"Another sweep is writing {file}. Wait for it, or choose another output."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _lock_is_free(descriptor: int) -> bool | None:
    """None if the file system has no locks. Closing the descriptor releases what this takes."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            return None
    return True


@contextmanager
def _marker(file: Path) -> Iterator[None]:
    marker = file.with_name(f".{file.name}.running")
    if _is_abandoned(marker):
        marker.unlink(missing_ok=True)
    try:
        with marker.open("x") as stream:
            json.dump([socket.gethostname(), os.getpid()], stream)
    except FileExistsError:
        raise FileInUse(
            f"Another sweep is writing {file}, or was within the last {SILENCE_SECONDS:g} seconds. "
            f"If it has been killed, wait that long or delete {marker}."
        ) from None
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(marker)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        marker.unlink(missing_ok=True)


def _is_abandoned(marker: Path) -> bool:
    """Silence is timed by the file server's clock, since those of the nodes may differ."""
    with suppress(OSError, ValueError, TypeError), tempfile.TemporaryFile(dir=marker.parent) as now:
        if os.fstat(now.fileno()).st_mtime - marker.stat().st_mtime > SILENCE_SECONDS:
            return True
        host, process = json.loads(marker.read_text())
        try:
            if host == socket.gethostname():
                os.getpgid(process)
        except ProcessLookupError:
            return True
    return False

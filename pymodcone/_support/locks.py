"""Who is writing a file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock


class FileInUse(ValueError, OSError):
    """Another program is writing the file. Nothing is wrong with it, and it is left alone."""


def check_not_being_written(file: Path) -> None:
    """HDF5 locks a file that it writes. Its readers share a lock, which filelock cannot do."""
    if sys.platform != "win32":
        import fcntl

        with file.open("rb") as stream:
            try:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FileInUse(
                    f"{file} is open for writing in another program, or elsewhere in this one. "
                    "Close it there, and try again."
                ) from None
            except OSError:  # This file system has no locks.
                pass


@contextmanager
def only_writer(file: Path) -> Iterator[None]:
    """Turn other sweeps away from ``file``. The claim ends with the process, however that ends."""
    try:
        held = filelock.FileLock(file.with_name(f".{file.name}.lock")).acquire(timeout=0)
    except filelock.Timeout:
        raise FileInUse(
            f"Another sweep is writing {file}. Wait for it, or choose another output."
        ) from None
    except OSError as error:
        raise ValueError(f"Cannot lock {file} ({error}). Use another file system.") from None
    with held:
        yield

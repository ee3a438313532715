"""Open and write NetCDF files, out of reach of the pitfalls of the HDF5 library.

HDF5 is shown a file's bytes, mapped into memory, and never its name. Given a name, it shares state
between all handles of that file, which crashes on variable-length strings (HDF5 issue 5359); it
insists on locks; and the name must be UTF-8.
"""

import mmap
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ContextDecorator, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from pymodcone._support.locks import check_not_being_written

# The reader of NetCDF-3 looks ahead, and fails where a short file ends too soon for that.
LOOK_AHEAD = 8192
# Among complex data, netCDF4 reads a dim of length 2 as two parts if its name begins one of these.
PAIR_DIMS = ("complex", "ri", "_pfnc_complex")


class _OneAtATime(ContextDecorator):
    """The NetCDF library is not safe for threads, so they take turns. So does a fork."""

    def __init__(self) -> None:
        lock = threading.RLock()
        self.acquire, self.release = lock.acquire, lock.release
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
            )

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "NETCDF_LOCK"


NETCDF_LOCK = _OneAtATime()


class Snapshot(xr.backends.FileManager[Any]):
    """A file as it was when first opened. Reading gives those contents, or raises."""

    def __init__(self, file: Path, version: tuple[int, ...] | None = None) -> None:
        self.file, self._version = file.absolute(), version
        self._root: Any = None
        self._image: Any = None
        self._descriptor = -1

    @NETCDF_LOCK
    def dataset(self, group: str | None = None) -> xr.Dataset:
        """The values are read as they are used."""
        store: Any = xr.backends.NetCDF4DataStore
        data = xr.open_dataset(store(self, group=group, lock=NETCDF_LOCK))
        for variable in self.acquire()[group].variables.values() if group else ():
            # A cache for each matrix of each group would grow with the sweep.
            variable.set_var_chunk_cache(size=1)
        for dim in data.sizes.keys() - data.coords.keys() if group else ():
            # Saved in a DataTree, a group leaves the coordinates that it shares to the root.
            if (shared := self.acquire().variables.get(dim)) and shared.size == data.sizes[dim]:
                data.coords[dim] = np.asarray(shared[:])
        data.encoding["source"] = str(self.file)
        return data

    @property
    def groups(self) -> list[str]:
        with NETCDF_LOCK:
            return list(self.acquire().groups)

    @NETCDF_LOCK
    def acquire(self, needs_lock: bool = True) -> Any:
        if self._root is None:
            self._open()
        elif _version(os.fstat(self._descriptor)) != self._version:
            raise self._changed()
        if hasattr(self._image, "madvise"):
            # What has been read would otherwise count as this process's memory.
            self._image.madvise(mmap.MADV_DONTNEED)
        return self._root

    @contextmanager
    def acquire_context(self, needs_lock: bool = True) -> Iterator[Any]:
        with NETCDF_LOCK:
            yield self.acquire()

    @NETCDF_LOCK
    def close(self, needs_lock: bool = True) -> None:
        if self._root is not None:
            self._root.close()
            os.close(self._descriptor)
            self._root = self._image = None

    def __del__(self) -> None:
        with suppress(Exception):
            self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.file, self._version)

    def __deepcopy__(self, memo: Any) -> "Snapshot":
        return self

    def _open(self) -> None:
        if not self.file.is_file():
            raise FileNotFoundError(f"There is no file {self.file}. Check the name and the folder.")
        check_not_being_written(self.file)
        with self.file.open("rb") as stream:
            version = _version(os.fstat(stream.fileno()))
            if self._version not in (None, version):
                raise self._changed()
            try:
                self._image = _image(stream)
                root = netCDF4.Dataset("stored.nc", memory=self._image)
                if any(node.cmptypes for node in (root, *root.groups.values())):
                    root.close()  # Only then, since it also takes PAIR_DIMS for complex numbers.
                    root = netCDF4.Dataset("stored.nc", memory=self._image, auto_complex=True)
                self._root = root
            except (OSError, ValueError, RuntimeError):
                raise ValueError(
                    f"{self.file} is not a NetCDF file, or it is damaged or only partly written."
                ) from None
            self._version, self._descriptor = version, os.dup(stream.fileno())

    def _changed(self) -> ValueError:
        return ValueError(f"{self.file} has changed since these data were loaded. Load them again.")


@contextmanager
def netcdf_name(file: Path) -> Iterator[Path]:
    """Yield a name by which the NetCDF library can write ``file``, while other threads wait.

    The library takes only UTF-8, and reads a backslash as a slash, so some folders need a link.
    """
    with NETCDF_LOCK, ExitStack() as stack:
        folder = file.parent
        if os.name != "nt" and (not str(file).isascii() or "\\" in str(file)):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()), "folder")
            folder.symlink_to(file.parent)
        try:
            yield folder / file.name
        except (RuntimeError, PermissionError) as error:  # The library hides the true cause.
            raise OSError(
                f"Could not write in {file.parent} ({error}). Is the disk full? If it has no "
                "locks, set HDF5_USE_FILE_LOCKING=FALSE."
            ) from None


def to_netcdf(file: Path, data: xr.Dataset, group: str | None = None) -> None:
    """Write a new file, or add a group to it. Text goes into arrays of characters."""
    data = data.copy()
    for variable in data.variables.values():
        if variable.dtype.kind in "OUT":
            variable.encoding = {"dtype": "S1"}
    is_complex = any(variable.dtype.kind == "c" for variable in data.variables.values())
    for dim in (str(dim) for dim, size in data.sizes.items() if is_complex and size == 2):
        if any(name.startswith(dim) for name in PAIR_DIMS):
            raise ValueError(
                f"NetCDF would take the dim {dim!r} for a real and an imaginary part. Give it "
                f"another name, as with .rename({dim}='run')."
            )
    data.to_netcdf(
        file, mode="a" if group else "w", group=group, engine="netcdf4", auto_complex=is_complex
    )


def as_dataset(name: str, data: Any) -> xr.Dataset:
    """A DataArray becomes the one variable of a Dataset."""
    if isinstance(data, xr.DataArray):
        is_named = data.name is not None and data.name not in data.coords
        return data.to_dataset(name=data.name if is_named else "value")
    if not isinstance(data, xr.Dataset):
        raise TypeError(
            f"{name} must be a result, not {type(data).__name__}. It comes before the path; a "
            "stored one is opened with load()."
        )
    return data


def check_numbers(values: xr.DataArray | xr.Variable) -> None:
    """Unless it is told otherwise, xarray opens a complex number as a record of two floats."""
    if values.dtype.names == ("r", "i"):
        raise ValueError(
            "These complex values were opened as pairs of floats. Open the file with "
            "pymodcone.load(path), or with xr.open_dataset(path, auto_complex=True)."
        )


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _image(stream: Any) -> Any:
    if stream.peek(3).startswith(b"CDF"):
        return stream.read() + bytes(LOOK_AHEAD)
    try:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError:  # A few file systems cannot map files.
        return stream.read()

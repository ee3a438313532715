"""The rule for every file that pymodcone writes.

A file appears whole or not at all. Unless ``overwrite`` is given, it takes the place only of a file
that pymodcone wrote and that has not changed since. To tell this, each file ends in a checksum of
its own bytes, such as "output-0f3c…", which its readers pass over: in a comment, after the end of
the data, or in a table's last column.
"""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from pymodcone._support.locks import FileInUse, check_not_being_written
from pymodcone._support.paths import PathLike, as_path, writable

#: What stands for the checksum while it is computed. A CSV file's writer puts it in each row.
BLANK_CHECKSUM = "output-" + "0" * 16
ANOTHER_NAME = "Choose another name, or allow replacing it with overwrite=True (--overwrite)."
# What is appended to a file, if not a line that TeX, PDF and PostScript take for a comment. The
# pictures that get nothing have no room for a checksum, and so are never replaced unasked.
ENDINGS = {".svg": "<!-- pymodcone {} -->\n"} | dict.fromkeys(
    (".csv", ".svgz", ".avif", ".raw", ".rgba"), ""
)
# The names of this process's drafts hold this, so that its threads leave each other's alone.
_PROCESS = uuid.uuid4().hex[:8]


def replaceable(path: PathLike, overwrite: bool, kind: str = "output") -> Path:
    """Return the file, or raise if it may not be written. Only a sweep replaces a sweep."""
    file = writable(path)
    if file.exists():
        check_not_being_written(file)
    if overwrite or not file.exists() or not file.stat().st_size:
        return file
    if not os.access(file, os.W_OK):
        raise ValueError(f"{file} is read-only. {ANOTHER_NAME}")
    if (found := intact_kind(file)) is None:
        raise ValueError(
            f"{file} has changed since pymodcone wrote it, or is from another program or from "
            f"pymodcone before 0.5: it lacks a checksum that holds. {ANOTHER_NAME}"
        )
    if found != kind:
        raise ValueError(f"{file} holds {'a' if found == 'sweep' else 'no'} sweep. {ANOTHER_NAME}")
    return file


def intact_kind(file: Path) -> str | None:
    """Whether the file is an "output" or a "sweep", or None unless its checksum holds."""
    with file.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, os.SEEK_END) - 40))
        found = re.search(rb"(output|sweep)-([0-9a-f]{16})", stream.read())
        return found[1].decode() if found and _checksum(stream, found[2]) == found[2] else None


@contextmanager
def writing(path: PathLike, overwrite: bool, kind: str = "output") -> Iterator[Path]:
    """Yield a draft to write to, which then gets its checksum and becomes the file."""
    file = replaceable(path, overwrite, kind)
    for draft in file.parent.glob(f"{_draft_prefix(file)}*"):
        if _PROCESS not in draft.name:
            with suppress(OSError):
                draft.unlink()
    ending = ENDINGS.get(as_path("path", path).suffix.lower(), "% pymodcone {}\n")
    with replacing(file) as draft:
        yield draft
        _add_checksum(draft, ending, BLANK_CHECKSUM.replace("output", kind))
        replaceable(file, overwrite, kind)  # It may have changed meanwhile.


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Yield a draft that, once it is on disk, becomes ``file`` and takes over its permissions."""
    draft = file.with_name(f"{_draft_prefix(file)}{_PROCESS}-{uuid.uuid4().hex}")
    try:
        draft.touch()
        if file.exists():
            draft.chmod(file.stat().st_mode | 0o600)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    except FileNotFoundError:
        if draft.exists() or not file.parent.exists():
            raise
        raise FileInUse(f"Another program is writing {file}. Choose another name.") from None
    finally:
        draft.unlink(missing_ok=True)


def _draft_prefix(file: Path) -> str:
    return f".draft-{hashlib.sha256(os.fsencode(file.name)).hexdigest()[:8]}-"


def _add_checksum(file: Path, ending: str, blank: str) -> None:
    with file.open("rb+") as stream:
        stream.seek(0, os.SEEK_END)
        stream.write(ending.format(blank).encode())
        filled = blank.rstrip("0").encode() + _checksum(stream, b"0" * 16)
        for block in _blocks(stream):
            if blank.encode() in block:
                stream.seek(-len(block), os.SEEK_CUR)
                stream.write(block.replace(blank.encode(), filled))


def _checksum(stream: IO[bytes], stated: bytes) -> bytes:
    """The digest of the file with zeros in the place of the checksum that it states."""
    digest = hashlib.sha256()
    for block in _blocks(stream):
        digest.update(block.replace(stated, b"0" * 16))
    return digest.hexdigest()[:16].encode()


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """The file in blocks that end with a line, so that none ends within a checksum."""
    stream.seek(0)
    return iter(lambda: stream.read(2**20) + stream.readline(), b"")

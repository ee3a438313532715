"""The mark that says: this Julia, with this module and these packages, has passed the check."""

import hashlib
import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

from pymodcone._gaussian.julia import bridge


class Installation(NamedTuple):
    executable: str
    project: str
    version: str


class Status(NamedTuple):
    """``installation`` is there only if Julia is ready; ``text`` says how things stand."""

    installation: Installation | None
    text: str


def status() -> Status:
    """Read the mark, without starting Julia."""
    try:
        record = json.loads(_path().read_text(encoding="utf-8"))
        installation = Installation(**record["installation"])
        if record["fingerprint"] == _fingerprint(installation):
            return Status(installation, f"Julia {installation.version} is ready")
    except FileNotFoundError:
        return Status(None, "Julia is not set up")
    except (OSError, RuntimeError, ValueError, KeyError, TypeError):
        return Status(None, "The record of Julia's setup cannot be read")
    return Status(None, "pymodcone, juliacall, Julia or its packages have changed since the setup")


def write(installation: Installation) -> None:
    record = {"installation": installation._asdict(), "fingerprint": _fingerprint(installation)}
    _path().parent.mkdir(parents=True, exist_ok=True)
    _path().write_text(json.dumps(record, indent=2), encoding="utf-8")


def remove() -> None:
    _path().unlink(missing_ok=True)


def project() -> Path:
    """Where the setup puts a Julia project that no other package uses."""
    chosen = os.environ.get("PYTHON_JULIAPKG_PROJECT")
    return (Path(chosen) / "pymodcone" if chosen else _path().with_suffix("")).absolute()


def _path() -> Path:
    """One mark for each Python environment, in a place that is writable even if that is not."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    environment = hashlib.sha256(os.fsencode(sys.prefix)).hexdigest()[:16]
    return state / "pymodcone" / f"julia-{environment}.json"


def _fingerprint(installation: Installation) -> str:
    from importlib import metadata  # Slow to import, and needed only where there is a mark.

    digest = hashlib.sha256()
    for file in [*bridge.sources(), *sorted(Path(installation.project).glob("*.toml"))]:
        digest.update(file.read_bytes())
    executable = Path(installation.executable)
    binary = executable.stat() if executable.exists() else None
    digest.update(repr(binary and (binary.st_size, binary.st_mtime_ns)).encode())
    digest.update(metadata.version("juliacall").encode())
    return digest.hexdigest()

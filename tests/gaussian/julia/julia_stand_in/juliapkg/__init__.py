"""A STAND-IN for juliapkg. It installs nothing and never touches the network."""

import os
from pathlib import Path
from urllib.error import URLError

MODE = Path(os.environ["STAND_IN_MODE"])


def require_julia(compat):
    pass


def add(name, uuid, version=None):
    pass


def resolve(force=False):
    if MODE.read_text() == "no network":
        raise URLError("Temporary failure in name resolution")
    MODE.with_name("resolved").write_text(os.environ["PYTHON_JULIAPKG_PROJECT"])

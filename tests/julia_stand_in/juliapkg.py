"""A STAND-IN for juliapkg. It installs nothing and never touches the network."""

import os
from pathlib import Path
from urllib.error import URLError


def resolve(force=False):
    if Path(os.environ["STAND_IN_MODE"]).read_text() == "no network":
        raise URLError("Temporary failure in name resolution")

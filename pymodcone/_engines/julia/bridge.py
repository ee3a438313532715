"""The only code that touches juliacall and juliapkg. It runs in the worker, never in the caller."""

import functools
import os
import shutil
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def _locate(in_checkout: str) -> Path:
    """A wheel carries the Julia files next to this one."""
    packaged = Path(__file__).with_name(Path(in_checkout).name)
    return packaged if packaged.exists() else Path(__file__).parents[3] / in_checkout


MODULE = _locate("julia/ModCone.jl")
REQUIREMENTS = _locate("Project.toml")


def install() -> dict[str, str]:
    """Have juliapkg provide Julia and the packages, load the module, and say where Julia is."""
    if "PYTHON_JULIACALL_EXE" not in os.environ:
        import juliapkg

        declare()
        # Without force, an earlier offline resolve that installed nothing would count as done.
        juliapkg.resolve(force=True)
    import juliacall

    _entry_point()
    executable = str(juliacall.CONFIG["exepath"])
    return {
        "executable": str(Path(shutil.which(executable) or executable).absolute()),
        "project": str(juliacall.CONFIG["project"]),
        "version": str(juliacall.Main.seval("string(VERSION)")),
    }


def declare() -> None:
    """Make our requirements and juliacall's the only ones of this process's Julia project."""
    import juliapkg.deps

    wanted = tomllib.loads(REQUIREMENTS.read_text(encoding="utf-8"))
    juliapkg.require_julia(wanted["compat"]["julia"])
    for name, uuid in wanted["deps"].items():
        juliapkg.add(name, uuid, version=wanted["compat"].get(name))
    # juliapkg has no switch against adding the requirements of every installed Python package.
    juliacall = find_spec("juliacall")
    if juliacall is not None and juliacall.origin is not None:
        files = [juliapkg.deps.cur_deps_file(), Path(juliacall.origin).with_name("juliapkg.json")]
        juliapkg.deps.deps_files = lambda: list(map(str, files))


def solve(matrix: str, mask: str, p: int, q: int, bits: int, margin: int) -> tuple[str, ...]:
    """Call ``ModCone.solve``."""
    return tuple(map(str, _entry_point()(matrix, mask, p, q, bits, margin)))


@functools.cache
def _entry_point() -> Any:
    import juliacall

    juliacall.Base.include(juliacall.Main, str(MODULE))
    return juliacall.Main.seval("ModCone.solve")

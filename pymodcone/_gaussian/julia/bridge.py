"""The only code that touches juliacall and juliapkg. It runs in the worker, never in the caller."""

import functools
import os
import shutil
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_PACKAGED = Path(__file__).with_name("ModCone")
#: The Julia package: a wheel carries it next to this file, and in a checkout it is the top folder.
PACKAGE = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3]
REQUIREMENTS = PACKAGE / "Project.toml"
#: Together they name a Julia and a project that has the packages. Nothing is downloaded then.
OWN_JULIA = ("PYTHON_JULIACALL_EXE", "PYTHON_JULIACALL_PROJECT")


def sources() -> list[Path]:
    """The files that decide what Julia computes."""
    steps = sorted((PACKAGE / "julia" / "steps").glob("*.jl"))
    return [PACKAGE / "julia" / "ModCone.jl", *steps, REQUIREMENTS, Path(__file__)]


def has_own_julia() -> bool:
    return any(name in os.environ for name in OWN_JULIA)


def install() -> dict[str, str]:
    """Have juliapkg provide Julia and the packages, load the module, and say where Julia is."""
    if not has_own_julia():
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
    if executable := os.environ.get("PYTHON_JULIAPKG_EXE"):
        _check_version(executable)


def _check_version(executable: str) -> None:
    """Refuse a Julia for which juliapkg would only warn, and then fail to resolve."""
    import ssl

    import juliapkg.deps
    import juliapkg.find_julia

    found, allowed = (
        juliapkg.find_julia.julia_version(executable),
        juliapkg.deps.find_requirements()[0],
    )
    if found is not None and found not in allowed:
        raise ValueError(
            f"PYTHON_JULIAPKG_EXE is Julia {found}, but juliapkg allows only {allowed} here. For "
            f"1.12 it needs a Python with OpenSSL 3.5, and this one has {ssl.OPENSSL_VERSION}. "
            "Unset the variable, or name an allowed Julia"
        )


def solve(request: str) -> str:
    """Call ``ModCone.solve``."""
    return str(_entry_point()(request))


@functools.cache
def _entry_point() -> Any:
    """As a package, the module is compiled once and for all. Its dependencies are the project's."""
    import juliacall

    juliacall.Main.seval("folder -> push!(LOAD_PATH, folder)")(str(PACKAGE))
    return juliacall.Main.seval("import ModCone; ModCone.solve")

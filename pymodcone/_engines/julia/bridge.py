"""The only code that touches juliacall and juliapkg. It runs in the worker, never in the caller."""

import functools
import os
import shutil
from pathlib import Path
from typing import Any

_PACKAGED = Path(__file__).with_name("ModCone.jl")
#: A wheel carries the module next to this file; a checkout has it in its top-level folder.
MODULE = _PACKAGED if _PACKAGED.exists() else Path(__file__).parents[3] / "julia" / "ModCone.jl"


def install() -> dict[str, str]:
    """Have juliapkg provide Julia and the packages, load the module, and say where Julia is."""
    if "PYTHON_JULIACALL_EXE" not in os.environ:
        import juliapkg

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


def solve(matrix: str, mask: str, p: int, q: int, bits: int, margin: int) -> tuple[str, ...]:
    """Call ``ModCone.solve``."""
    return tuple(map(str, _entry_point()(matrix, mask, p, q, bits, margin)))


@functools.cache
def _entry_point() -> Any:
    import juliacall

    juliacall.Base.include(juliacall.Main, str(MODULE))
    return juliacall.Main.seval("ModCone.solve")

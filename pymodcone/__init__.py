"""The modular Hamiltonian of the free scalar field for wedges and double cones.

Names load on first use, so that the command line answers without importing numerical libraries.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pymodcone._version import __version__

if TYPE_CHECKING:
    from pymodcone import plot
    from pymodcone._analysis.continuum import continuum
    from pymodcone._analysis.entropy import entanglement_entropy, relative_entropy
    from pymodcone._analysis.exact import exact, reference_curves, relative_error
    from pymodcone._analysis.smear import smear
    from pymodcone._compute import compute, solve
    from pymodcone._errors import (
        AccuracyError,
        AccuracyWarning,
        EngineError,
        PrecisionError,
        SweepError,
    )
    from pymodcone._files import load
    from pymodcone._geometry import Ball, HalfLine, Interval, Intervals, Wedge
    from pymodcone._operator import solve_operator
    from pymodcone._sweep.run import sweep

_HOMES = {
    "_analysis.continuum": ["continuum"],
    "_analysis.entropy": ["entanglement_entropy", "relative_entropy"],
    "_analysis.exact": ["exact", "reference_curves", "relative_error"],
    "_analysis.smear": ["smear"],
    "_compute": ["compute", "solve"],
    "_errors": ["AccuracyError", "AccuracyWarning", "EngineError", "PrecisionError", "SweepError"],
    "_geometry": ["Ball", "HalfLine", "Interval", "Intervals", "Wedge"],
    "_operator": ["solve_operator"],
    "_files": ["load"],
    "_sweep.run": ["sweep"],
}

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Ball",
    "EngineError",
    "HalfLine",
    "Interval",
    "Intervals",
    "PrecisionError",
    "SweepError",
    "Wedge",
    "__version__",
    "compute",
    "continuum",
    "entanglement_entropy",
    "exact",
    "load",
    "plot",
    "reference_curves",
    "relative_entropy",
    "relative_error",
    "smear",
    "solve",
    "solve_operator",
    "sweep",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plot":
            return importlib.import_module(f"{__name__}.plot")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

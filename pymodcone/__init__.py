"""Entanglement (modular) Hamiltonians of free bosons and fermions.

Names load on first use, so that the command line answers without importing numerical libraries.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pymodcone._support.version import __version__

if TYPE_CHECKING:
    from pymodcone import plot
    from pymodcone._analysis.compare import difference, relative_error
    from pymodcone._analysis.couplings import local_weight
    from pymodcone._analysis.entropy import entanglement_entropy, relative_entropy
    from pymodcone._analysis.exact import exact, reference_curves
    from pymodcone._analysis.flow import flow
    from pymodcone._analysis.smear import smear
    from pymodcone._analysis.tables import export
    from pymodcone._continuum.coherent import continuum_relative_entropy
    from pymodcone._continuum.entropies import c_function
    from pymodcone._continuum.information import mutual_information
    from pymodcone._continuum.smeared import continuum
    from pymodcone._kernels.lattice.periodic import Periodic
    from pymodcone._model.curved import Cap, Circle
    from pymodcone._model.intervals import Intervals
    from pymodcone._model.potential import Potential
    from pymodcone._model.single import Ball, HalfLine, Interval, Wedge
    from pymodcone._model.star import Ellipse, Star
    from pymodcone._results.compute import compute, solve
    from pymodcone._results.correlators import solve_correlators
    from pymodcone._results.fermions import solve_fermions
    from pymodcone._results.files import load
    from pymodcone._results.operator import solve_operator
    from pymodcone._support.errors import (
        AccuracyError,
        AccuracyWarning,
        EngineError,
        PrecisionError,
        SweepError,
    )
    from pymodcone._sweep.run import sweep

_HOMES = {
    "_continuum.coherent": ["continuum_relative_entropy"],
    "_continuum.entropies": ["c_function"],
    "_continuum.information": ["mutual_information"],
    "_analysis.compare": ["difference", "relative_error"],
    "_analysis.couplings": ["local_weight"],
    "_analysis.flow": ["flow"],
    "_analysis.tables": ["export"],
    "_model.curved": ["Cap", "Circle"],
    "_model.potential": ["Potential"],
    "_model.star": ["Ellipse", "Star"],
    "_continuum.smeared": ["continuum"],
    "_analysis.entropy": ["entanglement_entropy", "relative_entropy"],
    "_analysis.exact": ["exact", "reference_curves"],
    "_analysis.smear": ["smear"],
    "_results.compute": ["compute", "solve"],
    "_support.errors": [
        "AccuracyError",
        "AccuracyWarning",
        "EngineError",
        "PrecisionError",
        "SweepError",
    ],
    "_model.intervals": ["Intervals"],
    "_model.single": ["Ball", "HalfLine", "Interval", "Wedge"],
    "_results.operator": ["solve_operator"],
    "_kernels.lattice.periodic": ["Periodic"],
    "_results.correlators": ["solve_correlators"],
    "_results.fermions": ["solve_fermions"],
    "_results.files": ["load"],
    "_sweep.run": ["sweep"],
}

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Ball",
    "Cap",
    "Circle",
    "Ellipse",
    "EngineError",
    "HalfLine",
    "Interval",
    "Intervals",
    "Periodic",
    "Potential",
    "PrecisionError",
    "Star",
    "SweepError",
    "Wedge",
    "__version__",
    "c_function",
    "compute",
    "continuum",
    "continuum_relative_entropy",
    "difference",
    "entanglement_entropy",
    "exact",
    "export",
    "flow",
    "load",
    "local_weight",
    "mutual_information",
    "plot",
    "reference_curves",
    "relative_entropy",
    "relative_error",
    "smear",
    "solve",
    "solve_correlators",
    "solve_fermions",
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

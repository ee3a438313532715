"""What tells one curve or picture from another: its settings and scalar coordinates."""

import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import FIELDS, OPERATOR
from pymodcone._fields.physics import AXES
from pymodcone._fields.theory import THEORY
from pymodcone._results.checksum import LABEL
from pymodcone._results.labels import POTENTIAL, STATISTICS, known_geometry, settings_of
from pymodcone.plot._common import BAR

#: Plain values that can be compared and hashed, in the order in which they are written.
Facts: TypeAlias = dict[str, Any]

REGION = ("geometry", THEORY, *FIELDS, POTENTIAL)
#: These are named only where curves differ in them.
QUIET = ("discretization", "grid", "test_function", "power", STATISTICS, "quantity")
#: The dim that tells the real part of a curve from the imaginary one.
COMPLEX_PART = "complex part"
_EDGES = [f"{dim}_{what}" for dim in "xy" for what in ("left", "right", "inside")]
_ORDER = ("quantity", *REGION, *AXES, "mu", "nu", "sigma", "n", "cutoff")


def facts_of(data: xr.DataArray) -> Facts:
    """The settings and scalar coordinates of the data that a title or legend may name."""
    settings = settings_of(data)
    known = {key: settings[key] for key in (*REGION, "n", "cutoff", *QUIET) if key in settings}
    if "polynomial" in settings:
        known["f"] = textwrap.shorten(settings["polynomial"], 40, placeholder=" ...")
    if known.get("geometry") == OPERATOR:
        known["geometry"] = f"lattice {known.pop(STATISTICS, 'bosons')}"
    for key, coordinate in data.coords.items():
        if not coordinate.dims and key not in (LABEL, BAR, *_EDGES) and not coordinate.isnull():
            known[str(key)] = coordinate.values
    if "dimension" not in {*known, *data.coords} and known.get("ell") == 0:
        del known["ell"]
    if "wavevector_y" in known:  # Then it only counts the points.
        known.pop("wavevector", None)
    if (geometry := known_geometry(data)) and (geometry.sphere or geometry.period):
        known.pop("cutoff", None)  # Space ends by itself.
    keys = dict.fromkeys([*(key for key in _ORDER if key in known), *known])
    return {key: _plain(known[key]) for key in keys}


def shared(all_facts: Sequence[Facts]) -> Facts:
    """The facts on which all curves agree."""
    first, *rest = all_facts or [{}]
    return {k: v for k, v in first.items() if all(k in f and f[k] == v for f in rest)}


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind in "Mm":
        return str(array)
    return tuple(array.ravel().tolist()) if array.ndim else array.item()

"""Whether the energies in some data are still the whole spectrum of one result."""

import numpy as np
import xarray as xr

from pymodcone._analysis import renyi
from pymodcone._results.labels import attributes_of, geometry_of, settings_of
from pymodcone._support.types import Floats

# Modes that were cut away may hold this part of the entropy, which is below its rounding error.
NEGLIGIBLE = 1e-13
# tr M₋M₊ and Σε² agree to this in a result. Stored as float32, it still passes.
SAME_TRACE = 1e-5

MIXED = (
    "These data are not one result: they come from arithmetic or interpolation between several. "
    "Analyse each result first, and combine the values afterwards."
)


def energies_of(energy: xr.DataArray, index: float) -> Floats:
    """The energies of one part, with the modes last and ∞ for padding; raise if some are missing.

    They ascend with their label, so a missing mode has no more entropy than the one before it. A
    spectrum that is all NaN, as at a failed point of a sweep, stays so.
    """
    settings, values = settings_of(energy), energy.transpose(..., "mode").values
    if (values <= 0).any():
        raise ValueError(f"Some modular energies are not positive. {MIXED}")
    if "format_version" not in attributes_of(energy) and "n" not in settings:
        return values
    geometry_of(energy)
    if "n" not in settings:
        raise ValueError(MIXED)
    labels = energy["mode"].values
    if len(np.unique(labels)) < len(labels) or (labels != np.round(labels)).any():
        raise ValueError(f"The modes are repeated or interpolated. {MIXED}")
    count = int(settings.get("modes", settings["n"] // 2))
    whole = np.full((*values.shape[:-1], max(count, int(labels.max(initial=0)) + 1)), np.nan)
    whole[..., labels[labels >= 0].astype(int)] = values[..., labels >= 0]
    missing, absent = np.isnan(whole), np.isnan(values).all(axis=-1) & bool(len(labels))
    known = np.where(missing, np.inf, whole)
    floor = np.fmax.accumulate(whole, axis=-1)
    lost = renyi.entropy(np.where(missing, floor, np.inf)[..., :count], index)
    if not (absent | (lost <= NEGLIGIBLE * renyi.entropy(known, index))).all():
        raise ValueError(
            f"Some of the {count} modular energies are missing, as after slicing or masking, and "
            "they would add to the entropy. Pass the whole spectrum."
        )
    return np.where(absent[..., None], np.nan, known)


def check_one_result(point: xr.Dataset) -> None:
    """Raise if the matrices and energies at one mass were mixed from several results.

    Where the region's block is whole and finite, M₋M₊ has the eigenvalues ε² on it.
    """
    needed = {"energy", "M_minus", "M_plus", "x_inside", "y_inside"}
    if needed - point.variables.keys() or any(point[f"{d}_inside"].dims != (d,) for d in "xy"):
        return
    block = point.isel({dim: point[f"{dim}_inside"].values == 1 for dim in "xy"})
    if block.sizes["x"] == block.sizes["y"] == block.sizes.get("mode"):
        trace = (block["M_minus"].variable * block["M_plus"].variable).values.sum()
        squares = (block["energy"].values ** 2).sum(axis=block["energy"].get_axis_num("mode"))
        if np.isfinite(squares).all() and (abs(trace - squares) > SAME_TRACE * squares).any():
            raise ValueError(MIXED)

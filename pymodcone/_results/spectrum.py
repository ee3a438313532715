"""Whether the energies in some data are still the whole spectrum of one result."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._gaussian import renyi
from pymodcone._gaussian.solution import LEAST_SCALE
from pymodcone._results.labels import attributes_of, geometry_of, is_fermionic, settings_of
from pymodcone._results.storage import check_numbers
from pymodcone._support.types import Floats

# Modes that were cut away may hold this part of the entropy, which is below its rounding error.
NEGLIGIBLE = 1e-13
# tr M₋M₊ and Σε² agree to this in a result. Stored as float32, it still passes.
SAME_TRACE = 1e-5

MIXED = (
    "These data are not one result: they come from arithmetic or interpolation between several. "
    "Analyse each result first, and combine the values afterwards."
)


def entropy_function(energy: xr.DataArray) -> Callable[[Floats, float], Floats]:
    """That of the statistics of one part."""
    return renyi.fermion_entropy if is_fermionic(energy) else renyi.entropy


def energies_of(energy: xr.DataArray, index: float) -> Floats:
    """The energies of one part, with the modes last and ∞ for padding; raise if some are missing.

    They ascend with their label, so the neighbours of a missing mode bound its entropy. A spectrum
    that is all NaN, as at a failed point of a sweep, stays so.
    """
    settings, values = settings_of(energy), energy.variable.transpose(..., "mode").values
    signed, entropy = is_fermionic(energy), entropy_function(energy)
    if not signed and (values <= 0).any():
        raise ValueError(f"Some modular energies are not positive. {MIXED}")
    counted = "n" in settings or "modes" in settings
    if "format_version" not in attributes_of(energy) and not counted:
        return values
    geometry_of(energy)
    if not counted:
        raise ValueError(MIXED)
    labels = energy["mode"].values
    if len(np.unique(labels)) < len(labels) or (labels != np.round(labels)).any():
        raise ValueError(f"The modes are repeated or interpolated. {MIXED}")
    count = int(settings["modes"] if "modes" in settings else settings["n"] // 2)
    whole = np.full((*values.shape[:-1], max(count, int(labels.max(initial=0)) + 1)), np.nan)
    whole[..., labels[labels >= 0].astype(int)] = values[..., labels >= 0]
    missing, absent = np.isnan(whole), np.isnan(values).all(axis=-1) & bool(len(labels))
    known = np.where(missing, np.inf, whole)
    floor = np.fmax.accumulate(whole, axis=-1)
    if signed:
        ceiling = np.fmin.accumulate(whole[..., ::-1], axis=-1)[..., ::-1]
        floor = np.fmax(np.fmax(floor, -ceiling), 0)
    lost = entropy(np.where(missing, floor, np.inf)[..., :count], index)
    if not (absent | (lost <= NEGLIGIBLE * entropy(known, index))).all():
        raise ValueError(
            f"Some of the {count} modular energies are missing, as after slicing or masking, and "
            "they would add to the entropy. Pass the whole spectrum."
        )
    return np.where(absent[..., None], np.nan, known)


def check_one_result(point: xr.Dataset) -> None:
    """Raise if the matrices and energies at one mass were mixed from several results.

    Where the region's block is whole and finite, Σε² is tr(M₋M₊ − M_cross²), or tr(k² + dd†).
    """
    needed = {"energy", "x_inside", "y_inside"}
    needed |= {"hopping"} if "hopping" in point else {"M_minus", "M_plus"}
    if needed - point.variables.keys() or any(point[f"{d}_inside"].dims != (d,) for d in "xy"):
        return
    block = point.isel({dim: point[f"{dim}_inside"].values == 1 for dim in "xy"})
    if not block.sizes["x"] == block.sizes["y"] == block.sizes.get("mode"):
        return

    def total(a: str, b: str) -> Any:
        check_numbers(block[a])
        return np.real((block[a].variable * block[b].variable.conj()).values.sum())

    squares = (block["energy"].values ** 2).sum(axis=block["energy"].get_axis_num("mode"))
    if "hopping" in block:
        excess = (
            sum(total(name, name) for name in ("hopping", "pairing") if name in block) - squares
        )
        # A result whose pairing was dropped falls short of Σε². It has no negative energies.
        whole = "pairing" in block or (block["energy"] < 0).any()
        excess, scale = abs(excess) if whole else excess, squares + LEAST_SCALE**2
    else:
        scale = total("M_minus", "M_plus")
        excess = scale - squares
        if "M_cross" in block:
            cross = block["M_cross"].sortby(["x_left", "y_left"]).values
            excess = excess - (cross * np.swapaxes(cross, -1, -2)).sum()
        elif "time" in block.coords:  # The M_cross of a quench was dropped.
            return
        excess = abs(excess)
    if np.isfinite(squares).all() and (excess > SAME_TRACE * abs(scale)).any():
        raise ValueError(MIXED)

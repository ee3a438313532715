"""Which test functions are wanted, and whether a grid can represent them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.profiles import Profile, TestFunction, profile_of
from pymodcone._support import inputs
from pymodcone._support.types import Floats, Mask

# The part of ‖h‖² that the boxes may miss. A Gaussian reaches this at σ of about two cells.
UNRESOLVED = 1e-2
# The weight h²σ/‖h‖² allowed at an end of the grid. A Gaussian has it at about 3.6σ.
AT_THE_END = 1e-6


@dataclass(frozen=True)
class Smearing:
    """Which products ⟨h_μ, · h_ν⟩ are wanted. Without ``nu``, those with ν = μ.

    The labels cover all widths. Numbers come from the members of ``each``, which have one width.
    """

    profiles: tuple[Profile, ...]
    sigma: inputs.Axis[float]
    mu: inputs.Axis[float]
    nu: inputs.Axis[float] | None

    @classmethod
    def read(
        cls,
        geometry: Geometry | None,
        mu: Any,
        sigma: Any,
        nu: Any,
        function: TestFunction | None = None,
    ) -> "Smearing":
        if geometry is not None:
            mu = geometry.default_mu if mu is None else mu
            sigma = geometry.relative_sigma * geometry.scale if sigma is None else sigma
        elif mu is None or sigma is None:
            raise ValueError("Your own operator has no default mu and sigma. Give both, in sites.")
        widths = inputs.axis("sigma", sigma, inputs.positive)
        profiles = tuple(profile_of(geometry, width, function) for width in widths.values)
        centre = profiles[0].centre
        smearing = cls(
            profiles,
            widths,
            inputs.axis("mu", mu, centre),
            None if nu is None else inputs.axis("nu", nu, centre),
        )
        if math.prod(smearing.shape) > 100 * inputs.MAX_VALUES:
            raise ValueError("The table over sigma, mu and nu is too large. Ask for fewer values.")
        return smearing

    @property
    def each(self) -> tuple["Smearing", ...]:
        """One smearing for each width, without the dim ``sigma``."""
        return tuple(
            replace(self, profiles=(p,), sigma=inputs.Axis("sigma", (p.sigma,), scalar=True))
            for p in self.profiles
        )

    @property
    def profile(self) -> Profile:
        """That of a smearing with one width."""
        (profile,) = self.profiles
        return profile

    @property
    def axes(self) -> tuple[inputs.Axis[float], ...]:
        """Those of the centres."""
        return (self.mu,) if self.nu is None else (self.mu, self.nu)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for axis in (self.sigma, *self.axes) for dim in axis.dims)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for axis in (self.sigma, *self.axes) for size in axis.shape)

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """Those on the left and on the right of the product."""
        return np.array(self.mu.values), np.array(self.axes[-1].values)

    @property
    def coordinates(self) -> dict[str, Any]:
        return {axis.name: axis.coordinate for axis in (*self.axes, self.sigma)}

    @property
    def attributes(self) -> dict[str, str]:
        return {"test_function": type(self.profiles[0]).__name__.lower()}

    def pair(self, left: Floats, right: Floats) -> Floats:
        """Σₖ left[…, μ, k]·right[ν, k], with the table's shape at the end."""
        table = (left * right).sum(axis=-1) if self.nu is None else left @ right.T
        return np.reshape(table, left.shape[:-2] + self.shape)

    def overlaps(self, rows: Boxes, columns: Boxes) -> tuple[list[Floats], dict[str, str]]:
        """The overlaps on the left and on the right of M, and warnings by their kind."""
        overlaps, warnings = [], {}
        for boxes, centres in zip((rows, columns), self.centres, strict=True):
            values, squares = self.profile.overlaps(boxes, centres)
            overlaps.append(values)
            warnings.update(_warnings(self.profile, boxes, centres, values, squares))
        return overlaps, warnings


def reaches(profile: Profile, ends: Sequence[float], mu: Floats, limits: Floats) -> Mask:
    """Which test functions have at least their limit of h²σ at the given ends of some boxes."""
    if not ends:
        return np.zeros(len(mu), dtype=bool)
    found = (profile.at(np.array(ends), mu) ** 2).sum(axis=1) * profile.sigma
    return np.asarray(found >= limits)


def _warnings(
    profile: Profile, boxes: Boxes, mu: Floats, overlaps: Floats, squares: Floats
) -> dict[str, str]:
    ends = np.setxor1d(boxes.left, boxes.right).tolist() if boxes.sites else boxes.ends
    reaching = reaches(profile, ends, mu, AT_THE_END * squares)
    missed = (overlaps**2).sum(axis=1) < (1 - UNRESOLVED) * squares
    warnings = {}
    if reaching.any() and boxes.sites:
        warnings["reaches the end"] = (
            f"The test function at {listed(mu[reaching])} reaches beyond the matrix's sites, and "
            "only its part on those counts. Move it inwards, or use a smaller sigma."
        )
    elif reaching.any():
        warnings["reaches the end"] = (
            f"The test function at {listed(mu[reaching])} reaches the cut-off or a wall: the grid "
            f"is [{ends[0]:g}, {ends[1]:g}]. Move it inwards, or use a larger cutoff."
        )
    if missed.any():
        warnings["resolution"] = (
            f"The test function at {listed(mu[missed])} is under-resolved: its cell means "
            f"miss over {UNRESOLVED:.0%} of its squared norm. Use a larger sigma"
            + (", or your own function, which is taken at the sites." if boxes.sites else " or n.")
        )
    return warnings


def listed(mu: Floats) -> str:
    """The first few values, for a message."""
    return ", ".join(f"{value:g}" for value in mu[:3]) + (", …" if np.size(mu) > 3 else "")

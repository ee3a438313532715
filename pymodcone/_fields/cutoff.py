"""How far the end of the grid spoils a value. An estimate, good to a factor of about two.

A grid that ends at b acts much like a mirror there. For a massless field that changes the local
weight 2π/z′ of M, where z = Σ ±log|x − a| runs over the boundary points and their images. A mass
or a barrier screens the mirror. ``scripts/checks/check_cutoff.py`` tests the estimate.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.physics import Physics
from pymodcone._fields.smearing import Smearing, listed
from pymodcone._support.types import Floats
from pymodcone._support.user_functions import evaluate

CUT_OFF = "cut-off"
FARTHER_OUT = "Use a larger cutoff, with grid='geometric' to keep the cells near the boundary fine"
# From this estimate on, the user is warned.
SPOILT = 0.04
# For each component, (C, p, a) of the error C·shift^p·exp(−a·∫√V dx), fitted to far cut-offs.
FIT = {"minus": (1.0, 1.4, 0.62), "plus": (1.15, 1.3, 0.45)}
# Cutting A^(−1/4) off does this much more harm than cutting A⁻¹ off.
QUARTER = 1.25
# And so does a cut-off through the region itself, as on the wedge.
THROUGH_REGION = 2.2
# (C, k) of the error C·L/(L + k·b/R) of M₋ on a disc at ℓ = 0, with L = log(1/mb). Also fitted.
INFRARED = 0.1, 2.2
# Cauchy data are sampled out to this multiple of the cut-off, in steps of under a percent.
LOOKED_AT, SAMPLES = 16, 512


@dataclass(frozen=True, eq=False)
class Truncation:
    """A field whose space was cut down to a grid with these ``edges``."""

    physics: Physics
    edges: Floats
    discretization: str | None

    @cached_property
    def ends(self) -> list[float]:
        """The ends of the grid beyond which space goes on. A closed space has none."""
        pairs = zip(self.edges[[0, -1]], self.physics.geometry.space, strict=True)
        return [float(edge) for edge, end in pairs if math.isinf(end)]

    @property
    def _through_region(self) -> bool:
        return bool(self.physics.geometry.region[-1][1] > self.edges[-1])

    def error(self, boxes: Boxes, **overlaps: Floats) -> Floats:
        """The relative error of ⟨f₊, M₊f₊⟩ + ⟨f₋, M₋f₋⟩, for each row of overlaps with the boxes.

        They are given as ``plus`` and ``minus``; one may be left out.
        """
        if not self.ends or not len(boxes.left):
            return np.zeros(np.broadcast_shapes(*(f.shape[:-1] for f in overlaps.values())))
        x = (boxes.left + boxes.right) / 2
        (free, mirrored), integral = self._slopes(x), self._screening(x)
        shift = np.abs(free / mirrored - 1)
        wrong = total = np.zeros(())
        for component, f in overlaps.items():
            factor, power, screening = FIT[component]
            shares = self._density(boxes, f, component) / np.abs(free)
            local = factor * shift**power * np.exp(-screening * integral)
            wrong = wrong + shares @ np.maximum(local, self._infrared * (component == "minus"))
            total = total + shares.sum(axis=-1)
        return np.asarray(self._harm * wrong / np.where(total > 0, total, 1))

    def beyond(self, function: Callable[[Any], Any], overlaps: Floats) -> float:
        """The part of ‖f‖² that lies in the region but past the grid, and is left out.

        A function that is not defined there is taken to vanish.
        """
        if not self._through_region:
            return 0.0
        x = self.edges[-1] * np.geomspace(1, LOOKED_AT, SAMPLES)
        try:
            with np.errstate(all="ignore"):
                values = evaluate(function, (x[1:] + x[:-1]) / 2)
                left_out = float(np.minimum(values**2 @ np.diff(x), np.finfo(float).max / 2))
        except (ValueError, ArithmeticError, LookupError):
            return 0.0
        return left_out / (left_out + float(overlaps @ overlaps)) if left_out else 0.0

    def doubt(self, subject: str, error: float) -> dict[str, str]:
        """The warning for an estimated error, under its kind; nothing if the error is small."""
        if not error > SPOILT:
            return {}
        return {
            CUT_OFF: f"The cut-off spoils {subject} by roughly {min(error, 1):.0%}: the grid is "
            f"[{self.edges[0]:g}, {self.edges[-1]:g}]. {FARTHER_OUT}; or use the continuum "
            "functions."
        }

    def smearing_doubt(
        self, boxes: Boxes, centres: Floats, overlaps: Floats, components: Collection[str]
    ) -> dict[str, str]:
        errors = np.max([0 * centres, *(self.error(boxes, **{c: overlaps}) for c in components)], 0)
        worst_first = np.argsort(-errors)[: np.count_nonzero(errors > SPOILT)]
        return self.doubt(f"the smeared value at {listed(centres[worst_first])}", errors.max())

    @property
    def _harm(self) -> float:
        """The factors that are the same at every point.

        At distance D from the boundary, M is β times the Hamiltonian on any grid, up to e^(−2πTD).
        """
        distance = np.abs(np.subtract.outer(self.ends, self.physics.geometry.boundary_points)).min()
        return (
            math.exp(-2 * math.pi * self.physics.temperature * distance)
            * (QUARTER if self.discretization == "quarter" else 1)
            * (THROUGH_REGION if self._through_region else 1)
        )

    @property
    def _infrared(self) -> float:
        """In 2+1 dimensions at ℓ = 0, A⁻¹ grows as log(1/m), and every point feels the cut-off."""
        geometry, b = self.physics.geometry, float(self.edges[-1])
        if geometry.spacetime_dimension != 3 or self.physics.ell:
            return 0.0
        mass = np.sqrt(self._potential((self.edges[:-1] + self.edges[1:]) / 2).mean())
        logarithm = -math.log(np.clip(mass * b, np.finfo(float).tiny, 1))
        return INFRARED[0] * logarithm / (logarithm + INFRARED[1] * b / geometry.region[-1][1])

    def _slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """z′ in the true space, and between mirrors at both ends of the grid."""
        geometry, low = self.physics.geometry, self.edges[0]
        points = np.array(geometry.boundary_points)[:, None]
        signs = (-1.0) ** np.arange(len(points))
        direct, image = x - points, x + points - 2 * low
        k = math.pi / (2 * (self.edges[-1] - low))
        free = 1 / direct - (1 / image if math.isfinite(geometry.space[0]) else 0)
        return signs @ free, signs @ (k / np.tan(k * direct) - k / np.tan(k * image))

    def _screening(self, x: Floats) -> Floats:
        """∫ √V dx from each point to the end of the grid that is least screened."""
        centres = (self.edges[:-1] + self.edges[1:]) / 2
        steps = np.sqrt(self._potential(centres)) * np.diff(self.edges)
        climbed = np.append(0, np.cumsum(steps))
        here, there = np.interp(x, self.edges, climbed), np.interp(self.ends, self.edges, climbed)
        return np.asarray(np.abs(here - there[:, None]).min(axis=0))

    def _potential(self, x: Floats) -> Floats:
        """All that screens. A wall repels like the barrier ν²/x², with ν = ½ for Dirichlet's."""
        physics = self.physics
        operator = physics.geometry.helmholtz(physics.mass, physics.ell, physics.potential)
        order = operator.order if operator.radial else 0.5 * (operator.wall == math.inf)
        barrier = (order / x) ** 2 if order else 0
        return np.asarray(np.maximum(operator.regular(x), 0) + barrier)

    def _density(self, boxes: Boxes, overlaps: Floats, component: str) -> Floats:
        """Each cell's share of ∫ f² for M₋, and of ∫ f′² + V f² for M₊."""
        x, widths = (boxes.left + boxes.right) / 2, boxes.right - boxes.left
        if component == "minus" or len(x) < 2:
            return overlaps**2
        slopes = np.gradient(overlaps / np.sqrt(widths), x, axis=-1)
        return np.asarray(slopes**2 * widths + self._potential(x) * overlaps**2)


def smearing_doubts(truncation: Truncation, smearing: Smearing) -> dict[str, str]:
    """The doubt about M₋ and M₊ smeared on the whole grid, which needs no matrices."""
    boxes, doubts = Boxes.between(truncation.edges, truncation.physics.geometry), {}
    for profile in smearing.profiles:
        centres = np.unique(np.concatenate(smearing.centres))
        overlaps = profile.overlaps(boxes, centres)[0]
        doubts.update(truncation.smearing_doubt(boxes, centres, overlaps, FIT))
    return doubts

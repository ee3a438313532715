"""The cells of spectral elements and their degrees.

The modes are singular at the boundary points, so the cells shrink towards them in layers. Those
mirror each other exactly across each point: then the error falls as the square of the thinnest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymodcone._linalg.quadrature import ranks
from pymodcone._support.types import Floats, Indices, Mask

# Each layer ends at most this many times as far from the boundary as it begins.
RATIO = 4.0
# A cell has more than this many times the functions that the mesh before had in its place.
LEAST_GAIN = 1.05
# −log of the error that the thinnest layer leaves, apart from the power of its width.
LAST_LAYER = 4.0
# The layers at the boundary points differ in size by up to this factor. Equal ones would have
# modes of equal frequency, which rounding cannot tell apart.
UNLIKE = 0.7
# Higher degrees resolve more waves for each function, but round worse.
MOST_DEGREE = 56
# A cell is split if it holds more than this many radians of a wave in each half.
MOST_PHASE = 28.0
# Each round of splitting follows the wave number more closely.
SPLITS = 3
# The early rounds cut a cell into at most so many parts, since the wave number varies across it.
EARLY_PARTS = 8
# A stretch may exceed a whole number of cells by this part of one, and not get another.
OVERHANG = 0.1
# A break that agrees this well with an edge differs from it by rounding alone.
SAME_POINT = 1e-13
# The degrees beyond a wave's phase, in units of the width of Airy's transition. Fitted on exactly
# known cases; a wave at full strength would need about 0.5.
MARGIN = 0.2
# Where a cell is sampled.
PLACES = np.array([0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95])


class Mesh(NamedTuple):
    """Widths are kept beside the starts, since edges would round those of thin layers."""

    starts: Floats
    widths: Floats
    degrees: Indices
    inside: Mask
    #: The cells that must stay as they are, to match their mirror images.
    mirrored: Mask

    @property
    def size(self) -> int:
        return int(self.degrees.sum())

    @property
    def mask(self) -> Mask:
        """Which functions lie in the region."""
        return np.repeat(self.inside, self.degrees)

    @property
    def stretches(self) -> Indices:
        """For each cell, the number of boundary points before it."""
        return np.cumsum(np.diff(self.inside, prepend=self.inside[0]))

    @property
    def edges(self) -> Floats:
        return np.append(self.starts, self.starts[-1] + self.widths[-1])

    def functions_between(self, a: Floats, b: Floats) -> Floats:
        """How many lie between a and b, if those of each cell are spread evenly over it."""
        below = np.interp([a, b], self.edges, np.append(0, np.cumsum(self.degrees)))
        return np.asarray(np.abs(below[1] - below[0]))

    def split(self, parts: Indices) -> "Mesh":
        """Cut each cell into equal parts, which share its functions."""
        cell = np.repeat(np.arange(len(parts)), parts)
        rank = ranks(parts)
        widths = (self.widths / parts)[cell]
        degrees = (self.degrees[cell] + rank) // parts[cell]
        starts = self.starts[cell] + rank * widths
        return Mesh(starts, widths, degrees, self.inside[cell], self.mirrored[cell])

    def padded(self, inside: bool) -> "Mesh":
        """With at least as many functions on that side as on the other."""
        side = self.inside == inside
        lacking = max(0, self.degrees[~side].sum() - self.degrees[side].sum())
        shares = np.cumsum(np.where(side & ~self.mirrored, self.degrees**2, 0))
        degrees = self.degrees + np.diff(lacking * shares // shares[-1], prepend=0)
        return self._replace(degrees=degrees).split(-(-degrees // MOST_DEGREE))


@dataclass(frozen=True)
class Target:
    """What a mesh must resolve, to a relative error of about e^−``accuracy``."""

    accuracy: float
    #: Nearer to the boundary than this, the error that a layer leaves begins to fall.
    layer_scale: float
    #: It falls as this power of the layer's distance.
    order: float
    #: The largest wave number at each point.
    wave_number: Callable[[Floats], Floats]
    #: −log of how much an error at each point matters.
    attenuation: Callable[[Floats], Floats]
    #: Points that must be edges.
    breaks: tuple[float, ...]
    #: The degrees that the operator's coefficients need, from cells' starts, widths and accuracies.
    least_degrees: Callable[[Floats, Floats, Floats], Floats]
    #: A mesh that this one must refine in every cell, whatever the fields above overlook.
    coarser: Mesh | None


def graded_mesh(
    ends: tuple[float, float],
    boundary: tuple[float, ...],
    starts_inside: bool,
    target: Target,
) -> Mesh:
    """The mesh between two ends, for a region whose inside and outside take turns."""
    stops = [ends[0], *((a + b) / 2 for a, b in pairwise(boundary)), ends[1]]
    pieces = []
    for index, point in enumerate(boundary):
        rooms = point - stops[index], stops[index + 1] - point
        shrink = UNLIKE ** (index / len(boundary))
        reach = shrink * min(rooms) / 2
        layer_scale = min(reach, shrink * target.layer_scale)
        # The thinnest layer follows the accuracy smoothly, so that no two meshes share it.
        thinnest = layer_scale * min(
            math.exp((LAST_LAYER - target.accuracy) / target.order), 1 / RATIO
        )
        count = math.ceil(math.log(reach / thinnest, RATIO))
        inner = np.append(0, np.geomspace(thinnest, reach, count + 1))
        layers = _cells(point, (-1, 1), inner, layer_scale, target)
        inside = starts_inside == (index % 2 == 0)
        for side, room in zip((-1, 1), rooms, strict=True):
            count = math.ceil(math.log(room / reach, RATIO) - OVERHANG)
            beyond = _cells(
                point, (side,), np.geomspace(reach, room, count + 1), layer_scale, target
            )
            near, widths, degrees = map(np.concatenate, zip(layers, beyond, strict=True))
            starts = point + near if side > 0 else point - near - widths
            flags = np.full(len(near), inside == (side < 0)), np.arange(len(near)) < len(layers[0])
            pieces.append([values[::side] for values in (starts, widths, degrees, *flags)])
    mesh = Mesh(*map(np.concatenate, zip(*pieces, strict=True)))
    mesh.starts[0] = ends[0]
    return mesh


def _cells(
    point: float, sides: tuple[int, ...], cuts: Floats, layer_scale: float, target: Target
) -> tuple[Floats, Floats, Indices]:
    """Distances from a boundary point, widths and degrees of cells that serve all its ``sides``."""
    for side in sides:  # In turn, since an even potential has its breaks on both.
        breaks = side * np.subtract(target.breaks, point)
        breaks = breaks[(cuts[0] < breaks) & (breaks < cuts[-1])]
        after = np.searchsorted(cuts, breaks)
        gaps = np.minimum(breaks - cuts[after - 1], cuts[after] - breaks)
        cuts = np.union1d(cuts, breaks[gaps > SAME_POINT * breaks + 4 * np.spacing(abs(point))])

    def sampled(function: Callable[[Floats], Floats]) -> Floats:
        distances = cuts[:-1] + np.outer(PLACES, np.diff(cuts))
        return np.concatenate([function(point + side * distances) for side in sides])

    for round_ in range(SPLITS + 1):
        # A polynomial of degree p holds the wave number p/√((x − a)(b − x)) at x in [a, b].
        holds = np.tile(np.sqrt(PLACES * (1 - PLACES)), len(sides))[:, None]
        phase = (sampled(target.wave_number) * holds).max(axis=0) * np.diff(cuts)
        most = EARLY_PARTS if round_ < SPLITS - 1 else None
        parts = np.ceil(phase / MOST_PHASE).astype(int).clip(1, most)
        if round_ == SPLITS or parts.max() == 1:
            break
        steps = np.repeat(np.diff(cuts) / parts, parts)
        cuts = np.append(np.repeat(cuts[:-1], parts) + ranks(parts) * steps, cuts[-1])
    near, far = cuts[:-1], cuts[1:]
    accuracy = target.accuracy - sampled(target.attenuation).min(axis=0)
    accuracy = np.maximum(accuracy - target.order * np.log(np.maximum(layer_scale / far, 1)), 0)
    degrees = _degrees(np.maximum(near, far / RATIO) / far, phase, accuracy)
    for side in sides:
        a, b = point + side * near, point + side * far
        least = np.ceil(target.least_degrees(np.minimum(a, b), far - near, accuracy))
        if target.coarser is not None:
            least = np.maximum(least, LEAST_GAIN * target.coarser.functions_between(a, b) + 1)
        degrees = np.maximum(degrees, least.astype(np.intp))
    return near, far - near, degrees


def _degrees(nearness: Floats, phase: Floats, accuracy: Floats) -> Indices:
    """Enough for a singularity at ``nearness`` times the far edge's distance, and for the waves.

    With q = √nearness, the singularity leaves an error ((1 − q)/(1 + q))^(2p). A wave needs as many
    degrees as it has radians in half the cell, and then its error falls as Airy's function does.
    One degree is added to spare, or less in a cell that hardly needs any.
    """
    singular = accuracy / (4 * np.arctanh(np.sqrt(nearness)))
    waves = phase + MARGIN * np.cbrt(phase * accuracy**2)
    needed = np.hypot(singular, waves)
    return np.asarray(np.ceil(needed + np.minimum(needed, 1)), np.intp).clip(1)

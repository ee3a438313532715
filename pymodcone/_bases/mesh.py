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

from pymodcone._support.groups import ranks
from pymodcone._support.types import Floats, Indices, Mask

# Each layer ends at most this many times as far from the boundary as it begins.
RATIO = 4.0
LEAST_DEGREE = 3
# −log of the error that the thinnest layer leaves, apart from the power of its width.
LAST_LAYER = 4.0
# Higher degrees resolve more waves for each function, but round worse.
MOST_DEGREE = 56
# A cell is split if it holds more than this many radians of a wave in each half.
MOST_PHASE = 28.0
# Each round of splitting follows the wave number more closely.
SPLITS = 3
# A break that agrees this well with an edge differs from it by rounding alone.
SAME_POINT = 1e-13
# Fitted on exactly known cases; a wave at full strength would need about 0.5.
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
    def edges(self) -> Floats:
        return np.append(self.starts, self.starts[-1] + self.widths[-1])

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
class Demand:
    """What a mesh must resolve, to a relative error of about e^−``accuracy``."""

    accuracy: float
    #: The distance from the boundary at which the layers begin.
    depth: float
    #: The error that a layer leaves falls as this power of its distance.
    order: float
    #: The largest wave number at each point.
    wave_number: Callable[[Floats], Floats]
    #: −log of how much an error at each point matters.
    discount: Callable[[Floats], Floats]
    #: Points that must be edges.
    breaks: tuple[float, ...] = ()


def graded_mesh(
    ends: tuple[float, float],
    boundary: tuple[float, ...],
    starts_inside: bool,
    demand: Demand,
) -> Mesh:
    """The mesh between two ends, for a region whose inside and outside take turns."""
    stops = [ends[0], *((a + b) / 2 for a, b in pairwise(boundary)), ends[1]]
    pieces = []
    for index, point in enumerate(boundary):
        rooms = point - stops[index], stops[index + 1] - point
        reach = min(rooms) / 2
        depth = min(reach, demand.depth)
        # The thinnest layer follows the accuracy smoothly, so that no two meshes share it.
        thinnest = depth * min(math.exp((LAST_LAYER - demand.accuracy) / demand.order), 1 / RATIO)
        count = math.ceil(math.log(reach / thinnest, RATIO))
        inner = np.append(0, np.geomspace(thinnest, reach, count + 1))
        layers = _cells(point, (-1, 1), inner, depth, demand)
        inside = starts_inside == (index % 2 == 0)
        for side, room in zip((-1, 1), rooms, strict=True):
            count = math.ceil(math.log(room / reach, RATIO) - 0.1)
            beyond = _cells(point, (side,), np.geomspace(reach, room, count + 1), depth, demand)
            near, widths, degrees = map(np.concatenate, zip(layers, beyond, strict=True))
            starts = point + near if side > 0 else point - near - widths
            flags = np.full(len(near), inside == (side < 0)), np.arange(len(near)) < len(layers[0])
            pieces.append([values[::side] for values in (starts, widths, degrees, *flags)])
    mesh = Mesh(*map(np.concatenate, zip(*pieces, strict=True)))
    mesh.starts[0] = ends[0]
    return mesh


def _cells(
    point: float, sides: tuple[int, ...], cuts: Floats, depth: float, demand: Demand
) -> tuple[Floats, Floats, Indices]:
    """Distances from a boundary point, widths and degrees of cells that serve all its ``sides``."""
    breaks = np.outer(sides, np.subtract(demand.breaks, point)).ravel()
    apart = (
        np.abs(np.subtract.outer(breaks, cuts)).min(axis=1, initial=np.inf) > SAME_POINT * breaks
    )
    cuts = np.union1d(cuts, breaks[apart & (cuts[0] < breaks) & (breaks < cuts[-1])])

    def sampled(function: Callable[[Floats], Floats]) -> Floats:
        distances = cuts[:-1] + np.outer(PLACES, np.diff(cuts))
        return np.concatenate([function(point + side * distances) for side in sides])

    for round_ in range(SPLITS + 1):
        # A polynomial of degree p holds the wave number p/√((x − a)(b − x)) at x in [a, b].
        holds = np.tile(np.sqrt(PLACES * (1 - PLACES)), len(sides))[:, None]
        phase = (sampled(demand.wave_number) * holds).max(axis=0) * np.diff(cuts)
        parts = np.ceil(phase / MOST_PHASE).astype(int).clip(1, 8 if round_ < SPLITS - 1 else None)
        if round_ == SPLITS or parts.max() == 1:
            break
        steps = np.repeat(np.diff(cuts) / parts, parts)
        cuts = np.append(np.repeat(cuts[:-1], parts) + ranks(parts) * steps, cuts[-1])
    near, far = cuts[:-1], cuts[1:]
    accuracy = demand.accuracy - sampled(demand.discount).min(axis=0)
    accuracy = np.maximum(accuracy - demand.order * np.log(np.maximum(depth / far, 1)), 0)
    return near, far - near, _degrees(np.maximum(near, far / RATIO) / far, phase, accuracy)


def _degrees(nearness: Floats, phase: Floats, accuracy: Floats) -> Indices:
    """Enough for a singularity at ``nearness`` times the far edge's distance, and for the waves.

    With q = √nearness, the singularity leaves an error ((1 − q)/(1 + q))^(2p). A wave needs as many
    degrees as it has radians in half the cell, and then its error falls as Airy's function does.
    """
    singular = accuracy / (4 * np.arctanh(np.sqrt(nearness)))
    waves = phase + MARGIN * np.cbrt(phase * accuracy**2)
    return np.asarray(np.ceil(np.hypot(singular, waves)) + 1, np.intp).clip(LEAST_DEGREE)

"""Values on plain meshes, which share nothing with those that the continuum functions design.

All cells have one degree. They shrink threefold towards each boundary point, end at the features
that the case knows, and go on far beyond where any mode lives.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from typing import Any
from unittest import mock

import numpy as np
from continuum_cases import Case

from pymodcone._continuum import design, entropies, limit
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.space import Space

RATIO = 3.0
# Each further mesh has a higher degree, narrower cells, and thinner layers and a later cut-off.
LEVELS, DEGREE_GAIN, WIDTH_GAIN, LENGTH_GAIN = 4, 1.35, 2.0, 5.0
# Thinner layers, in parts of the region's scale, are lost in the rounding of their positions.
THINNEST = 1e-12
MAX_FUNCTIONS = 5000


def plain_mesh(case: Case, space: Space, error: float, level: int, outside: bool) -> Mesh:
    """The first level is meant for about that relative error. M may be wanted ``outside`` too."""
    scale, digits = case.scale or case.geometry.scale, -math.log10(error)
    degree = round(
        (3 + (1.1 if case.energy else 0.7) * digits + case.energy / 8) * DEGREE_GAIN**level
    )
    gain, points = LENGTH_GAIN**level, np.array(space.boundary)
    detail = min(case.detail, scale / 3, 2 / (case.mass + 1e-300))
    thinnest = max(detail * error ** (1 / case.order) / gain, THINNEST * scale)
    cuts = _features(case, space)
    room = max(np.abs(np.subtract.outer([*cuts, *points], points)).max(), 4 * scale)
    massless = min(math.sqrt(error) / room, case.mass / 2 or math.inf)
    rate = max(case.mass / 6, space.physics.temperature, massless)
    far = (2 * room + digits / rate) * math.sqrt(gain)
    ends = np.clip([points[0] - far, points[-1] + far], *space.ends)
    if not math.isinf(space.ends[1]):
        ends = np.array(space.ends)
    stops = [ends[0], *((a + b) / 2 for a, b in pairwise(points)), ends[1]]
    cells, widest = [], 3 * detail / WIDTH_GAIN**level
    for point, before, after in zip(points, stops, stops[1:], strict=False):
        marks = np.abs(np.append(cuts, [(before + point) / 2, (point + after) / 2]) - point)
        # Equal layers at two points would leave a thermal state to many digits, for minutes.
        mirrored = min(marks.min(), widest) * 0.93 ** space.boundary.index(point)
        count = math.ceil(math.log(max(mirrored / thinnest, RATIO), RATIO))
        layers = [0, *(mirrored * RATIO ** np.arange(-count, 1))]
        for side, stop in ((-1, before), (1, after)):
            within = space.inside(np.array([point + side * mirrored]))[0]
            core = 2.5 * scale if within else scale
            marks = side * (cuts - point)
            if case.energy and (T := space.physics.temperature) and (within or outside):
                # Thermal modes keep their wave number ε/β, until they no longer matter.
                step = max(degree / (3 * case.energy * T), widest)
                marks = np.append(marks, np.arange(core, core + digits / (4 * T), step))
            outer = _growing(mirrored, abs(stop - point), marks, widest, core)
            for near, end in pairwise([*layers, *outer]):
                start = point + near if side > 0 else point - end
                cells.append((start, end - near, degree, within, end <= mirrored))
    mesh = Mesh(*map(np.array, zip(*sorted(cells), strict=True)))
    mesh.starts[0] = ends[0]
    return mesh


def _features(case: Case, space: Space) -> Any:
    """With edges on the scale 1/√V beside those of a high potential."""
    x = np.array(case.features)
    for point in case.features:
        for side in (-1, 1):
            V = space.operator.regular(np.array([point + side * 1e-9 * case.geometry.scale]))[0]
            skins = np.array([6, 24]) / math.sqrt(abs(V) + 1e-300)
            x = np.append(x, point + side * skins[skins < case.geometry.scale / 2])
    return x[(space.ends[0] < x) & (x < space.ends[1])]


def _growing(start: float, end: float, cuts: Any, widest: float, core: float) -> Iterator[float]:
    """Distances from a boundary point. Within ``core`` of it, no cell is wider than ``widest``."""
    for stop in [*np.sort(cuts[(cuts > start * (1 + 1e-9)) & (cuts < end)]), end]:
        while start < stop:
            step = min((RATIO - 1) * start, widest + 2 * max(start - core, 0))
            start = stop if start + 1.2 * step > stop else start + step
            yield start


def references(case: Case, error: float, size: float) -> Iterator[tuple[float, float]]:
    """Values and their rounding errors on ever finer plain meshes, from that absolute error on."""
    for level in range(LEVELS):

        def substitute(space: Space, resolution: Any, _: Any = None, level: int = level) -> Mesh:
            relative = float(np.clip(error / size / 10, 1e-13, 1e-4))
            mesh = plain_mesh(case, space, relative, level, resolution.outside).padded(inside=False)
            if mesh.size > MAX_FUNCTIONS:
                raise ValueError(f"A plain mesh would need {mesh.size} functions.")
            return mesh.padded(inside=True) if resolution.outside else mesh

        with ExitStack() as patches:
            patches.enter_context(mock.patch.object(design, "design", substitute))
            patches.enter_context(mock.patch.object(entropies, "MAX_FUNCTIONS", MAX_FUNCTIONS))
            for module in (limit, entropies):
                first = mock.patch.object(module, "converge", lambda steps, _: next(steps))
                patches.enter_context(first)
            result = replace(case, tolerance=min(case.tolerance or error, error)).run()
        yield float(result["value"]), float(result["error"])

"""Colours and line styles that no curve on the axes has yet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes

# Up to this many curves take the axes' own colours; more are shaded in their order.
_FEW = 4
# Colour maps, with the ranges in which they show well on white and differ from each other.
_SHADES = (("viridis", 0, 0.88), ("autumn", 0, 0.75), ("cool", 0.3, 1), ("copper", 0.2, 0.9))
_GOLDEN = (5**0.5 - 1) / 2
_MARKERS = "os^Dv<>"


def fresh_colours(ax: Axes, count: int) -> list[Any]:
    used = {colors.to_hex(line.get_color()) for line in ax.lines}
    for palette in _palettes(ax, count, len(ax.lines)):
        if len(set(map(colors.to_hex, palette)) - used) == count:
            break
    return palette


def dashes(index: int) -> dict[str, Any]:
    """Solid, dashed, dotted, and then a dash with ever more dots."""
    linestyle = ("-", "--", ":", "-.")[index] if index < 4 else (0, (6, 2, *(1, 2) * (index - 2)))
    return {"linestyle": linestyle, "marker": _MARKERS[index % len(_MARKERS)]}


def _palettes(ax: Axes, count: int, drawn: int) -> Iterator[list[Any]]:
    if count <= _FEW:
        yield [_next_in_cycle(ax) for _ in range(count)]
    for name, low, high in _SHADES:
        yield [tuple(shade) for shade in colormaps[name](np.linspace(low, high, count))]
    hues = _GOLDEN * np.arange(drawn, drawn + count) % 1
    yield [tuple(colors.hsv_to_rgb((hue, 0.8, 0.75))) for hue in hues]


def _next_in_cycle(ax: Axes) -> Any:
    (probe,) = ax.plot([], [])
    probe.remove()
    return probe.get_color()

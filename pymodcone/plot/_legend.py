"""A legend that stays inside the figure, whoever made the axes."""

import math
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.legend import Legend

from pymodcone.plot._captions import write

# With more entries, or more of the axes' width, the legend stands beside them.
_INSIDE, _WIDE = 6, 0.6
# There it takes at most this share of their width, if a smaller font can see to that.
_SHARE = 0.45
_FONTS = ("small", "x-small", "xx-small")

#: The zorder of reference curves.
BENEATH = 1.9

#: The share of their width that axes have given up for a legend.
_GIVEN_UP: WeakKeyDictionary[Axes, float] = WeakKeyDictionary()


def place_legend(ax: Axes, ours: set[str]) -> None:
    """Labels that are not ``ours`` are the user's, and matplotlib reads them as it always does."""
    _widen(ax, 1 / (1 - _GIVEN_UP.pop(ax, 0.0)))
    entries = len(ax.get_legend_handles_labels()[1])
    if not entries:
        return
    room = ax.bbox.frozen()
    if (
        entries <= _INSIDE
        and _legend(ax, ours, "small").get_window_extent().width < _WIDE * room.width
    ):
        return
    for font in _FONTS:
        height = _legend(ax, ours, font, 1).get_window_extent().height
        legend = _legend(ax, ours, font, math.ceil(height / room.height))
        share = (legend.get_window_extent().x1 - room.x1) / room.width
        if share <= _SHARE:
            break
    if not _is_laid_out(ax):
        _GIVEN_UP[ax] = min(share, 0.9)
        _widen(ax, 1 - _GIVEN_UP[ax])


def _is_laid_out(ax: Axes) -> bool:
    """Whether the figure makes room for a legend by itself."""
    figure: Any = ax.figure.figure  # The whole figure, also from a subfigure.
    engines = (ConstrainedLayoutEngine, TightLayoutEngine)
    return isinstance(figure.get_layout_engine(), engines) and ax.get_subplotspec() is not None


def _legend(ax: Axes, ours: set[str], font: str, columns_beside: int = 0) -> Legend:
    # The references lie beneath the data, and come after them.
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    ordered = sorted(entries, key=lambda entry: getattr(entry[0], "zorder", None) == BENEATH)
    handles, labels = zip(*ordered, strict=True)
    place: dict[str, Any] = {}
    if columns_beside:
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": columns_beside}
    legend = ax.legend(handles, labels, fontsize=font, **place)
    for text in legend.get_texts():
        if text.get_text() in ours:
            write(text, text.get_text())
    return legend


def _widen(ax: Axes, factor: float) -> None:
    """Leave the figure's other axes, and any layout that the user asks for later, alone."""
    if factor != 1:
        left, bottom, width, height = ax.get_position(original=True).bounds
        in_layout = ax.get_in_layout()
        ax.set_position((left, bottom, width * factor, height))
        ax.set_in_layout(in_layout)

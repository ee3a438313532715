"""Curves on axes, labelled by how they differ from all others there, over any number of calls."""

import math
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from matplotlib import cbook, colormaps
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._gaussian.solution import ACCURACY
from pymodcone._results.labels import known_geometry, part_dims, settings_of
from pymodcone._results.rounding import POSITIONS, significant
from pymodcone._support.report import warn
from pymodcone._support.types import Indices, Mask
from pymodcone.plot._captions import axis_label, legend_labels, plain, quantity, set_title, write
from pymodcone.plot._common import BAR, axes_for
from pymodcone.plot._facts import COMPLEX_PART, Facts, facts_of, shared

MAX_CURVES = 40
# Curves with more points have no markers, which would hide the line style.
_MARKED = 30
_OF_BARS = ("capsize", "capthick", "ecolor", "elinewidth", "errorevery")
# Matplotlib's cycle has so many colours. More curves in one call are shaded in their order.
_CYCLE = 10
_DASHES, _MARKERS = ("-", "--", ":", "-.", (0, (6, 2, 1, 2, 1, 2))), "os^Dv<"
# A longer legend stands beside the axes, if the figure's layout makes room for it.
_INSIDE, _ROWS = 6, 20
#: The zorder of reference curves.
BENEATH = 1.9


@dataclass
class Curve:
    """The finite points of one line, in their order, and how it looks."""

    values: xr.DataArray
    facts: Facts
    #: Its places among the colours and among the line styles.
    places: tuple[int, int]
    #: The points to which no line leads from the one before.
    gaps: Indices
    colour: Any = None
    #: The label that we gave it. If the line has another, that is the user's, and stays.
    label: str | None = None


_DRAWN: WeakKeyDictionary[Line2D, Curve] = WeakKeyDictionary()


def split(values: xr.DataArray, along: str, scale: float = 0) -> list[Curve]:
    """One curve for each value of the other dims, sorted and without its missing points.

    A line passes over a point that is NaN, as after ``concat``, but not over an infinite one.
    Complex values get one for each part that is more than noise, beside them or the ``scale``.
    """
    values = _with_abscissa(values, along)
    if values.dtype.kind == "c":
        values = _in_real_parts(values, scale)
    (dim,) = values[along].dims
    if values[along].dtype.kind == "f" and (endless := np.isinf(values[along].values)).any():
        warn(f"The values at infinite {along} have no place on the axis.", UserWarning)
        values = values.where(xr.Variable(dim, ~endless))
    for key in (k for k in POSITIONS if k in values.indexes and values[k].dtype.kind == "f"):
        values = values.assign_coords({key: significant(values[key])})  # Not μ = 1e-16, but 0.
    # The shortest of several dims comes last, and has the line styles.
    others = sorted((d for d in values.dims if d != dim), key=lambda d: -values.sizes[d])
    shape = [values.sizes[d] for d in others]
    if math.prod(shape) > MAX_CURVES:
        raise ValueError(f"That would be {math.prod(shape)} curves. Select fewer with .sel().")
    longer = [size for size in shape if size > 1]
    styles = longer[-1] if len(longer) > 1 else 1
    curves, indices = [], []
    for place, index in enumerate(np.ndindex(*shape)):
        chosen = dict(zip(map(str, others), index, strict=True))
        part = values.isel(dict(zip(others, index, strict=True)))
        if part[along].dtype.kind not in "OUT":  # Names, such as those of parts, keep their order.
            part = part.sortby(along)
        if (finite := np.isfinite(part.values)).any():
            facts = {"quantity": quantity(part), **facts_of(part)}
            facts.pop(along, None)
            passed = np.diff(np.cumsum(np.isinf(part.values))[finite]) > 0
            gaps = np.flatnonzero(passed | _leaves_the_region(part[finite], along)) + 1
            curves.append(Curve(part[finite], facts, divmod(place, styles), gaps))
            indices.append(chosen)
    if not curves:
        raise ValueError("There is nothing to draw: these data have no finite value.")
    if empty := math.prod(shape) - len(curves):
        warn(
            f"{empty} of {math.prod(shape)} curves have no finite value, and are left out.",
            UserWarning,
        )
    if len({tuple(curve.facts.items()) for curve in curves}) < len(curves):
        for curve, where in zip(curves, indices, strict=True):
            curve.facts = where | curve.facts
    return curves


def draw(ax: Axes | None, curves: list[Curve], along: str, style: dict[str, Any]) -> Axes:
    """Add the curves, and label the axes anew for all that they now show."""
    ax, style = axes_for(ax), cbook.normalize_kwargs(style, Line2D)
    of_bars = {key: style.pop(key) for key in _OF_BARS if key in style}
    name = style.pop("label", None)
    places = sorted({curve.places[0] for curve in curves})
    shades = map(tuple, colormaps["viridis"](np.linspace(0, 0.9, len(places))))
    colours: dict[int, Any] = dict(zip(places, shades, strict=True)) if places[_CYCLE:] else {}
    for curve, label in zip(curves, legend_labels([c.facts for c in curves]), strict=True):
        x, y = curve.values[along].values, curve.values.values
        x = np.array(list(map(plain, x))) if x.dtype.kind in "OUT" else x
        place, dash = curve.places
        own: dict[str, Any] = {"color": colours.get(place), "markersize": 3}
        own |= {"linestyle": _DASHES[dash % len(_DASHES)], "marker": _MARKERS[dash % len(_MARKERS)]}
        has_lone_point = 1 in np.diff([0, *curve.gaps, len(x)])
        own |= {"linewidth": 1.2} | ({} if len(x) <= _MARKED or has_lone_point else {"marker": ""})
        broken = np.insert(x, curve.gaps, x[curve.gaps]), np.insert(1.0 * y, curve.gaps, np.nan)
        (line,) = ax.plot(*broken, **own | style)
        curve.colour = colours[place] = line.get_color()
        if name is None:
            curve.label = str(line.get_label())
        else:
            line.set_label(", ".join(filter(None, [name, label])))
        if BAR in curve.values.coords:
            _add_bars(ax, line, x, y, curve.values[BAR].values, of_bars)
        _DRAWN[line] = curve
    _describe(ax, along)
    return ax


def _add_bars(ax: Axes, line: Line2D, x: Any, y: Any, errors: Any, style: dict[str, Any]) -> None:
    """Error bars. One thinner than the line gets no caps, which would make it look larger."""
    style = {"ecolor": line.get_color(), "elinewidth": 1, "capsize": 2, **style}
    _, caps, _ = ax.errorbar(x, y, errors, fmt="none", alpha=line.get_alpha(), **style).lines
    points = ax.bbox.height * 72 / ax.figure.dpi
    shown = 2 * np.broadcast_to(errors, y.shape) * points > line.get_linewidth() * np.ptp(
        ax.get_ylim()
    )
    for cap in () if "errorevery" in style else caps:
        cap.set_markevery(shown.tolist())


def abscissae(ax: Axes) -> Any:
    """The x values of all our curves on the axes, in ascending order."""
    return np.unique(np.concatenate([line.get_xdata() for line in ax.lines if line in _DRAWN]))


def _describe(ax: Axes, along: str) -> None:
    """What all our curves on the axes share goes into the title, and the rest into the legend."""
    drawn = {line: _DRAWN[line] for line in ax.lines if line in _DRAWN}
    all_facts = [curve.facts for curve in drawn.values()]
    for (line, curve), label in zip(drawn.items(), legend_labels(all_facts), strict=True):
        if label and line.get_label() == curve.label:
            curve.label = label
            line.set_label(label)
    write(ax.xaxis.label, axis_label(along, shared(all_facts).get("geometry")))
    write(ax.yaxis.label, ", ".join(dict.fromkeys(facts["quantity"] for facts in all_facts)))
    ax.grid(alpha=0.25)
    add_legend(ax)
    set_title(ax, shared(all_facts))


def add_legend(ax: Axes) -> None:
    """Our own labels are kept from TeX where they hold text. A user's are left to matplotlib."""
    ours = {_DRAWN[line].label for line in ax.lines if line in _DRAWN}
    entries: list[Any] = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if not entries:
        return
    entries.sort(key=lambda entry: getattr(entry[0], "zorder", None) == BENEATH)
    place: dict[str, Any] = {"fontsize": "small", "ncols": math.ceil(len(entries) / _ROWS)}
    if len(entries) > _INSIDE:
        place["fontsize"] = "x-small"
        if isinstance(ax.figure.figure.get_layout_engine(), ConstrainedLayoutEngine):
            place |= {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    for text in ax.legend(*zip(*entries, strict=True), **place).get_texts():
        if text.get_text() in ours:
            write(text, text.get_text())


def _in_real_parts(values: xr.DataArray, scale: float) -> xr.DataArray:
    numbers = np.where(np.isnan(values.values), complex(np.nan, np.nan), values.values)
    noise = ACCURACY * np.nanmax(np.abs(numbers), initial=scale)
    parts = {"real": numbers.real, "imaginary": numbers.imag}
    kept = [name for name in parts if (np.abs(parts[name]) > noise).any()] or ["real"]
    stacked = np.stack([parts[name] for name in kept], -1)
    return values.expand_dims({COMPLEX_PART: kept}, axis=-1).copy(data=stacked)


def _leaves_the_region(values: xr.DataArray, along: str) -> Mask | bool:
    """For each step of a curve over positions, whether it spans a gap in the region."""
    if along not in ("x", "mu", "nu") or values.size < 2 or values[along].dtype.kind not in "fiu":
        return False
    x = values[along].values
    if settings_of(values).get("geometry") == OPERATOR:
        # The least step is the unit: users rescale x, or keep every other site.
        steps = np.diff(x).astype(float)
        return np.asarray(steps > 1.5 * steps.min(where=steps > 0, initial=np.inf))
    if (geometry := known_geometry(values)) is None:
        return False
    ends = np.ravel(geometry.region)
    low, high = ends[1:-1:2], ends[2::2]
    return np.asarray(((x[:-1, None] <= low) & (high <= x[1:, None])).any(axis=1))


def _with_abscissa(values: xr.DataArray, along: str) -> xr.DataArray:
    """The values with ``along`` as a coordinate on one dim, be it a coordinate or a setting."""
    if {"x", "y"} <= set(values.dims):
        remedy = "Select an entry, as in .sel(x=0, y=1); on a grid, pass a result of smear()."
        raise ValueError(f"This plot needs values over {along}, not a matrix. {remedy}")
    if along not in values.coords:
        values = values.assign_coords({along: _setting(values, along)})
    if not values[along].dims:
        return values.expand_dims(along)
    if values[along].ndim > 1:
        raise ValueError(f"{along} varies along {values[along].dims}. Select all but one of these.")
    return values


def _setting(values: xr.DataArray, key: str) -> Any:
    """A setting as a coordinate, such as n after ``concat``, which only the labels hold."""
    if key in (settings := settings_of(values)) and np.ndim(settings[key]) == 0:
        return settings[key]
    for dim in part_dims(values):
        parts = [settings_of(values.isel({dim: k})) for k in range(values.sizes[dim])]
        if all(key in part and np.ndim(part[key]) == 0 for part in parts):
            return dim, [part[key] for part in parts]
    if key in values.dims and "mu_x" not in values.coords:
        return key, np.arange(values.sizes[key])
    remedy = "For points in a plane, use region_map()." if "mu_x" in values.coords else ""
    raise ValueError(
        f"This plot needs values over {key}, but the dims are {values.dims}. "
        + (remedy or "Pass a result of smear(), or use dependence() against one of these.")
    )

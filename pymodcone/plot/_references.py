"""Exact results and limits beside smeared values, where they hold."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymodcone._fields.geometries.flat import HalfLine, Interval
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import STATE
from pymodcone._fields.theory import SCALAR, THEORY
from pymodcone._measures.exact import exact, reference_curves
from pymodcone._results.labels import POTENTIAL, known_geometry, settings_of
from pymodcone._support.errors import AccuracyWarning
from pymodcone._support.types import Floats
from pymodcone.plot._captions import legend_labels
from pymodcone.plot._facts import REGION, Facts
from pymodcone.plot._lines import BENEATH, Curve, add_legend

_POINTS = 81
_LINESTYLES = {"exact": "-", "parabola": "-", "conformal": "-", "piecewise linear": "--"}


class _Reference(NamedTuple):
    name: str
    #: All that it depends on.
    facts: Facts
    #: The colour of the first curve that called for it.
    colour: Any


_DRAWN: WeakKeyDictionary[Line2D, _Reference] = WeakKeyDictionary()


def add_references(ax: Axes, curves: list[Curve]) -> None:
    """Draw each once. Those that are there already are only made longer."""
    for curve in curves:
        if not (found := _references(curve)):
            continue
        facts, compute = found
        there = [line for line in ax.lines if line in _DRAWN and _DRAWN[line].facts == facts]
        points = np.concatenate([curve.values["mu"], *(line.get_xdata() for line in there)])
        mu = np.linspace(points.min(), points.max(), _POINTS)
        if mu[0] == mu[-1] or (there and np.array_equal(mu, there[0].get_xdata())):
            continue
        try:
            # At a temperature it is NaN near the boundary, and the plot shows as much.
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                values = compute(mu)
        except (TypeError, ValueError):  # No exact result is known, or it is infinite.
            continue
        for line in there:
            line.remove()
        for name, y in values.items():
            (new,) = ax.plot(mu, y, _LINESTYLES[name], color="black", linewidth=0.8, zorder=BENEATH)
            _DRAWN[new] = _Reference(name, facts, curve.colour)
    _label(ax)
    add_legend(ax)


def _label(ax: Axes) -> None:
    """Several of one name say how they differ, and take the colours of their curves."""
    for name in _LINESTYLES:
        alike = {line: _DRAWN[line] for line in ax.lines if line in _DRAWN}
        alike = {line: reference for line, reference in alike.items() if reference.name == name}
        all_facts = [reference.facts for reference in alike.values()]
        labels = legend_labels([{k: v for k, v in f.items() if k != "sigma"} for f in all_facts])
        if len(set(labels)) < len(labels):
            labels = legend_labels(all_facts)
        for (line, reference), label in zip(alike.items(), labels, strict=True):
            line.set_label(f"{name}, {label}" if label else name)
            if len(alike) > 1:
                line.set_color(reference.colour)


def _references(curve: Curve) -> tuple[Facts, Callable[[Floats], dict[str, xr.DataArray]]] | None:
    """What a curve's references depend on, and the function that gives them by name at any μ.

    There are references only for ⟨h, Mh⟩ with the built-in test functions and no potential.
    """
    values, facts, settings = curve.values, curve.facts, settings_of(curve.values)
    geometry, name = known_geometry(values), f"{values.name} {values.attrs.get('long_name')}"
    if geometry is None or "error" in name or "difference" in name or "nu" in values.coords:
        return None
    is_custom = POTENTIAL in settings or settings.get("test_function", "custom") == "custom"
    if is_custom or not {"sigma", "mass"} <= facts.keys():
        return None
    component = settings.get("component", str(values.name).removeprefix("M_"))
    theory, state = facts.get(THEORY, SCALAR), {key: facts[key] for key in STATE if key in facts}

    def only(*keys: str) -> Facts:
        return {key: value for key, value in facts.items() if key in (*REGION, "sigma", *keys)}

    def limits(mu: Floats) -> dict[str, xr.DataArray]:
        both = reference_curves(geometry, mu=mu, sigma=facts["sigma"])
        light = {"conformal" if geometry.sphere else "parabola": both["parabola"]}
        heavy = {"piecewise linear": both["piecewise_linear"]}
        return light | heavy if _tends_to_the_parabola(geometry) else heavy

    def known(mu: Floats) -> dict[str, xr.DataArray]:
        options = {"sigma": facts["sigma"], "component": component, "theory": theory}
        return {"exact": exact(geometry, mu=mu, **state, **options)}

    if component != "minus" or theory != SCALAR:
        return only("quantity", *state), known
    if not state.get("temperature") and np.isfinite(geometry.region).all():
        return only(), limits
    return only("temperature"), known


def _tends_to_the_parabola(geometry: Geometry) -> bool:
    """Whether M₋ does as m → 0. A Neumann half line is the interval's even part."""
    if isinstance(geometry, HalfLine) and geometry.boundary == "neumann":
        return not geometry.distance
    form = geometry.exact_form(0)
    return isinstance(geometry, Interval) or (form is not None and form.odd_about is None)

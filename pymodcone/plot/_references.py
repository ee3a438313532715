"""Exact results and limits beside smeared values, where they hold."""

import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymodcone._fields.geometries.flat import HalfLine, Interval
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import STATE, Physics
from pymodcone._fields.theory import SCALAR, THEORY, components_of
from pymodcone._measures.exact import exact, reference_curves
from pymodcone._results.labels import POTENTIAL, geometry_of, settings_of
from pymodcone._support.errors import AccuracyWarning
from pymodcone._support.types import Floats
from pymodcone.plot._captions import legend_labels
from pymodcone.plot._facts import REGION, Facts
from pymodcone.plot._lines import BENEATH, Curve

_POINTS = 81
_LINESTYLES = {"exact": "-", "parabola": "-", "conformal": "-", "piecewise linear": "--"}


class _Reference(NamedTuple):
    name: str
    #: All that it depends on.
    facts: Facts
    #: The colour of the first curve that called for it.
    colour: Any


_DRAWN: WeakKeyDictionary[Line2D, _Reference] = WeakKeyDictionary()


def add_references(ax: Axes, curves: list[Curve], lines: list[Line2D]) -> None:
    """Draw each once. One that is there already is only made longer."""
    for curve, line in zip(curves, lines, strict=True):
        for name, facts, span, values in _references(curve):
            there = [old for old in ax.lines if old in _DRAWN and _DRAWN[old][:2] == (name, facts)]
            before = np.asarray(there[0].get_xdata())[[0, -1]] if there else span
            mu = np.linspace(min(span[0], before[0]), max(span[1], before[1]), _POINTS)
            if there and (mu[0], mu[-1]) == tuple(before):
                continue
            try:
                # At a temperature it is NaN near the boundary, and the plot shows as much.
                with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                    y = values(mu=mu).values.copy()
            except ValueError:  # Such as M₊ at a wall, where it is infinite.
                continue
            for old in there:
                old.remove()
            (new,) = ax.plot(mu, y, _LINESTYLES[name], color="black", linewidth=0.8, zorder=BENEATH)
            _DRAWN[new] = _Reference(name, facts, line.get_color())
    _label(ax)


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


def _references(
    curve: Curve,
) -> Iterator[tuple[str, Facts, Floats, Callable[..., xr.DataArray]]]:
    """The name of each, what it depends on, its range of μ, and its values as a function of mu."""
    values, facts = curve.values, curve.facts
    geometry = _plain_geometry(values)
    if geometry is None or not {"sigma", "mass"} <= facts.keys():
        return
    component = settings_of(values).get("component", str(values.name).removeprefix("M_"))
    sigma, temperature = facts["sigma"], facts.get("temperature", 0)
    span = values["mu"].values[[0, -1]].astype(float)
    if span[0] == span[1]:
        return

    def only(*keys: str) -> Facts:
        return {key: value for key, value in facts.items() if key in (*REGION, "sigma", *keys)}

    theory = facts.get(THEORY, SCALAR)
    weight = component == "minus" and theory == SCALAR
    if weight and not temperature and np.isfinite(geometry.region).all():
        limit = partial(_limit, geometry, sigma)
        if _tends_to_the_parabola(geometry):
            name = "conformal" if geometry.sphere else "parabola"
            yield name, only(), span, partial(limit, "parabola")
        yield "piecewise linear", only(), span, partial(limit, "piecewise_linear")
    elif component in components_of(theory, geometry):
        state = {key: facts[key] for key in STATE if key in facts}
        form = Physics(geometry, **state, theory=theory).exact_form
        if form is not None and form.odd_about is None:
            depends = only("temperature") if weight else only("quantity", *state)
            known = partial(
                exact, geometry, **state, sigma=sigma, component=component, theory=theory
            )
            yield "exact", depends, span, known


def _plain_geometry(values: xr.DataArray) -> Geometry | None:
    """That of values ⟨h, Mh⟩ with the built-in test functions and no potential."""
    settings = settings_of(values)
    name = f"{values.name} {values.attrs.get('long_name')}"
    if "error" in name or "difference" in name or "nu" in values.coords or POTENTIAL in settings:
        return None
    if settings.get("test_function", "custom") == "custom":
        return None
    try:
        return geometry_of(values)
    except ValueError:  # The values mix several regions.
        return None


def _tends_to_the_parabola(geometry: Geometry) -> bool:
    """Whether M₋ does as m → 0. A Neumann half line is the interval's even part."""
    if isinstance(geometry, HalfLine) and geometry.boundary == "neumann":
        return not geometry.distance
    form = geometry.exact_form(0)
    return isinstance(geometry, Interval) or (form is not None and form.odd_about is None)


def _limit(geometry: Geometry, sigma: float, name: str, mu: Floats) -> xr.DataArray:
    return _limits(geometry, sigma, tuple(mu))[name]


@lru_cache(maxsize=8)
def _limits(geometry: Geometry, sigma: float, mu: tuple[float, ...]) -> xr.Dataset:
    return reference_curves(geometry, mu=mu, sigma=sigma)

"""Cut cells into panels so short that V is a polynomial on each, and solutions change little."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pymodcone._fields.wave_operator import Helmholtz
from pymodcone._linalg.quadrature import gauss, ranks
from pymodcone._support.types import Floats, Indices

# Solutions change by at most e^1.5 over a panel; this order then reaches float64 accuracy.
NODES = 14
MAX_ACTION = 1.1
# A potential is resolved if it differs from a polynomial by this part of itself, or if that
# changes a logarithmic slope by this part of 1/length. Gauss quadrature does better still.
SMOOTH, UNFELT = 1e-11, 1e-14
# Within rounding of a point, a potential may change a slope by this part of 1/length at most.
SINGULAR = 1e-8
# A million panels take some seconds.
MAX_PANELS = 1_500_000
MAX_PIECES, MAX_ROUNDS = 16, 60

EPS = np.finfo(float).eps
# Positions nearer to the origin than this part of the length count as rounded like those at it.
NEAR_ORIGIN = 1e-6
# V is read at least this part of a panel away from its ends, at which it may have a step.
LEAST_INSET = 1e-14
#: The Gauss rule on [0, 1], and the matrix from values at its nodes to Legendre coefficients.
T, WEIGHTS = gauss(NODES)
TO_SERIES = np.linalg.inv(legendre.legvander(2 * T - 1, NODES - 1))


@dataclass(frozen=True)
class View:
    """The operator in the coordinate y with x = origin + direction·y.

    Seen from the far pole of a sphere, y keeps the digits that x has lost there.
    """

    operator: Helmholtz
    #: The size of the whole grid.
    length: float
    origin: float = 0.0
    direction: int = 1

    def position(self, y: Floats) -> Floats:
        return self.origin + self.direction * y

    def values(self, y: Floats) -> Floats:
        return self.operator.barrier(y) + self.operator.regular(self.position(y))

    @property
    def breaks(self) -> Floats:
        return np.asarray(self.direction * (np.array(self.operator.breaks) - self.origin))


class Panels(NamedTuple):
    """In the order of y, each with the index of its cell, and V at its nodes."""

    starts: Floats
    widths: Floats
    owner: Indices
    V: Floats

    def select(self, which: np.ndarray | slice) -> "Panels":
        return Panels(self.starts[which], self.widths[which], self.owner[which], self.V[which])

    @property
    def action(self) -> Floats:
        """∫√V over each panel, where V is positive."""
        return self.widths * (np.sqrt(np.maximum(self.V, 0)) @ WEIGHTS)


def cut(view: View, starts: Floats, widths: Floats, reach: float = math.inf) -> Panels:
    """Cut at the breaks and wherever needed, and leave out what lies beyond ∫√V = reach."""
    panels = _sampled(view, *_at_breaks(view.breaks, starts, widths))
    pieces = _pieces(view, panels)
    for _ in range(MAX_ROUNDS):
        kept = slice(np.searchsorted(np.cumsum(panels.action), reach) + 1)
        panels, pieces = panels.select(kept), pieces[kept]
        if pieces.max() == 1:
            return panels
        if pieces.sum() > MAX_PANELS:
            break
        parent = np.repeat(np.arange(len(pieces)), pieces)
        panels, new = panels.select(parent), pieces[parent] > 1
        widths = (panels.widths / pieces[parent])[new]
        starts = panels.starts[new] + ranks(pieces)[new] * widths
        finer = _sampled(view, starts, widths, panels.owner[new])
        for column, values in zip(panels, finer, strict=True):
            column[new] = values
        pieces = np.ones(len(parent), np.intp)
        pieces[new] = _pieces(view, finer)
    worst = np.median(view.position(panels.starts[pieces > 1]))
    raise ValueError(
        f"The potential is too large or too rough around x={worst:g}: {MAX_PANELS} panels do not "
        "resolve it. Use a smaller cutoff, a function that is smooth to 11 digits, or a table. "
        "Without mass, it must not go on oscillating far away."
    )


def _at_breaks(breaks: Floats, starts: Floats, widths: Floats) -> tuple[Floats, Floats, Indices]:
    cell = np.maximum(np.searchsorted(starts, breaks) - 1, 0)
    offsets, blur = breaks - starts[cell], 4 * EPS * np.abs(breaks)
    within = (offsets > blur) & (offsets < widths[cell] - blur)
    owner = np.append(np.arange(len(starts)), cell[within])
    low = np.append(np.zeros(len(starts)), offsets[within])
    order = np.lexsort((low, owner))
    owner, low = owner[order], low[order]
    high = np.where(np.diff(owner, append=-1) == 0, np.roll(low, -1), widths[owner])
    return starts[owner] + low, high - low, owner


def _sampled(view: View, starts: Floats, widths: Floats, owner: Indices) -> Panels:
    return Panels(starts, widths, owner, view.values(starts[:, None] + widths[:, None] * T))


def _pieces(view: View, panels: Panels) -> Indices:
    """So many that none is wider than 1/√|V| or ρ/(2ν + 4), and that V comes to be resolved."""
    operator, (starts, widths, _, V) = view.operator, panels
    needed = widths * np.sqrt(np.abs(V).max(axis=1)) / MAX_ACTION
    if operator.radial:
        nearest = np.minimum(operator.areal(starts), operator.areal(starts + widths))
        needed = np.maximum(needed, widths * (2 * operator.order + 4) / nearest)
    if operator.potential is not None:
        needed = np.maximum(needed, 4 * ~_resolved(view, panels))
    return np.asarray(np.ceil(np.clip(needed, 1, MAX_PIECES)), np.intp)


def _resolved(view: View, panels: Panels) -> np.ndarray:
    """Compare V with its polynomial at both ends, where a step could hide from the nodes."""
    starts, widths, _, V = panels
    x = np.maximum(np.abs(view.position(starts)), np.abs(view.position(starts + widths)))
    blur, length = 8 * EPS * np.maximum(x, NEAR_ORIGIN * view.length), np.maximum(x, view.length)
    inset = np.clip(blur / widths, LEAST_INSET, 0.25)[:, None]
    t = np.hstack([inset, 1 - inset])
    series = V @ TO_SERIES.T
    ends = view.values(starts[:, None] + widths[:, None] * t)
    fitted = (legendre.legvander(2 * t - 1, NODES - 1) * series[:, None, :]).sum(axis=2)
    error = np.abs(ends - fitted).max(axis=1) + np.abs(series[:, -2:]).max(axis=1)

    rounding = np.ptp(np.hstack([V, ends]), axis=1) * blur
    singular = (widths < 100 * blur) & (rounding * view.length > SINGULAR)
    if singular.any():
        raise ValueError(
            f"The potential is singular at x={view.position(starts[singular])[0]:g}, or has a "
            "very high step there. Bound it, or name the step: Potential(V, breaks=[...])."
        )
    allowed = SMOOTH * np.abs(V).max(axis=1) + (UNFELT / length + 4 * rounding) / widths
    return np.asarray(error <= allowed)

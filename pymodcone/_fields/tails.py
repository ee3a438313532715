"""What space beyond a cut-off imposes there: the slope −χ′/χ of the solution that dies away."""

import math

import numpy as np
from flint import arb

from pymodcone._fields.cuts import EPS, T, View, cut
from pymodcone._fields.panels import joined, solved
from pymodcone._fields.potential import not_finite
from pymodcone._fields.wave_operator import Helmholtz
from pymodcone._linalg.fixed_point.fixed import ball, working_precision
from pymodcone._linalg.positivity import not_positive
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats

# A potential is followed over stretches that end at these multiples of the grid's length. Without
# mass, what lies beyond a distance counts as 1/distance.
DISTANCES = 2.0 ** np.append(np.arange(-24, 24) / 4, np.arange(6, 61))
# It is left where ∫√V passes one of these, if what lies beyond then changes the slope by less
# than this part.
REACHES, SETTLED = (22, 200, 2000, 20_000), 1e-14
# A well must be wider than this part of its distance from the origin, for float64 to sample it.
DISTINCT = 1e4 * EPS


def end_slope(operator: Helmholtz, x: float, outward: int, length: float | None = None) -> float:
    """The slope at x, for space on the side ``outward`` = ±1 of a grid of that length."""
    if operator.potential is None:
        return _bessel_slope(operator.mass, operator.order, x) if operator.radial else operator.mass
    view = View(operator, length or abs(x) or 1.0, direction=outward)
    edges = outward * x + view.length * np.append(0, DISTANCES)
    edges, undefined = _while_finite(view, edges)
    for reach in _to_last_break(view, edges) + np.array(REACHES):
        panels = cut(view, edges[:-1], np.diff(edges), reach)
        whole = joined(solved(panels, np.zeros_like(panels.V)), np.array([len(panels.V)]))
        kappa, near, far = (float(values[0]) for values in whole[:3])
        ended = panels.action.sum() < reach
        if ended and undefined:
            raise undefined
        pull = far + _far_slope(view, panels.starts[-1] + panels.widths[-1])
        if kappa + pull <= 0:
            raise not_positive()
        slope = near + kappa * pull / (kappa + pull)
        if ended or kappa**2 / (kappa + pull) <= SETTLED * abs(slope):
            return slope
    raise AccuracyError(
        f"The solutions beyond x={x:g} do not die away: A is on the verge of a zero mode. "
        "Use a larger mass."
    )


def _to_last_break(view: View, edges: Floats) -> float:
    """Roughly ∫√V up to the farthest step or kink: a well there may hold a negative mode."""
    breaks = view.breaks[(edges[0] < view.breaks) & (view.breaks < edges[-1])]
    if not breaks.size:
        return 0.0
    edges = np.union1d(edges[edges < breaks.max()], breaks)
    V = view.values(edges[:-1, None] + np.diff(edges)[:, None] * T).max(axis=1)
    return min(float(np.diff(edges) @ np.sqrt(np.maximum(V, 0))), REACHES[-1])


def _far_slope(view: View, y: float) -> float:
    """That for a potential that stays as it is, far out: √V, and the power of r."""
    operator = view.operator
    constant = operator.regular(view.position(np.array([y * (1 - 8 * EPS)]))).item()
    return math.sqrt(max(constant, 0)) + ((operator.order - 0.5) / y if operator.radial else 0)


def _while_finite(view: View, edges: Floats) -> tuple[Floats, ValueError | None]:
    """The edges up to where the user's function overflows, and the error if that matters.

    It does not once the potential has become a constant.
    """
    operator, widths = view.operator, np.diff(edges)
    assert operator.potential is not None
    y = edges[:-1, None] + widths[:, None] * np.append(T, 1)
    V = operator.potential.sample(view.position(y)) + operator.mass**2 + operator.barrier(y)
    finite = np.isfinite(V)
    count = int(np.argmin(np.append(finite.all(axis=1), False)))
    _refuse_wells(view, edges[:count], widths[:count], V[:count].max(axis=1))
    if count == len(widths):
        return edges, None
    error = not_finite(view.position(y[~finite])[0], V[~finite][0])
    if count == 0:
        raise error
    change = np.ptp(V[count - 1] - operator.barrier(y[count - 1])) * widths[count - 1]
    constant = edges[count] - edges[0] > 4 * view.length and change * view.length < SETTLED
    return edges[: count + 1], None if constant else error


def _refuse_wells(view: View, starts: Floats, widths: Floats, highest: Floats) -> None:
    """However far away it is, a stretch of width w with V < −π²/w² holds a negative mode."""
    deep = highest * widths**2 < -4 * math.pi**2
    w = 2 * math.pi / np.sqrt(-highest[deep])
    V = view.values(starts[deep, None] + w[:, None] * np.linspace(0, 1, 1001))
    distinct = w > DISTINCT * np.abs(starts[deep])
    if (distinct & (V.max(axis=1) * w**2 < -(math.pi**2))).any():
        raise not_positive()


def _bessel_slope(m: float, nu: float, b: float) -> float:
    """−χ′/χ at b for χ = √r K_ν(mr), which is (ν − ½)/b + m K_(ν−1)/K_ν."""
    if m == 0:
        return (nu - 0.5) / b
    for bits in (128, 1024, 8192, 65536):
        with working_precision(bits):
            x = ball(m) * ball(b)
            ratio = x.bessel_k(arb(nu - 1)) / x.bessel_k(arb(nu))
            if ratio.rel_accuracy_bits() > 60:
                return (nu - 0.5) / b + m * float(ratio)
    raise AccuracyError("The Bessel function at the cut-off did not settle. Use a smaller ell.")

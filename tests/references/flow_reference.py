"""Seeded cases of the modular flow, and its exact values where it is geometric.

There the flow moves null coordinates r ± t along a weight w: a boost in the wedge, and a conformal
map in massless balls and caps. The wave itself evolves by its normal modes. No mesh enters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr
from numpy.polynomial import Chebyshev
from scipy import special

import pymodcone
from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Wedge
from pymodcone._continuum import flow_limit
from pymodcone._support.types import Floats

#: From positions to the modes and their slopes, over (2, position, mode).
Modes = Callable[[Floats], Any]
#: From r and s to the moved point, the weight there, and its slope.
Map = Callable[[Any, Any], tuple[Any, Any, Any]]
# The exact values are right to this part of their size.
ROUNDING = 2e-11


@dataclass
class FlowCase:
    arguments: dict[str, Any]
    #: The field and the momentum over (2, s, x), if they are known.
    exact: Floats | None = None

    def outcome(self) -> tuple[xr.Dataset, float]:
        """The result, and its largest true error in units of its error bar."""
        found = pymodcone.continuum_flow(**self.arguments)
        value, error = _arrays(found)
        if self.exact is None:
            finer = {"FIRST_FACTOR": 2.0, "RESERVE": 11.0, "ANY_WAVE": 0.1}
            finer |= {"MAX_FUNCTIONS": 7000, "MAX_WITH_SEVERAL": 7000}
            with mock.patch.multiple(flow_limit, **finer):  # type: ignore[call-overload]
                truth, slack = _arrays(pymodcone.continuum_flow(**self.arguments))
            slack = np.minimum(slack, error / 10)
        else:
            truth, slack = self.exact, ROUNDING * np.abs(self.exact).max(axis=(1, 2), keepdims=True)
        return found, float(((np.abs(value - truth) - slack) / error).max())


def _arrays(moved: xr.Dataset) -> list[Floats]:
    return [moved[[f"field{k}", f"momentum{k}"]].to_dataarray().values for k in ("", "_error")]


def random_case(seed: int) -> FlowCase:
    """Seeds take turns between the wedge, a ball, a cap and two cases with no exact value."""
    rng = np.random.default_rng(seed)
    s = np.append(0, rng.uniform(-1, 1, 3) * rng.choice([0.1, 0.5, 1, 1, 2]))
    case = (_wedge, _ball, _cap, _other, _other)[seed % 5](rng, s, 10 ** rng.uniform(-1, 1))
    if rng.random() < 0.3:
        case.arguments["tolerance"] = 10 ** rng.uniform(-8, -2)
    return case


def _places(rng: np.random.Generator) -> Floats:
    """Between 0 and 1, two of them near the ends."""
    near = 10 ** rng.uniform(-3, -1, 2)
    return np.array([near[0], *rng.uniform(0.02, 0.98, 8), 1 - near[1]])


def _amplitudes(rng: np.random.Generator) -> Floats:
    """Those of the field and the momentum. One of them may vanish."""
    return np.asarray(rng.normal(size=2) * [(1, 0), (0, 1), (1, 1)][rng.integers(3)])


def _pulses(rng: np.random.Generator, shape: Callable[[Any], Any], width: float) -> dict[str, Any]:
    a, b = _amplitudes(rng)
    return {
        "field": (lambda x: a * shape(x)) if a else None,
        "momentum": (lambda x: b / width * shape(x)) if b else None,
    }


def _geometric(
    modes: Modes, omega: Floats, a: Any, b: Any, move: Map, power: float, s: Floats, x: Floats
) -> Floats:
    """The wave Σ (a cos ωt + b sin ωt/ω)·mode, of that scaling dimension, under the flow."""
    found = np.empty((2, len(s), len(x)))
    for index, parameter in enumerate(s):
        (u, w_u, slope_u), (v, w_v, slope_v) = move(x, parameter), move(x, -parameter)
        w, phase = move(x, 0)[1], np.outer((u - v) / 2, omega)
        shape, slope = modes((u + v) / 2)
        now = a * np.cos(phase) + b * np.sin(phase) / omega
        rate = b * np.cos(phase) - a * np.sin(phase) * omega
        phi, phi_t, phi_r = (
            (p * q).sum(1).real for p, q in [(now, shape), (rate, shape), (now, slope)]
        )
        change = (w_u + w_v) * phi_t + (w_u - w_v) * phi_r + power * (slope_u - slope_v) * phi
        found[:, index] = (w_u * w_v / w**2) ** (power / 2) * np.array([phi, change / (2 * w)])
    return found


def _wedge(rng: np.random.Generator, s: Floats, size: float) -> FlowCase:
    s, mass = s.clip(-1, 1), 10 ** rng.uniform(-1.5, 1) / size
    width, x, (a, b) = size * rng.uniform(0.06, 0.4), 2 * size * _places(rng), _amplitudes(rng)
    step = np.pi / (size * (2 * np.exp(2 * np.pi * abs(s).max()) + 10))
    k = step * np.arange(-int(9 / width / step), int(9 / width / step))
    spectrum = step * width / np.sqrt(2 * np.pi) * np.exp(-((k * width) ** 2) / 2)

    def modes(r: Floats) -> Any:
        waves = np.exp(1j * np.outer(r - size, k))
        return waves, 1j * k * waves

    def boost(r: Any, s: Any) -> tuple[Any, Any, Any]:
        moved = r * np.exp(2 * np.pi * s)
        return moved, 2 * np.pi * moved, 2 * np.pi

    def shape(x: Any) -> Any:
        return np.exp(-((x - size) ** 2) / (2 * width**2))

    exact = _geometric(modes, np.hypot(k, mass), a * spectrum, b * spectrum, boost, 0, s, x)
    wave = {"field": lambda x: a * shape(x), "momentum": lambda x: b * shape(x)}
    return FlowCase({"geometry": Wedge(), "mass": mass, "s": s, "x": x, **wave}, exact)


def _ball(rng: np.random.Generator, s: Floats, R: float) -> FlowCase:
    ball, ell = Ball(R, int(rng.integers(3, 7))), int(rng.choice([0, 0, 1, 2, 5, 12]))
    power = ball.dimension / 2 - 1
    k, order = np.linspace(0.5, rng.uniform(5, 50) + ell, 24) / R, ell + power - 0.5

    def modes(r: Floats) -> Any:
        z = np.outer(r, k)
        J = special.jv(order, z)
        return np.array([J, k * (special.jvp(order, z) + (0.5 - power) * J / z)]) * z ** (
            0.5 - power
        )

    def conformal(r: Any, s: Any) -> tuple[Any, Any, Any]:
        angle = np.arctanh(r / R) + np.pi * s
        return R * np.tanh(angle), np.pi * R / np.cosh(angle) ** 2, -2 * np.pi * np.tanh(angle)

    return _radial(rng, ball, ell, modes, k, conformal, s)


def _cap(rng: np.random.Generator, s: Floats, R: float) -> FlowCase:
    cap = Cap(rng.uniform(0.5, 2.6), int(rng.integers(3, 6)), radius=R)
    ell, n = int(rng.choice([0, 0, 1, 3, 8])), np.arange(rng.integers(3, 30))
    order, edge = ell + cap.dimension / 2 - 1, np.tan(cap.angle / 2)

    def modes(r: Floats) -> Any:
        cos, sin = np.cos(r / R)[:, None], np.sin(r / R)[:, None]
        C = special.eval_gegenbauer(n, order, cos)
        slope = 2 * order * special.eval_gegenbauer((n - 1).clip(0), order + 1, cos) * (n > 0)
        both = np.array([C, (ell * cos / sin * C - sin * slope) / R]) * sin**ell
        return both / special.eval_gegenbauer(n, order, 1) * (n + 1.0) ** ell

    def conformal(r: Any, s: Any) -> tuple[Any, Any, Any]:
        angle = np.arctanh(np.tan(r / R / 2) / edge) + np.pi * s
        theta = 2 * np.arctan(edge * np.tanh(angle))
        weight = 2 * np.pi * R * edge * (np.cos(theta / 2) / np.cosh(angle)) ** 2
        return R * theta, weight, -2 * np.pi * np.sin(theta) / np.sin(cap.angle)

    return _radial(rng, cap, ell, modes, (n + order) / R, conformal, s)


def _radial(
    rng: np.random.Generator, region: Any, ell: int, modes: Modes, omega: Any, move: Map, s: Floats
) -> FlowCase:
    """A random sum of modes. It does not vanish at the boundary."""
    envelope = np.exp(-8 * (omega / omega[-1]) ** 2)
    a, b = (
        _amplitudes(rng)[:, None] * rng.normal(size=(2, len(omega))) * [envelope, envelope * omega]
    )
    x = region.scale * _places(rng)

    def series(c: Floats) -> Callable[[Floats], Any]:
        """The sum as a polynomial, which is far quicker to evaluate."""
        fit = Chebyshev.interpolate(lambda r: modes(r)[0] @ c, 90, (0, region.scale))
        return fit

    wave = {"field": series(a), "momentum": series(b)}
    exact = _geometric(modes, omega, a, b, move, region.dimension / 2 - 1, s, x)
    return FlowCase({"geometry": region, "mass": 0, "ell": ell, "s": s, "x": x, **wave}, exact)


def _other(rng: np.random.Generator, s: Floats, R: float) -> FlowCase:
    """Every other kind of region, with a mass, and perhaps with heat or a potential."""
    regions: list[Any] = [Interval(R), Ball(R, int(rng.integers(3, 6))), Cap(1.2, radius=R)]
    regions += [HalfLine(R, str(rng.choice(["dirichlet", "neumann"]))), Wedge()]
    regions += [Ball(R, 4, R / 3), Circle(5 * R, (0, 2 * R)), Intervals([(0, R), (2 * R, 4 * R)])]
    kind = int(rng.integers(len(regions)))
    low, high = regions[kind].region[0]
    high = min(high, low + 2 * R)
    centre, width = (high - low) * rng.uniform([0.4, 0.04], [0.9, 0.07])
    options: dict[str, Any] = {"mass": 10 ** rng.uniform(-1.5, 1) / R}
    if kind in (1, 2, 5):
        options["ell"] = int(rng.choice([0, 1, 4]))
    if rng.random() < 0.4 and kind < 5:
        options["temperature"] = 10 ** rng.uniform(-1.5, 0) / R
    if rng.random() < 0.4 and kind != 6:
        height = rng.uniform(0, 20) / R**2
        options["potential"] = lambda x: height * np.exp(-((x / R) ** 2))
    wave = _pulses(rng, lambda x: np.exp(-((x - low - centre) ** 2) / (2 * width**2)), width)
    x = low + (high - low) * _places(rng)
    return FlowCase({"geometry": regions[kind], "s": s, "x": x, **options, **wave})

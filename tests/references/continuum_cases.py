"""The cases of ``check_continuum.py``. Each seed crosses a function with a region and a background.

A further function is one more entry in ``FUNCTIONS``.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

import pymodcone
from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Potential, Wedge

# ``exact`` is a quadrature in float64, and good to this part of the largest value that M can give.
EXACT_ERROR = 3e-14
# So many σ from its centre, a Gaussian's square is below that.
DIED_AWAY = 6

#: Geometry, mass, ℓ, σ and the centres.
EXACT_CASES: list[tuple[Any, float, int, float, list[float]]] = [
    (Wedge(), 1, 0, 0.1875, [-0.7, 0.1, 0.5, 1]),
    (Wedge(), 0.05, 0, 0.4, [0.3, 2]),
    (Wedge(), 8, 0, 0.08, [0.2, 0.6]),
    (Ball(), 0, 0, 6 / 128, [0.25, 0.5, 0.75, 1.05]),
    (Ball(), 0, 1, 0.1, [0.3, 0.9, 1.5]),
    (Ball(), 0, 6, 0.15, [0.5, 0.8]),
    (Ball(radius=2.5), 0, 0, 0.4, [1, 2]),
    (Ball(dimension=3), 0, 1, 0.08, [0.4, 0.7]),
    (Ball(dimension=5), 0, 0, 0.12, [0.35, 0.85]),
    (Ball(dimension=8), 0, 2, 0.1, [0.6, 1.2]),
    (HalfLine(), 0, 0, 0.06, [0.4, 0.7, 0.98]),
    (HalfLine(length=3), 0, 0, 0.3, [1.8, 3.6]),
]
PAIR = Intervals([(-1.5, -0.5), (0.5, 1.5)])
#: Geometry, mass, σ, μ, ν and other arguments. Where μ and ν lie far apart, the term is bilocal.
EXACT_DIRAC_CASES: list[tuple[Any, float, float, float, float, dict[str, Any]]] = [
    (Wedge(), 1, 0.2, 0.5, 0.7, {}),
    (Wedge(), 5, 0.2, -0.2, 0.1, {"component": "plus"}),
    (Wedge(), 0, 0.2, 1.3, 1.4, {"temperature": 0.5}),
    (Interval(), 0, 0.1, 0.2, 0.3, {}),
    (Interval(), 0, 0.1, 0.2, 0.3, {"temperature": 2 / 3}),
    (HalfLine(), 0, 0.07, 0.45, 0.5, {}),
    (HalfLine(distance=0.5), 0, 0.08, 0.9, 1, {}),
    (PAIR, 0, 0.08, 1, 1.05, {}),
    (PAIR, 0, 0.08, 0.9, -0.85, {}),
    (PAIR, 0, 0.07, 1, -0.95, {"temperature": 0.2}),
    (Intervals([(-2, -0.5), (0.5, 1.5)]), 0, 0.11, 1, -1.1, {}),
    (Circle(5, [(0, 2)], "antiperiodic"), 0, 0.15, 0.9, 1.1, {}),
    (Circle(5, [(0, 1.5), (2.5, 3.5)], "antiperiodic"), 0, 0.12, 0.7, 3, {}),
    (Ball(), 0, 0.08, 0.4, 0.5, {}),
    (Ball(), 0, 0.08, 0.4, 0.5, {"component": "upper"}),
    (Ball(dimension=3), 0, 0.08, 0.4, 0.5, {"component": "plus"}),
    (Ball(dimension=5), 0, 0.08, 0.4, 0.5, {"component": "lower", "ell": 2}),
]


@dataclass(frozen=True)
class Case:
    function: Callable[..., xr.Dataset]
    region: str
    geometry: Any
    mass: float
    options: dict[str, Any] = field(default_factory=dict)
    tolerance: float | None = 1e-6
    background: str = "none"
    #: Where the potential is not smooth, whether or not the function is told.
    features: tuple[float, ...] = ()
    #: The shortest length on which the functions or the state vary.
    detail: float = math.inf
    #: The typical modular energy of the test functions, and 0 for an entropy.
    energy: float = 0
    #: The error falls as this power of the thinnest layer.
    order: float = 2
    #: The true value and its rounding error, if it is known.
    exact: tuple[float, float] | None = None
    #: In the wedge, which has no size, the unit of length in which the functions were drawn.
    scale: float | None = None

    @property
    def several_boundaries(self) -> bool:
        """In one parity sector. Then the last digits take many digits."""
        ring = self.region == "arc" and "theory" in self.options and not self.geometry.antiperiodic
        folded = self.region in ("interval", "arc") and not self.features and not ring
        return len(self.geometry.boundary_points) > 1 and not folded

    def run(self) -> xr.Dataset:
        return self.function(self.geometry, self.mass, tolerance=self.tolerance, **self.options)


class Draw:
    """Random parameters around one unit of length."""

    def __init__(self, seed: int, fermions: bool = False) -> None:
        self.rng, self.fermions = np.random.default_rng(seed), fermions
        self.R = self.spread(0.1, 10)

    def spread(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def one_of(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def case(self, function: Callable[..., xr.Dataset], *regions: str) -> Case:
        """One of these regions, or of all, with a mass and perhaps a temperature."""
        R, dimension = self.R, self.one_of(3, 4, 4, 5, 8, 21)
        mass = (self.spread(1e-5, 0.1) if self.chance(0.15) else self.spread(0.1, 10)) / R
        ends = R * np.cumsum([0, *self.rng.uniform(0.3, 1.2, 3)])
        wall = self.one_of(("dirichlet", None), ("neumann", None), ("robin", 0.0))
        eta = wall[1] if wall[1] is None else self.rng.uniform(-0.5, 5) * mass
        known = {
            "wedge": (Wedge(), mass),
            "interval": (Interval(R), mass),
            "massless half line": (HalfLine(R), 0),
            "half line": (HalfLine(R, wall[0], eta), mass),
            "off the wall": (HalfLine(R, wall[0], eta, self.spread(0.3, 2) * R), mass),
            "massless ball": (Ball(R, dimension), 0),
            "ball": (Ball(R, dimension), mass),
            "shell": (Ball(1.7 * R, dimension, 0.7 * R), mass),
            "cap": (Cap(self.rng.uniform(0.7, 2), dimension, radius=R), self.one_of(0, mass)),
            "arc": (Circle(5 * R, [(0, ends[2])]), mass),
            "two intervals": (Intervals(ends.reshape(2, 2)), mass),
            "two arcs": (Circle(ends[3] + self.spread(0.4, 4) * R, ends.reshape(2, 2)), mass),
        }
        if self.fermions:
            case = self._of_fermions(function, regions or tuple(known), known)
        else:
            region = self.one_of(*(regions or known))
            case = Case(function, region, *known[region])
        if case.region == "wedge":
            case = replace(case, scale=R)
        if case.geometry.spacetime_dimension > 2:
            ell = self.one_of(0, 0, 1, 2, *((5, 20) if "ball" in case.region else ()))
            case.options["ell"] = ell or int(dimension == 3 and not (case.mass or self.fermions))
        if self.chance(0.4):
            case.options["temperature"] = self.spread(0.03, 3) / R
            return replace(case, detail=0.25 / case.options["temperature"])
        return case

    def _of_fermions(
        self, function: Callable[..., xr.Dataset], regions: tuple[str, ...], known: dict[str, Any]
    ) -> Case:
        """Every region but the cap, the one wall, and mass 0 wherever that leaves no zero mode."""
        region = self.one_of(*(r for r in regions if r != "cap" and "massless" not in r))
        (geometry, mass), massless = known[region], self.chance(0.3)
        if isinstance(geometry, HalfLine):
            geometry = replace(geometry, boundary="bag", eta=None)
        if geometry.period and (massless or self.chance(0.4)):
            geometry = replace(geometry, boundary="antiperiodic")
        theory = self.one_of("dirac", "dirac", "majorana")
        return Case(function, region, geometry, 0 if massless else mass, {"theory": theory})

    def with_potential(self, case: Case) -> Case:
        """A well or a barrier, narrow or wide, on either side of a boundary point or far away."""
        if self.chance(0.55 if self.fermions else 0.35):
            return case
        geometry, R = case.geometry, self.R
        (low, high), period = geometry.space, geometry.period
        distance = self.spread(0.03, 6) * R
        width = max(self.spread(0.004, 0.5) * R, distance / 200)
        centre = self.one_of(*geometry.boundary_points) + self.one_of(-1, 1) * distance
        if not low + width < centre < high - width:
            centre = self.rng.uniform(low + width, min(high - width, low + 6 * R))
        height = self.spread(0.03, 200) / (R * width)
        shape = self.one_of("bump", "gaussian", "box", "table", *(() if period else ("step",)))
        if self.fermions:  # It is added to m. Where that changes its sign, modes are bound.
            well = shape != "step" and self.chance(0.35)
            height = self.spread(0.1, 30) / R if shape == "step" else self.spread(0.02, 5) / width
            height *= -0.5 if well else 1
        elif shape == "step":
            height = self.spread(0.1, 3000) / R**2
        elif case.mass and self.chance(0.35):
            height = -self.rng.uniform(0, 0.2) * case.mass / width
        nodes = np.array([-1, *np.sort(self.rng.uniform(-1, 1, self.one_of(1, 3, 6))), 1])
        values = np.pad(self.rng.random(len(nodes) - 2), 1)
        shapes: dict[str, tuple[Callable[[Any], Any], Any]] = {
            "bump": (lambda t: np.maximum(1 - t**2, 0) ** 4, [-1, 1]),
            "gaussian": (lambda t: np.exp(-36 * t**2), [-1, -0.3, 0.3, 1]),
            "box": (lambda t: 1.0 * (abs(t) < 1), [-1, 1]),
            "step": (lambda t: 1.0 * (t * math.copysign(1, centre) > 0), [0]),
            "table": (lambda t: np.interp(t, nodes, values), nodes),
        }
        profile, marks = shapes[shape]

        def V(x: Any) -> Any:
            return height * profile(((low + (x - low) % period if period else x) - centre) / width)

        features, named = centre + width * np.array(marks), self.chance(0.5)
        potential = Potential(V, features if named else ())
        if named and shape == "table":
            potential = Potential.table(features, height * values)
        return replace(
            case,
            options={**case.options, "potential": potential},
            background=f"{'named' if named else 'unnamed'} {shape}",
            features=tuple(features.tolist()),
        )

    def tolerance(self, case: Case) -> float:
        """Relative. Further digits are slow beside a kink of V, or with two unlike boundaries."""
        near = [(a - self.R / 2, b + self.R / 2) for a, b in case.geometry.region]
        kinks = case.features if case.background.endswith(("box", "step", "table")) else ()
        slow = case.several_boundaries or any(a < x < b for x in kinks for a, b in near)
        if self.fermions:  # They have twice the unknowns, and a mesh takes eight times as long.
            return self.spread(1e-4, 1e-2) if slow else self.spread(1e-7, 1e-3)
        return self.spread(1e-6 if slow else 1e-9, 1e-3)


def smeared(draw: Draw) -> Case:
    case, R = draw.with_potential(draw.case(pymodcone.continuum)), draw.R
    sigma, (start, end) = draw.spread(0.1, 0.3) * R, case.geometry.region[0]
    centres = draw.rng.uniform(start - 0.3 * R, min(end, start + 2 * R) + 0.4 * R, 2)
    if case.geometry.space[0] == 0:
        dirichlet = getattr(case.geometry, "boundary", "") == "dirichlet"
        sigma = min(sigma, 0.14 * R)
        centres = np.maximum(centres, (7 if dirichlet or draw.chance(0.7) else 3) * sigma)
    if case.options.get("temperature"):  # Mostly inside, where exact thermal forms hold.
        centres = np.minimum(centres, end + 0.2 * R)
    component = draw.one_of("minus", "plus")
    options = {**case.options, "mu": centres[0], "sigma": sigma, "component": component}
    if draw.chance(0.3):
        options["nu"] = centres[1]
    squared_frequency = sigma**-2 + case.mass**2 + (options.get("ell", 0) / R) ** 2
    derivatives = 2 * (component == "plus")
    if draw.fermions:  # Most of M₋ is antisymmetric, and shows only between unlike functions.
        derivatives, radial = 1, case.geometry.spacetime_dimension > 2
        options["component"] = draw.one_of("minus", "plus", *("upper", "lower") * radial)
        if draw.chance(0.75):
            options["nu"] = draw.one_of(centres[1], centres[0] + draw.rng.uniform(0, 2) * sigma)
    tolerance = draw.tolerance(case) * R * squared_frequency ** (derivatives / 2)
    case = replace(case, options=options, tolerance=tolerance, detail=min(case.detail, sigma))
    order = options.get("ell", 0) + case.geometry.spacetime_dimension / 2 - 1
    energy = math.pi * R * (1 / sigma + (order and order / centres.min()))
    return _by_default(draw, _with_exact_value(replace(case, energy=energy)))


def coherent(draw: Draw) -> Case:
    """Smooth data that reach the boundary, and have the parity that a wall or a centre asks for.

    Half of the cases ask for an entry of the matrix between two such functions instead.
    """
    case = draw.with_potential(draw.case(pymodcone.continuum_coherent_entropy))
    geometry, R = case.geometry, draw.R
    k, width = draw.rng.uniform(0.5, 4) / R, draw.rng.uniform(0.3, 0.8) * R
    phase = draw.rng.uniform(0, math.pi)
    if geometry.region[0][0] == geometry.space[0]:
        wall = geometry.helmholtz(case.mass, 0).wall or 0
        phase = math.atan(wall / k)
    centre, ell = max(geometry.region[0][0], -R / 2), case.options.get("ell", 0)

    def data(x: Any) -> Any:
        power = (x / R) ** ell * R ** (1 - geometry.spacetime_dimension / 2)
        return power * np.cos(k * x - phase) * np.exp(-(((x - centre) / width) ** 2) / 2)

    given = draw.one_of(["field"], ["momentum"], ["field", "momentum"])
    functions: dict[str, Any] = {"field": data, "momentum": lambda x: data(x) / R}
    options = {**case.options, **{name: functions[name] for name in given}}
    case = replace(
        case,
        options=options,
        tolerance=max(draw.tolerance(case), 1e-7),
        detail=min(case.detail, width / 2),
        energy=math.pi * R * (k + 2 / width),
        order=1 if "field" in given else 2,
    )
    if draw.chance(0.5):
        return _by_default(draw, case)
    factor, f = draw.spread(1e-3, 1), functions[given[0]]
    options = {name: value for name, value in options.items() if name not in given}
    options["functions"] = [f, lambda x: factor * f(x) * (1 - (x / R) ** 2)]
    options["component"] = "plus" if "field" in given else "minus"
    return _by_default(draw, replace(case, function=matrix_entry, options=options))


def matrix_entry(*arguments: Any, **options: Any) -> xr.Dataset:
    return pymodcone.continuum_matrix(*arguments, **options).isel(row=0, column=1)


def _by_default(draw: Draw, case: Case) -> Case:
    """Now and then with the default tolerance, where that is quick."""
    quick = not (case.features or draw.fermions)
    return replace(case, tolerance=None) if quick and draw.chance(0.4) else case


def mutual(draw: Draw) -> Case:
    """Without mass it is a logarithm of the cross ratio, which only fermions can have."""
    case = draw.case(pymodcone.mutual_information, "two intervals", "two arcs")
    case = _with_renyi(draw, draw.with_potential(case))
    T, period = case.options.get("temperature", 0), case.geometry.period
    if case.mass or "potential" in case.options or (T and period):
        return case
    return _conformal(case, 2 * log_cross_ratio(case.geometry.region, T, period))


def log_cross_ratio(intervals: Any, T: float, period: float | None) -> float:
    """Of two intervals, on a line at a temperature or on a circle without."""
    (a, b), (c, d) = intervals
    lengths = np.array([c - a, d - b, c - b, d - a])
    if T or period:
        lengths = np.sinh(math.pi * T * lengths) if T else np.sin(math.pi * lengths / period)
    return float(np.log(lengths) @ [1, 1, -1, -1])


def slope(draw: Draw) -> Case:
    """Without mass, each boundary point adds x·coth(x), with x = 2πTR."""
    regions = "interval", "half line", "massless half line"
    case = _with_renyi(draw, draw.case(pymodcone.c_function, *regions))
    if case.mass:
        return case
    x = 2 * math.pi * case.options.get("temperature", 0) * draw.R
    return _conformal(case, len(case.geometry.boundary_points) * (x / math.tanh(x) if x else 1))


def _conformal(case: Case, value: float) -> Case:
    """With the exact result c(1 + 1/n)/12 times that value."""
    charge = 0.5 if case.options.get("theory") == "majorana" else 1
    value *= charge * (1 + 1 / case.options["renyi"]) / 12
    return replace(case, exact=(value, EXACT_ERROR * value))


def _with_renyi(draw: Draw, case: Case) -> Case:
    index = draw.one_of(1, 1, 2, draw.spread(0.4, 1), draw.spread(1, 4), draw.spread(0.2, 10))
    return replace(
        case,
        options={**case.options, "renyi": index},
        tolerance=draw.spread(3e-5 if draw.fermions and case.several_boundaries else 1e-8, 1e-3),
        detail=case.detail * min(index, 1),
        order=min(2 / index, 2),
    )


def _with_exact_value(case: Case) -> Case:
    """A thermal form holds only for test functions that have died away at the boundary."""
    options = case.options
    centres = np.array([options["mu"], options.get("nu", options["mu"])])
    depth = case.geometry.piecewise_linear(centres).min() / (2 * math.pi)
    if options.get("temperature") and depth < DIED_AWAY * options["sigma"]:
        return case
    centres = options["mu"] + options["sigma"] * np.array([0, 1])
    nearby = {**options, "mu": centres, "nu": centres}
    with suppress(ValueError):
        value, sizes = (pymodcone.exact(case.geometry, case.mass, **o) for o in (options, nearby))
        return replace(case, exact=(float(value), EXACT_ERROR * float(abs(sizes).max())))
    return case


FUNCTIONS = {
    "scalar": [smeared, coherent, mutual, slope],
    "dirac": [smeared, smeared, mutual, slope, smeared],
}


def random_case(seed: int, theory: str = "scalar") -> Case:
    functions = FUNCTIONS[theory]
    return functions[seed % len(functions)](Draw(seed, fermions=theory != "scalar"))


def fixed_cases(theory: str = "scalar") -> Iterator[Case]:
    """M₋ to 1e-10, and M₊ to 1e-10 of its value. For the Dirac field, both to 1e-8."""
    if theory != "scalar":
        for geometry, mass, sigma, mu, nu, others in EXACT_DIRAC_CASES:
            options = {"mu": mu, "nu": nu, "sigma": sigma, "theory": theory, **others}
            case = Case(pymodcone.continuum, geometry.name, geometry, mass, options, 1e-8)
            yield _with_exact_value(case)
        return
    for geometry, mass, ell, sigma, centres in EXACT_CASES:
        for component in ("minus", "plus"):
            for mu in centres:
                options = {"mu": mu, "sigma": sigma, "ell": ell, "component": component}
                case = Case(pymodcone.continuum, geometry.name, geometry, mass, options)
                case = _with_exact_value(case)
                assert case.exact
                unit = abs(case.exact[0]) if component == "plus" else 1
                yield replace(case, tolerance=1e-10 * unit)

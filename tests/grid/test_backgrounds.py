"""Regions off the origin, closed spaces, potentials and temperatures, on boxes."""

import math
import pickle
import runpy

import numpy as np
import pytest
import xarray as xr
from helpers import CONTINUUM, ROOT, assert_close, assert_same_solution, coarse, solved
from scipy import integrate

import pymodcone
from pymodcone import (
    Ball,
    Cap,
    Circle,
    HalfLine,
    Interval,
    Intervals,
    Potential,
    Wedge,
    exact,
    smear,
    solve,
)
from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.catalogue import from_attributes
from pymodcone._fields.profiles import profile_of

RINDLER = {"temperature": 1 / (2 * math.pi), "potential": lambda x: np.exp(2 * x)}


def step(x):
    return np.where(x > 0.3, 5.0, 0.0)


def odd(x, mu, sigma):
    return np.exp(-((x - mu) ** 2) / (2 * sigma**2)) - np.exp(-((x + mu) ** 2) / (2 * sigma**2))


def s_wave(r, mu, sigma):
    return odd(r, mu, sigma) / r


def log_gaussian(x, mu, sigma):
    """Of unit norm in dx, and undefined at 0."""
    s = np.log1p((sigma / mu) ** 2) / 2
    return np.exp(-((np.log(x / mu) + s) ** 2) / (4 * s)) / np.sqrt(x * np.sqrt(2 * np.pi * s))


def green(geometry, mass, n=16, **options):
    with coarse():
        return solve(geometry, mass, n=n, discretization="green", **options)


@pytest.mark.parametrize(
    ("geometry", "mass", "options"),
    [
        (HalfLine(distance=0.25), 1, {"discretization": "quarter"}),
        (HalfLine(1, "robin", 0.4, 0.7), 1, {}),
        (Ball(1, 5, 0.4), 1, {"ell": 2}),
        (Intervals([(-2, -1), (0, 1.5)]), 1, {"discretization": "green"}),
        (Intervals([(1, 2), (3, 4)]), 1, {}),
        (Circle(), 0.5, {}),
        (Circle(6, [(5.5, 0.5), (2, 3.5)]), 1, {"potential": lambda x: np.sin(np.pi * x / 3)}),
        (Cap(), 0, {"ell": 1}),
        (Cap(2.5, 3, "minimal", 2), 0.5, {"temperature": 0.3}),
        (Interval(), 1, {"potential": step}),
        (Interval(), 0, {"potential": lambda x: x * x, "temperature": 2}),
        (Interval(), 1, {"temperature": 0.5}),
        (Ball(), 1, {"potential": lambda r: -np.exp(-r * r), "ell": 1}),
        (Ball(1, 4, 0.5), 1, {"temperature": 0.1}),
        (Wedge(), 0, {"cutoff": 2, **RINDLER}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else str(value),
)
def test_against_the_defining_formula(backend, geometry, mass, options):
    found = solved(geometry, mass, n=12, backend=backend, **options)
    assert_same_solution(found, solved(geometry, mass, n=12, backend="mpmath", **options))


@pytest.mark.parametrize(
    ("geometry", "mass", "mu", "sigma", "options"),
    [
        (Cap(), 0, 0.5, 0.1, {}),
        (Cap(2.2, 3, radius=2), 0, 2, 0.4, {}),
        (Cap(1.3, 6, "minimal", 2), 1, 3.5, 0.3, {"ell": 2}),
        (Circle(5, (-1, 1)), 1e-3, 0.4, 0.12, {"function": odd}),
        (HalfLine(), 0, 0.48, 0.09, {"temperature": 0.5}),
        (Ball(), 0, 0.48, 0.09, {"temperature": 0.5, "function": s_wave}),
        (Wedge(), 0, 0.9, 0.18, RINDLER),
    ],
    ids=["cap", "wide cap", "minimal cap", "circle", "thermal", "thermal ball", "rindler"],
)
def test_convergence_to_the_exact_results(geometry, mass, mu, sigma, options):
    """Errors fall as h², so what remains after one step of extrapolation is far smaller."""
    physics = {key: value for key, value in options.items() if key != "function"}
    with coarse():
        rough, fine = (
            smear(
                green(geometry, mass, n, grid="linear", **physics),
                mu,
                sigma,
                function=options.get("function"),
            )
            for n in (64, 128)
        )
    for component in ("minus", "plus"):
        m = 0 if isinstance(geometry, Circle) else mass
        known = exact(geometry, m, mu=mu, sigma=sigma, component=component, **options).item()
        first, second = (float(values[f"M_{component}"]) / known - 1 for values in (rough, fine))
        assert abs(second) < 0.02
        assert abs(4 * second - first) / 3 < abs(second) / 20


@pytest.mark.parametrize("component", ["minus", "plus"])
def test_the_exact_s_wave_is_the_exact_half_line(component):
    options = {"mu": 0.3, "sigma": 0.1, "temperature": [0, 0.7], "component": component}
    expected = exact("halfline", function=odd, **options)
    assert_close(exact("ball", function=s_wave, **options), expected)


def test_the_thermal_rindler_interval_is_the_vacuum_interval():
    """[1, 3] in x = e^ξ, with momentum densities related by f dξ = f′ dx."""

    def in_xi(xi, mu, sigma):
        return np.exp(xi - (np.exp(xi) - mu) ** 2 / (2 * sigma**2)) / (np.pi * sigma**2) ** 0.25

    region = Intervals([(0, math.log(3))])
    with coarse():
        rough, fine = (
            smear(green(region, 0, n, cutoff=3, **RINDLER).M_minus, 2, 3 / 16, function=in_xi)
            for n in (64, 128)
        )
    vacuum = smear(green("interval", 1, 512, cutoff=16).M_minus, 0, 3 / 16)
    assert abs((4 * fine.item() - rough.item()) / 3 / vacuum.item() - 1) < 2e-3


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_the_plots_of_minz_and_tonni(boundary):
    plotted = CONTINUUM["minz_and_tonni"]
    M = pymodcone.compute(HalfLine(1, boundary, distance=0.25), 1, cutoff=16)
    found = smear(M, np.array(plotted["mu_times_47"]) / 47, 0.09566, function=log_gaussian)
    assert np.abs(found.values - plotted[boundary]).max() < 0.01


@pytest.mark.parametrize(
    "geometry",
    [Wedge(), Interval(), HalfLine(distance=0.5), HalfLine(1, "robin", -0.5), Ball(), Ball(1, 3)],
    ids=str,
)
def test_a_constant_potential_is_a_mass(geometry):
    """The mass goes by closed forms, the potential by panels out to infinity."""
    found = solved(geometry, 0.5, n=16, potential=lambda x: 2)
    assert found.discretization == "green"
    assert_same_solution(found, green(geometry, 1.5, precision=400))


@pytest.mark.parametrize(
    ("geometry", "mass", "barrier"),
    [
        (Ball(), 0, lambda r: 2 / r**2),
        (Ball(dimension=3), 1, lambda r: 1 / r**2),
        (Cap(), 0, lambda x: 2 / np.sin(x) ** 2),
    ],
    ids=["ball", "disc", "cap"],
)
def test_a_centrifugal_potential_is_an_angular_momentum(geometry, mass, barrier):
    assert_same_solution(green(geometry, mass, potential=barrier), green(geometry, mass, ell=1))


@pytest.mark.parametrize("seed", range(4))
def test_steps_and_kinks_are_found_whether_named_or_not(seed):
    rng = np.random.default_rng(seed)
    x, V = np.sort(rng.uniform(-6, 6, 5)), rng.uniform(-0.5, 4, 6)
    table = Potential.table(np.insert(x, 2, x[2]), V)
    expected = green("interval", 1, potential=table)
    for potential in (table.function, lambda y: float(table.function(y)), table.rows):
        assert_same_solution(green("interval", 1, potential=potential), expected)


@pytest.mark.parametrize(
    "geometry", ["interval", "circle", Ball(1, 3), Cap(2, 3, "minimal")], ids=str
)
def test_an_ordinary_potential_stays_in_float64(geometry):
    assert solve(geometry, 1.5, n=64, potential=np.sin, backend="embedded").precision == 53


def test_an_uneven_potential_breaks_the_parity_even_beyond_the_cutoff():
    left, right = (green("interval", 0.2, potential=lambda x, s=s: s * x > 5) for s in (-1, 1))
    assert_close(left.M_minus, right.M_minus[::-1, ::-1])
    assert np.abs(left.M_minus.values - right.M_minus.values).max() > 1e-4


def test_an_arc_may_lie_anywhere_and_wrap_around():
    centred = solved(Circle(6, (-1, 1)), 1, n=32)
    expected = smear(centred.M_minus, [0, 0.4, 1.5], 1)
    for arcs, middle in [([(5, 1)], 0), ([(5, 7)], -6), ([(2.5, 4.5)], 3.5)]:
        result = solved(Circle(6, arcs), 1, n=32)
        assert_same_solution(result, centred)
        assert_close(smear(result.M_minus, middle + np.array([0, 0.4, 1.5]), 1), expected)


def test_the_complement_of_a_cap_is_a_cap():
    small, large = (green(Cap(angle), 1, ell=1) for angle in (1, math.pi - 1))
    assert_close(small.M_minus, -large.M_minus[::-1, ::-1])


def test_a_small_cap_is_a_ball():
    cap = solved(Cap(1e-3, radius=1000), 1, n=256, grid="geometric").M_minus
    ball = solved("ball", 1, n=256, cutoff=1000 * math.pi, grid="geometric").M_minus
    assert_close(smear(cap, [0.3, 0.6], 0.1), smear(ball, [0.3, 0.6], 0.1), 1e-6)


def test_a_table_on_a_circle_repeats():
    circle = Circle(6, (-1, 1))
    function = green(circle, 1, potential=lambda x: 1 - abs(x % 6 - 3) / 3)
    assert_same_solution(green(circle, 1, potential=[(0, 0), (3, 1)]), function)


@pytest.mark.parametrize(
    ("geometry", "sigma"),
    [(Circle(3), 0.2), (Circle(3), 2), (Cap(2, 3), 0.3), (Cap(1, 7), 0.5)],
    ids=str,
)
def test_test_functions_have_unit_norm_and_their_overlaps(geometry, sigma):
    profile, mu = profile_of(geometry, sigma), np.array([1.4])
    boxes = Boxes.between(np.linspace(*geometry.space, 6), geometry)
    overlaps, squares = profile.overlaps(boxes, mu)

    def quad(f, low, high):
        return integrate.quad(f, low, high, epsabs=1e-13, epsrel=1e-12)[0]

    def root(x):
        return math.sin(x) ** (geometry.dimension / 2 - 1) if geometry.sphere else 1

    assert abs(quad(lambda x: profile.values(x, mu)[0] ** 2, *geometry.space) - 1) < 1e-10
    assert abs(squares[0] - 1) < 1e-12
    cells = list(zip(boxes.left, boxes.right, strict=True))
    norms = np.sqrt([quad(lambda x: root(x) ** 2, *cell) for cell in cells])
    assert_close(boxes.norms, norms)
    integrals = [quad(lambda x: profile.values(x, mu)[0] * root(x), *cell) for cell in cells]
    assert_close(overlaps[0], integrals / norms)


def test_a_shell_and_a_region_off_the_wall_have_the_references_of_an_interval():
    x = np.array([0.6, 1.0, 1.25, 1.9, 2.2])
    for geometry in (Ball(2, 4, 0.5), HalfLine(1.5, distance=0.5)):
        assert_close(geometry.parabola(x), Interval(0.75).parabola(x - 1.25))
        assert_close(geometry.piecewise_linear(x), Interval(0.75).piecewise_linear(x - 1.25))
        assert geometry.default_mu.min() < 0.7 < geometry.default_mu.max() == 2
        with pytest.raises(ValueError, match="No exact result"):
            exact(geometry, mu=1)


def test_temperatures_add_a_dim_and_go_over_into_the_vacuum(backend):
    result = solve("halfline", 1, temperature=[0, 1e-3, 1], n=8, backend=backend)
    assert result.M_minus.dims == ("temperature", "x", "y")
    assert_same_solution(result.isel(temperature=1), solved("halfline", 1, n=8))
    assert result.energy[2, 0] < result.energy[0, 0] - 0.1


def test_a_stored_result_knows_its_potential(tmp_path):
    geometry, potential = Circle(6, [(5, 1), (2, 3)]), Potential(lambda x: x % 6 < 2, [0, 2])
    solved(geometry, 1, n=32, potential=potential).to_netcdf(tmp_path / "a.nc")
    stored = pymodcone.load(tmp_path / "a.nc")
    assert from_attributes(stored.attrs) == geometry
    assert_close(stored.potential_values, potential(stored.potential_x))
    assert stored.potential_breaks.tolist() == [0, 2]
    assert_close(pickle.loads(pickle.dumps(potential))(stored.potential_x), stored.potential_values)

    other = Potential(lambda x: x % 6 < 2.1)
    assert solved(geometry, 1, n=32, potential=other).potential != stored.potential
    assert solved(geometry, 2, n=24, potential=potential.function).potential == stored.potential


def test_a_table_is_recorded_whole():
    table = xr.DataArray([3.0, 1.0, 2.0], coords={"r": [2, 1, 0]})
    result = solve("ball", 1, n=8, potential=table)
    assert (result.potential_x.tolist(), result.potential_values.tolist()) == ([0, 1, 2], [2, 1, 3])


def poeschl_teller(x):
    """Has the eigenvalue −1, and overflows far out."""
    return -2 / math.cosh(x) ** 2


@pytest.mark.parametrize(
    ("geometry", "mass", "potential", "message"),
    [
        ("interval", 1, np.sqrt, "NaN at x=-3.99"),
        ("interval", 1, math.sqrt, "NaN"),
        ("interval", 1, lambda x: np.where(x > 5, np.nan, 0), "NaN at x=5"),
        ("interval", 1, lambda x: np.where(x > 5, np.inf, 0), "infinite"),
        ("interval", 1, [(0, np.nan)], "finite"),
        ("interval", 9, lambda x: -x * x, "unbounded below"),
        ("interval", 9, lambda x: -np.exp(x), "unbounded below"),
        ("interval", 9, lambda x: -np.log1p(x * x), "unbounded below"),
        ("ball", 9, lambda r: -1 / r**2, "unbounded below towards x=0"),
        ("interval", 9, lambda x: -1 / abs(x - 0.3), "singular at x=0.3"),
        ("interval", 0.99, poeschl_teller, "not positive"),
        ("interval", 0, lambda x: -0.01 * np.exp(-x * x), "not positive"),
        ("interval", 0.6, np.cos, "not positive"),
        ("interval", 1, lambda x: np.where(x > 100, -2, 0), "not positive"),
        ("interval", 1, [(59, 0), (59, -9), (61, -9), (61, 0)], "not positive"),
        ("circle", 1, lambda x: -2, "not positive"),
        ("interval", 1, poeschl_teller, "zero mode"),
        ("wedge", 0, lambda x: 0, "zero mode"),
        (HalfLine(1, "robin", -1), 1, lambda x: 0, "zero mode"),
        (HalfLine(1, "robin", -1), 0.9, lambda x: 0, "not positive"),
        (Ball(dimension=3), 0, lambda x: 0, "zero mode"),
        ("circle", 0, None, "zero mode"),
        (Cap(coupling="minimal"), 0, None, "zero mode"),
        ("circle", 1, lambda x: x * x, "period"),
        ("circle", 1, [(0, 0), (7, 1)], "one period"),
        ("wedge", 0, lambda x: np.exp(9 * x), "smaller cutoff"),
        ("interval", 1, lambda x: 1j * x, "real number"),
        ("interval", 1, [(0, 1), (2, 1), (1, 1)], "in order"),
    ],
    ids=lambda value: "V" if callable(value) else str(value),
)
def test_bad_operators_are_refused_before_any_work(geometry, mass, potential, message, monkeypatch):
    monkeypatch.setattr("pymodcone._gaussian.dispatch.solve", None)
    with pytest.raises(ValueError, match=message):
        solve(geometry, mass, n=32, potential=potential)


@pytest.mark.parametrize(
    ("geometry", "mass", "potential"),
    [("interval", 1 + 1e-5, poeschl_teller), (Cap(coupling="minimal"), 2e-3, None)],
    ids=["potential", "curvature"],
)
def test_an_operator_just_short_of_a_zero_mode_keeps_its_digits(geometry, mass, potential):
    options = {"n": 16, "potential": potential}
    assert_same_solution(
        solve(geometry, mass, **options), solve(geometry, mass, backend="mpmath", **options)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"geometry": "circle"}, "odd about x=0"),
        ({"geometry": "cap", "mass": 1}, "No exact"),
        ({"geometry": "cap", "temperature": 1}, "No exact"),
        ({"geometry": Cap(coupling="minimal"), "ell": 1}, "No exact"),
        ({"geometry": "ball", "temperature": 1, "ell": 1}, "No exact.*ell=1"),
        ({"geometry": "halfline", "potential": step}, "with this potential"),
        ({"geometry": "wedge", "temperature": 1}, "No exact"),
        ({"geometry": "wedge", **RINDLER, "temperature": 0.16}, "No exact"),
        ({"geometry": "wedge", **RINDLER, "mass": 1}, "No exact"),
        ({"geometry": "star"}, "Use continuum"),
        ({"geometry": "cap", "mu": 4}, "beyond the far pole"),
    ],
)
def test_exact_refuses_what_it_does_not_know(options, message):
    with pytest.raises(ValueError, match=message):
        exact(**{"mu": 0.5, **options})


def test_a_thermal_form_is_known_only_in_the_region():
    with pytest.warns(pymodcone.AccuracyWarning, match="only in the region"):
        values = exact("halfline", mu=[0.5, 1.2], sigma=0.05, temperature=[1e-9, 300])
    assert np.isnan(values.sel(mu=1.2)).all()
    vacuum = exact("halfline", mu=0.5, sigma=0.05).item()
    assert_close(values.sel(mu=0.5) / [vacuum, 1 / 300], [1, 1])


def test_the_schwarzschild_script_has_the_right_potential():
    script = runpy.run_path(str(ROOT / "scripts" / "examples" / "schwarzschild.py"))
    r = np.array([2.001, 3, 1e4])
    x = r - 3 + 2 * np.log(r - 2)
    assert_close(script["potential"](x, 2) / ((1 - 2 / r) * (6 / r**2 + 2 / r**3)), np.ones(3))

"""The Dirac field in the continuum. ``check_continuum.py --fixed`` takes more cases to 1e-8."""

import csv
import importlib

import mpmath
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_close, coarse
from matplotlib import pyplot
from scipy import integrate, sparse

import pymodcone
from pymodcone import Ball, Cap, Circle, Ellipse, HalfLine, Interval, Intervals, plot
from pymodcone._cli import main
from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.mesh_products import Products
from pymodcone._fields.physics import Physics
from pymodcone._gaussian import dispatch, precision

PAIR = Intervals([(-1.5, -0.5), (0.5, 1.5)])


def dirac(geometry, mass, **options):
    return pymodcone.continuum(geometry, mass, **{"theory": "dirac", **options})


def exact(geometry, mass, **options):
    return pymodcone.exact(geometry, mass, theory="dirac", **options)


def gaussian(x, mu, sigma):
    return np.exp(-(((x - mu) / sigma) ** 2) / 2) / np.sqrt(sigma * np.sqrt(np.pi))


@pytest.mark.parametrize(
    ("geometry", "mass", "centres", "sigma", "tolerance", "options"),
    [
        ("wedge", 2, [-0.1, 0.2], 0.3, 1e-6, {}),
        ("wedge", 0, [1, 1.1], 0.16, 1e-4, {"temperature": 1 / np.pi / 2, "potential": np.exp}),
        ("wedge", 0, [1, 1.1], 0.16, 1e-4, {"temperature": 1}),
        ("interval", 0, [0.1, 1.1], 0.3, 1e-4, {"component": "plus"}),
        ("interval", 0, [0, 0.1], 0.14, 1e-8, {"temperature": 2 / 3}),
        (PAIR, 0, [-0.9, 0, 1], 0.3, 1e-3, {}),
        (Intervals([(-2, -1), (0, 1)]), 0, [-1.5, 0.5], 0.08, 1e-2, {"temperature": 0.5}),
        (HalfLine(distance=1), 0, [1.2, 1.6], 0.24, 1e-2, {"component": "plus"}),
        (Circle(5, [(0, 1), (2.5, 3.5)], "antiperiodic"), 0, [0.4, 3, 4.2, 5.3], 0.3, 1e-3, {}),
        (Ball(dimension=3), 0, [0.5, 0.6], 0.12, 1e-2, {}),
        (Ball(), 0, [0.5, 0.6], 0.12, 1e-2, {"component": "upper", "ell": 1}),
    ],
)
def test_exact_results(geometry, mass, centres, sigma, tolerance, options):
    options = {"mu": centres, "nu": centres, "sigma": sigma, **options}
    found, known = (
        dirac(geometry, mass, tolerance=tolerance, **options),
        exact(geometry, mass, **options),
    )
    assert (abs(found.value - known) <= found.error).all()
    assert found.error.max() <= tolerance


@pytest.mark.parametrize(("mu", "nu"), [(1.4, 1.5), (1.25, 1.6)])
def test_the_half_line_has_the_weights_of_mintchev_and_tonni(mu, nu):
    """Those of the phase that conserves charge, for [1, 2]. The point x is coupled to 2/x."""
    x, sigma = np.linspace(0.5, 2.5, 4001), 0.05

    def w(x):
        return np.pi * (x**2 - 1) * (4 - x**2) / (2 + x**2)

    f, g = gaussian(x, mu, sigma), gaussian(x, nu, sigma)
    local = w(x) * f * g * (nu - mu) / (2 * sigma**2)
    bilocal = f * gaussian(2 / x, nu, sigma) * w(2 / x) / (x + 2 / x)
    found = exact(HalfLine(distance=1), 0, mu=mu, nu=nu, sigma=sigma)
    assert_close(found, integrate.trapezoid(local + bilocal, x), 1e-12)


def shell(r, mu, sigma):
    return gaussian(r, mu, sigma) / r


@pytest.mark.parametrize(
    ("geometry", "sigma", "tolerance", "options", "values", "good_to"),
    [
        (
            "interval",
            0.08,
            1e-7,
            {},
            {(0, 0): 4.984764847, (0.3, 0.4): 18.3243347076, (0.4, -0.4): 0.7017451366},
            8e-10,
        ),
        (
            "interval",
            0.08,
            1e-8,
            {"temperature": 2 / 3},
            {(0, 0): 1.468227655161, (0.3, 0.4): 8.357859075302, (0.4, -0.4): 0.000094484855},
            1e-11,
        ),
        (PAIR, 0.06, 1e-3, {}, {(1, 1.05): 12.4283655, (0.9, -0.85): 0.2109044}, 6e-6),
        *(
            ("ball", 0.06, 1e-4, {"function": shell, "component": c}, {(0.5, 0.55): value}, 1e-7)
            for c, value in zip(
                ("upper", "plus", "minus", "lower"),
                (-4.4105911, -11.7137938, 15.8303475, 3.4536376),
                strict=True,
            )
        ),
    ],
)
def test_values_of_an_independent_program(geometry, sigma, tolerance, options, values, good_to):
    mu, nu = (sorted(set(centres)) for centres in zip(*values, strict=True))
    table = dirac(geometry, 1, mu=mu, nu=nu, sigma=sigma, tolerance=tolerance, **options)
    for (left, right), value in values.items():
        found = table.sel(mu=left, nu=right)
        assert abs(found.value - value) <= found.error + good_to <= tolerance + good_to


def test_the_first_order_in_the_mass():
    """The symmetric part of M₋ is −2πm S: Cadamuro, Fröb and Minz, arXiv:2312.04629."""
    m, mu, sigma = 1e-4, 0.1, 0.15
    x, dx = np.linspace(-1, 1, 1001, retstep=True)
    f, w = gaussian(x, mu, sigma), (1 - x**2) / 2

    def across(z):
        """The factor of pv 1/|x + y|, integrated along x + y = ±z."""
        parts = (gaussian(y, mu, sigma) * (2 - x**2 - y**2) / 8 for y in (z - x, -z - x))
        return f @ sum(parts) * dx

    def along(z):
        return z * f @ (gaussian(x + z, mu, sigma) + gaussian(x - z, mu, sigma)) * dx / 8

    S = f @ (w * (np.log(m * w.clip(1e-99)) * f[::-1] - f)) * dx + np.euler_gamma * across(0)
    S += integrate.quad(
        lambda z: along(z) - (across(z) - across(0) * (z < 1)) / z, 0, 2, points=[1]
    )[0]
    found = dirac("interval", m, mu=mu, sigma=sigma, tolerance=1e-6)
    assert_close(found.value, -2 * np.pi * m * S, 1e-4)


def test_ever_finer_lattices_approach_the_massive_half_line():
    """The sites hold ψ₂ and ψ₁ in turn, a/2 apart, and the region ends midway between two."""
    mu, nu, sigma, mass = 0.45, 0.55, 0.085, 2

    def on_lattice(count):
        step = 1 / (count + 0.5)
        x = step * np.arange(1, 8 * count + 1)
        bonds = mass / 2 + np.resize([1, -1], len(x) - 1) / (2 * step)
        h = sparse.diags_array([bonds, bonds], offsets=[-1, 1])
        k = pymodcone.solve_fermions(h, range(count)).hopping.values
        f, g = gaussian(x[:count:2], mu, sigma), gaussian(x[1:count:2], nu, sigma)
        return step, 2 * step * f @ k[::2, 1::2] @ g

    steps, values = np.transpose([on_lattice(count) for count in (60, 90, 130)])
    limit = dirac("halfline", mass, mu=mu, nu=nu, sigma=sigma, tolerance=1e-5).value.item()
    assert (np.diff(abs(values - limit)) < 0).all()
    assert_close(np.polyfit(steps**2, values, 2)[-1], limit, 1e-5)


def painleve_c(t):
    """Casini, Fosco and Huerta, cond-mat/0505563, integrated inwards from a Bessel function."""
    b, far = np.arange(0.02, 4.5, 0.04), 22.0
    front = 2 / np.pi * np.sinh(np.pi * b)
    u, slope = (front * [float(mpmath.besselk(2j * k + n, far).real) for k in b] for n in (0, 1))

    def equation(y, state):
        u, v, _ = state.reshape(3, -1)
        return np.ravel(
            [v, -v / y + u * (v**2 - 4 * b**2 / y**2) / (1 + u**2) + u * (1 + u**2), -y * u**2]
        )

    start = np.ravel([u, -slope, 0 * u])
    end = integrate.solve_ivp(equation, (far, t), start, "DOP853", rtol=1e-12, atol=1e-24).y[:, -1]
    return 0.04 * np.sum(np.pi / np.sinh(np.pi * b) ** 2 * end.reshape(3, -1)[2])


@pytest.mark.parametrize(("t", "value"), [(0.2, 0.269636462), (1, 0.074468581)])
def test_the_c_function_against_the_painleve_equation(t, value):
    result = pymodcone.c_function(Interval(2), t / 4, theory="dirac")
    assert abs(result.value - painleve_c(t)) <= result.error <= 1e-8
    assert abs(result.value - value) < 1e-8


def test_massless_entropies_are_conformal():
    options = {"theory": "dirac", "renyi": [1, 2], "tolerance": 1e-3}
    for result, value in (
        (pymodcone.mutual_information(PAIR, 0, **options), np.log(4 / 3) / 3),
        (
            pymodcone.c_function("halfline", 0, temperature=0.5, **options),
            np.pi / np.tanh(np.pi) / 6,
        ),
    ):
        assert (abs(result.value - value * (1 + 1 / result.renyi) / 2) <= result.error).all()
        assert result.error.max() < 1e-4


@pytest.mark.parametrize("temperature", [0, 0.5])
def test_the_float64_route_meets_many_digits(temperature):
    edges = np.array([-4, -1.5, -0.5, 0.5, 2, 5])
    inside = np.arange(5) % 2 == 1
    mesh = Mesh(edges[:-1], np.diff(edges), np.array([3, 4, 4, 3, 3]), inside, ~inside)
    physics = Physics(PAIR, 1, temperature=temperature, theory="dirac")
    (state,), _ = space_of(physics, fold=False).states(mesh)
    found, _ = dispatch.measure(state, lambda k: np.outer([1, 0], k.blocks["hopping"]), 1e-10)
    assert_close(found[0], precision.in_many_digits(state).blocks["hopping"].ravel(), 1e-11)


@pytest.mark.parametrize("seed", [8, 27, 33, 36])
def test_seeded_cases_lie_within_their_bars(monkeypatch, seed):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "checks")
    script = importlib.import_module("check_continuum")
    with coarse():
        assert script.check(script.random_case(seed, "dirac"))["share"] <= 1


def test_the_mesh_reaches_a_narrow_domain_wall_far_away():
    options = {"mu": 1, "sigma": 0.3, "tolerance": 1e-2}
    well, barrier = (
        dirac("wedge", 4, potential=[(-11.05, 0), (-11.05, V), (-11, V), (-11, 0)], **options)
        for V in (-60, 60)
    )
    assert barrier.cutoff < 11 < well.cutoff


@pytest.mark.parametrize("width", [2e-4, 2e-7])
def test_the_error_covers_a_barrier_too_thin_for_the_mesh(width):
    """M has a limit as the barrier shrinks at fixed ∫m, but all meshes stay 0.08 below it."""

    def across(width):
        x = 0.2613 + width * np.array([-0.5, -0.5, 0.5, 0.5])
        table = np.column_stack([x, np.array([0, 0.3, 0.3, 0]) / width])
        return dirac("wedge", 4, mu=0.25, nu=0.3, sigma=0.08, potential=table, tolerance=0.1)

    with pytest.warns(pymodcone.AccuracyWarning):
        thin = across(width)
    assert abs(thin.value - across(8e-3).value) < thin.error < 0.5


def test_an_even_table_is_solved_however_its_positions_are_rounded():
    x, options = np.linspace(-1, 1, 21), {"mu": 0.25, "nu": 0.3, "sigma": 0.08, "tolerance": 1e-3}
    even, rounded, shifted = (
        dirac("wedge", 4, potential=np.column_stack([y, 2 * np.exp(-9 * x**2)]), **options)
        for y in (np.arange(-10, 11) / 10, x, x + 1e-10)
    )
    assert rounded.n == even.n
    assert abs(rounded.value - even.value) < 1e-8
    assert abs(shifted.value - even.value) <= shifted.error + even.error


@pytest.fixture(scope="module")
def small():
    options = {"mu": [0.2, 0.5], "sigma": 0.3, "tolerance": 1e-3}
    return {
        theory: pymodcone.continuum("wedge", 1, theory=theory, **options)
        for theory in ("scalar", "dirac", "majorana")
    }


def test_majorana_has_the_same_matrices_and_half_the_entropies(small):
    half = pymodcone.c_function("interval", 0.5, theory="majorana", tolerance=1e-4)
    assert abs(half.value - 0.074468581 / 2) <= half.error <= 1e-4
    assert_close(small["majorana"].value, small["dirac"].value, 1e-14)


def test_the_theory_travels_in_an_existing_label(small, tmp_path):
    assert set(small["dirac"].coords) == set(small["scalar"].coords)
    small["dirac"].to_netcdf(tmp_path / "a.nc")
    both = xr.concat([small["scalar"], pymodcone.load(tmp_path / "a.nc")], "run", data_vars="all")
    pymodcone.export(both, tmp_path / "a.csv")
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert [row["theory"] for row in rows] == ["scalar", "scalar", "dirac", "dirac"]
    assert "Dirac field" in plot.diagonal(both.isel(run=1)).get_title()
    legend = plot.diagonal(both, references=False).get_legend()
    assert [text.get_text() for text in legend.texts] == ["scalar field", "Dirac field"]
    pyplot.close("all")


def test_a_plot_has_the_exact_curve_of_its_own_theory():
    values = exact("wedge", [2, 3], mu=[0.5, 1], sigma=0.2)
    curves = [line for line in plot.diagonal(values).lines if "exact" in line.get_label()]
    assert_close([line.get_ydata()[-1] for line in curves], [4 * np.pi, 6 * np.pi])
    pyplot.close("all")


def test_comparisons_respect_the_theory(small):
    options = {"mu": [0.2, 0.5], "sigma": 0.3}
    assert pymodcone.relative_error(small["dirac"].value, exact("wedge", 1, **options)).max() < 1e-4
    with pytest.raises(ValueError, match="differ in mass"):
        pymodcone.relative_error(small["dirac"].value, exact("wedge", 2, **options))
    with pytest.raises(ValueError, match="differ in theory"):
        pymodcone.relative_error(small["dirac"].value, pymodcone.exact("wedge", 1, **options))
    with pytest.raises(ValueError, match="differ in theory"):
        pymodcone.difference(small["dirac"], small["scalar"])


def test_a_sweep_has_all_four_components_and_keeps_to_its_theory(tmp_path):
    smearing = {"mu": 0.5, "nu": 0.6, "sigma": 0.1, "tolerance": 1e-2}
    options = {"continuum": True, "output": tmp_path / "s.nc", "workers": 1, **smearing}
    scan = pymodcone.sweep("ball", 0, theory="dirac", **options)
    for name in ("minus", "plus", "upper", "lower"):
        change = pymodcone.difference(
            scan, exact("ball", [0], component=name, mu=[0.5], nu=[0.6], sigma=0.1)
        )
        assert (abs(change.value) <= change.error).all()
    (tmp_path / "s.toml").write_text(scan.configuration)
    written = (tmp_path / "s.nc").stat().st_mtime_ns
    assert main(["sweep", str(tmp_path / "s.toml"), "-o", str(tmp_path / "s.nc")]) == 0
    assert (tmp_path / "s.nc").stat().st_mtime_ns == written
    with pytest.raises(ValueError, match="differs in theory"):
        pymodcone.sweep("ball", 0, **options)


def test_the_command_line(capsys):
    flags = ["wedge", "--mass=2", "--theory=dirac", "--mu=0.5", "--sigma=0.3", "--tolerance=1e-3"]
    assert main(["continuum", *flags]) == 0
    assert "Dirac field" in (printed := capsys.readouterr().out)
    assert "6.283" in printed
    assert main(["compute", *flags[:3]]) != 0
    assert "solve_fermions" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pymodcone.compute("wedge", 1, theory="dirac"), "continuum.*solve_fermions"),
        (lambda: pymodcone.solve("wedge", 1, theory="majorana"), "continuum.*solve_fermions"),
        (lambda: pymodcone.sweep("wedge", 1, theory="dirac", output="no.nc"), "Set continuum"),
        (
            lambda: pymodcone.continuum_coherent_entropy("ball", 1, field=np.cos, theory="dirac"),
            "coherent states",
        ),
        (lambda: dirac(Ellipse(1, 2), 1), "solve_fermions"),
        (lambda: dirac(Cap(), 1), "does not apply to the cap"),
        (lambda: dirac(HalfLine(boundary="neumann"), 1), "bag"),
        (lambda: dirac("wedge", 1, theory="weyl"), "majorana"),
        (lambda: dirac("wedge", 1, component="upper"), "vanishes"),
        (lambda: dirac("circle", 0), "zero mode"),
        (lambda: dirac("circle", 0, potential=np.cos), "zero mode"),
        (lambda: dirac("wedge", 0, potential=np.tanh), "opposite signs"),
        (lambda: dirac("halfline", 1, potential=[(0, 0), (3, -2)]), "opposite signs"),
        (lambda: dirac("wedge", 1, mu=0, potential=[(-9, 0), (-7, -9), (-5, 0)]), "bound states"),
        (lambda: pymodcone.continuum(Circle(boundary="antiperiodic"), 1), "for fermions"),
        (lambda: exact("interval", 1, mu=0), "No exact result"),
        (lambda: exact("circle", 0, mu=0), "No exact result"),
        (lambda: exact("ball", 0, mu=0.5, temperature=1), "No exact result"),
    ],
)
def test_refusals_point_on(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_massless_wedge_needs_only_three_meshes(monkeypatch):
    """Unless its two ends are equally far, the error falls only as 1/cutoff."""
    sizes, on = [], Products.on
    monkeypatch.setattr(Products, "on", lambda p, m, f: sizes.append(m.size) or on(p, m, f))
    options = {"mu": -1, "nu": -0.9, "sigma": 0.25, "theory": "dirac"}
    result = pymodcone.continuum("wedge", 0, tolerance=1e-6, **options)
    assert abs(result.value - pymodcone.exact("wedge", 0, **options)) <= result.error <= 1e-6
    assert len(sizes) == 3

"""Regions of the plane. scripts/checks/check_plane.py has the same checks on finer meshes."""

import math
import pickle
import runpy
from dataclasses import replace

import numpy as np
import pytest
from helpers import CONTINUUM, ROOT
from matplotlib.figure import Figure

import pymodcone
from pymodcone import Ellipse, Star, continuum, continuum_coherent_entropy
from pymodcone._continuum import smeared
from pymodcone._continuum.plane import plane_limit
from pymodcone._continuum.plane.angles import Outline
from pymodcone._fields.physics import Physics
from pymodcone._gaussian.embedded.float64 import block_rows, perturbation
from pymodcone._gaussian.operators import Block
from pymodcone._results.labels import geometry_of
from pymodcone._support import report

CHECKS = runpy.run_path(str(ROOT / "scripts" / "checks" / "check_plane.py"))
unit_disc, massless_disc = CHECKS["unit_disc"], CHECKS["massless_disc"]
ELLIPSE = Ellipse(1.25, 0.8)
# Inside, across the boundary of the unit disc, and outside it.
POINTS = np.array([(0, 0), (0.3, 0.1), (0.1, -0.9), (-1.1, 0.2)])


def assert_within_bars(result, expected, doubt=0):
    assert (abs(result.value - expected) <= result.error + doubt).all()
    assert (result.error <= result.tolerance).all()


@pytest.fixture(scope="module")
def small_map():
    return continuum(Ellipse(1.1, 0.9, (2, 1), 0.5), [0, 1], sigma=0.4, tolerance=0.02)


def test_the_independent_value_of_the_ellipse():
    (known,) = (case for case in CONTINUUM["continuum"] if "ellipse" in case["geometry"])
    result = continuum(ELLIPSE, known["mass"], mu=(0, 0), sigma=known["sigma"], tolerance=1e-4)
    assert result.value.dims == ()
    assert_within_bars(result, known["minus"], known["good_to"])


@pytest.mark.parametrize(("component", "tolerance"), [("minus", 1e-2), ("plus", 0.2)])
def test_the_massless_disc_off_its_centre(component, tolerance):
    asked = {"sigma": 0.35, "component": component, "tolerance": tolerance}
    result = continuum(unit_disc(0.2, 1.0), 0, mu=POINTS, nu=POINTS, **asked)
    assert_within_bars(result, massless_disc(POINTS[:, None], POINTS, 0.35, component))


@pytest.mark.parametrize(("component", "tolerance"), [("minus", 1e-3), ("plus", 1e-2)])
def test_the_massive_disc_is_a_sum_over_ell(component, tolerance):
    asked = {"sigma": 0.3, "component": component, "tolerance": tolerance}
    result = continuum(unit_disc(0.15, 2.0), 2, mu=(0.12, 0.16), **asked)
    assert_within_bars(result, *CHECKS["massive_disc"](2, 0.2, 0.3, component))


def test_turning_shifting_and_scaling_change_nothing():
    plain = continuum(ELLIPSE, 1, mu=POINTS[:2], sigma=0.3, tolerance=5e-3)
    turn = np.array([[math.cos(0.7), math.sin(0.7)], [-math.sin(0.7), math.cos(0.7)]])
    points = 10 * POINTS[:2] @ turn + (3, -2)
    star = Star(lambda theta: 10 * ELLIPSE.radii(theta - 0.3), centre=(3, -2), angle=0.4)
    for region in (star, Ellipse(12.5, 8, (3, -2), 0.7)):
        moved = continuum(region, 0.1, mu=points, sigma=3, tolerance=5e-2)
        assert_within_bars(moved, 10 * plain.value.values, 10 * plain.error.values)


@pytest.mark.parametrize(
    ("cosines", "sines", "fold", "mirrored"),
    [
        ([], [], 0, True),
        ([0, 0, 0.05], [0, 0, 0.03], 3, True),
        ([0, 0.1], [0, 0, 0, 0.02], 2, False),
        ([0.1, 0.05], [0, 0.02], 1, False),
    ],
)
def test_symmetries_are_found_and_not_needed(cosines, sines, fold, mirrored):
    region = Star(1, cosines, sines)
    assert (Outline.of(region).fold, Outline.of(region).mirrored) == (fold, mirrored)
    broken = replace(region, sines=np.pad(sines, (0, 5 - len(sines))) + 1e-8 * np.arange(5))
    broken = replace(broken, cosines=np.pad(cosines, (0, 5 - len(cosines))) + 1e-8)
    assert (Outline.of(broken).fold, Outline.of(broken).mirrored) == (1, False)
    asked = {"mu": (0.2, 0.1), "nu": (-0.1, 0.3), "sigma": 0.45, "tolerance": 0.05}
    with_symmetry, without = continuum(region, 1, **asked), continuum(broken, 1, **asked)
    assert abs(with_symmetry.value - without.value) < 2e-4


def test_own_test_functions_and_several_widths():
    def dipole(x, y, mu, sigma):
        gaussian = np.exp(-((x - mu[0]) ** 2 + (y - mu[1]) ** 2) / (2 * sigma**2))
        return (y - mu[1]) * gaussian * math.sqrt(2 / math.pi) / sigma**2

    sigma = np.array([0.3, 0.35])
    result = continuum(Ellipse(1, 1), 0, mu=[(0.2, 0.1)], sigma=sigma, function=dipole)
    assert result.value.dims == ("sigma", "mu")
    assert_within_bars(result, math.pi * (0.95 - 2 * sigma[:, None] ** 2))


@pytest.mark.parametrize(
    ("data", "exact"),
    [
        ({"momentum": lambda x, y: 1}, 1 / 2),
        ({"field": lambda x, y: 1 - math.hypot(x, y) ** 2}, 1),
        ({"field": lambda x, y: 1 + x, "momentum": lambda x, y: y}, 7 / 4 + 1 / 12),
    ],
)
def test_coherent_entropy_also_of_a_field_that_ends_in_a_step(data, exact):
    result = continuum_coherent_entropy(unit_disc(0.2, 4.0), 0, tolerance=2.5e-3, **data)
    assert_within_bars(result, exact * math.pi**2 / 2)


def test_coherent_entropy_keeps_its_units():
    region = Ellipse(3, 3, centre=(1, 1))
    result = continuum_coherent_entropy(region, 0, field=lambda x, y: 2, tolerance=0.005)
    assert_within_bars(result, 6 * math.pi**2)


def test_the_float64_check_enters_the_error(monkeypatch):
    monkeypatch.setattr(perturbation, "PERTURBATION", 1e-4)
    monkeypatch.setattr(plane_limit, "MAX_FUNCTIONS", 700)
    with pytest.warns(pymodcone.AccuracyWarning, match="not reached"):
        result = continuum(ELLIPSE, 1, mu=(0, 0), sigma=0.25, tolerance=1e-3)
    monkeypatch.setattr(perturbation, "PERTURBATION", 1e-14)
    assert continuum(ELLIPSE, 1, mu=(0, 0), sigma=0.25, tolerance=1e-3).error < 1e-3 < result.error


def test_a_progress_bar_follows_the_work(monkeypatch, capsys):
    monkeypatch.setattr(report, "DELAY_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    continuum(ELLIPSE, 1, mu=(0, 0), sigma=0.4, tolerance=0.1)
    assert "meshes" in capsys.readouterr().err


def test_the_script_draws_the_ellipse(tmp_path, capsys):
    main = runpy.run_path(str(ROOT / "scripts" / "examples" / "ellipse.py"))["main"]
    main([str(tmp_path), "--sigma", "0.4", "--tolerance", "0.1"])
    assert (tmp_path / "ellipse.png").stat().st_size > 10_000
    assert capsys.readouterr().out.count("excess") == 2


def test_blocks_against_dense_algebra():
    rng, r, sizes = np.random.default_rng(0), 3, [4, 2, 5, 3]
    halves = rng.normal(size=(len(sizes), 2 * r, 2 * r))
    row = [
        Block(half @ half.T + np.eye(2 * r), rng.normal(size=(n, 2 * r)), rng.uniform(0.1, 1, n))
        for half, n in zip(halves, sizes, strict=True)
    ]
    K, B = np.zeros((5 * r, 5 * r)), np.zeros((sum(sizes), 5 * r))
    for k, block in enumerate(row):
        K[k * r : (k + 2) * r, k * r : (k + 2) * r] += block.stiffness
        B[sum(sizes[:k]) : sum(sizes[: k + 1]), k * r : (k + 2) * r] = block.loads
    G = np.diag(np.concatenate([block.interior for block in row])) + B @ np.linalg.solve(K, B.T)
    found = block_rows.coupling(row, 2)
    assert np.abs(found.X @ found.X - G).max() < 1e-12
    a, b = (np.ldexp(side.mantissa, side.exponent[:, None]) for side in (found.a, found.b))
    assert np.abs(found.inner.vectors @ a @ b.T @ found.outer.vectors.T - G[:6, 6:]).max() < 1e-12


def test_a_function_becomes_coefficients():
    star = Star(lambda theta: 2 + 0.3 * math.cos(3 * theta) - 0.1 * math.sin(theta))
    assert star.radius == pytest.approx(2)
    assert (star.cosines, star.sines) == (pytest.approx((0, 0, 0.3)), pytest.approx((-0.1,)))
    assert pickle.loads(pickle.dumps(star)) == star
    assert Star(1, [0, 0], []) == Star()
    assert star.rho(star.default_mu).max() == pytest.approx(1)


def test_a_result_is_stored_selected_and_drawn(small_map, tmp_path):
    small_map.to_netcdf(tmp_path / "map.nc")
    stored = pymodcone.load(tmp_path / "map.nc")
    assert geometry_of(stored) == Ellipse(1.1, 0.9, (2, 1), 0.5)
    assert stored.value.sizes == {"mass": 2, "mu": 397}
    centre = stored.set_index(mu=["mu_x", "mu_y"]).sel(mu=(2, 1))
    assert (centre.value == stored.value.max("mu")).all()
    ax = pymodcone.plot.region_map(stored.sel(mass=1), Figure().add_subplot(), cmap="magma")
    (outline,), (contours,) = ax.patches, ax.collections
    assert geometry_of(stored).rho(outline.get_xy()) == pytest.approx(1)
    assert contours.levels[-2] < centre.value.sel(mass=1) <= contours.levels[-1]
    few = pymodcone.plot.region_map(stored.isel(mass=0, mu=[0, 5]), Figure().add_subplot())
    assert few.collections[0].get_array().size == 2
    with pytest.raises(ValueError, match="Select one"):
        pymodcone.plot.region_map(stored)
    with pytest.raises(ValueError, match="points of the plane"):
        pymodcone.plot.region_map(stored.value[0] - stored.value[1, ::-1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Star(lambda t: np.cos(t)), "must be positive"),
        (lambda: Star(1, [0, 1.2]), "must be positive"),
        (lambda: Star(lambda t: 1 / np.maximum(abs(np.cos(t)), abs(np.sin(t)))), "not smooth"),
        (lambda: Star(lambda t: 1 + t / 10), "period"),
        (lambda: Star([1, 0, 0.2]), "cosines="),
        (lambda: Ellipse(1, 0), "b must be positive"),
        (lambda: Ellipse(1, 1, centre=3), "point"),
        (lambda: pymodcone.solve(ELLIPSE, 1), "continuum"),
        (lambda: pymodcone.compute(Star(), 1), "continuum"),
        (lambda: continuum(ELLIPSE, 1, mu=0.5), "point with 2 coordinates"),
        (lambda: continuum(ELLIPSE, 1, mu=(0, 3)), "at most 2 times"),
        (lambda: continuum(ELLIPSE, 1, ell=1), "no meaning"),
        (lambda: continuum(ELLIPSE, 1, temperature=1), "neither a temperature"),
        (lambda: continuum(ELLIPSE, 1, mu=(0.5, 0), sigma=1e-5), "from 0.1 to 1;"),
        (lambda: continuum(ELLIPSE, [1, 1e4], mu=(0, 0)), "mass at most 20"),
        (lambda: continuum(Ellipse(30, 1), 1), "4 times as long"),
        (lambda: continuum(Ellipse(5, 1), 1, tolerance=1e-4), "tolerance=.* would do"),
        (lambda: continuum(ELLIPSE, 1, mu=(0, 0), sigma=20), "from 0.1 to 1;"),
        (lambda: continuum(ELLIPSE, 1, function=lambda x, mu, sigma: x), "x, y, mu, sigma"),
        (lambda: continuum(ELLIPSE, 1, mu=(0, 0), function=lambda x, *_: x), "does not die out"),
        (
            lambda: continuum_coherent_entropy(ELLIPSE, 1, field=lambda x, y: x > 0.3),
            "should be smooth",
        ),
    ],
)
def test_refusals_come_before_any_work(build, message, monkeypatch):
    monkeypatch.delattr(block_rows, "coupling")
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize(
    ("region", "mass", "sigma"),
    [(ELLIPSE, 1, 0.1), (ELLIPSE, 1, 1), (ELLIPSE, 20, None), (Ellipse(2, 0.5), 1, None)],
)
def test_the_limits_that_a_refusal_names_can_be_reached(region, mass, sigma):
    smearing = smeared.read_smearing(region, None, sigma, None)
    limit = smeared.plan(Physics(region, mass), smearing, ["minus"], 0.1)
    assert limit.expected_error(limit.accuracy()) < 0.1

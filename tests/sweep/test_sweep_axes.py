"""Sweeps over the geometry, the temperature and the test functions, and in the continuum."""

import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_close, assert_same_solution, coarse, few_cells, python, solved
from sweeping import SMALL, interrupt, read_table, run_here

import pymodcone
from pymodcone import Ball, Circle, HalfLine, Interval, SweepError, smear, sweep
from pymodcone._cli import main
from pymodcone._results.labels import geometry_of
from pymodcone._sweep import executors


@pytest.fixture(autouse=True)
def computed(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return run_here(monkeypatch)


@few_cells
def test_each_radius_has_its_own_cutoff_mu_and_sigma(computed):
    options = {"n": 112, "discretization": "green", "matrices": True, "output": "scan.nc"}
    sweep("interval", 1, **options)
    scan = sweep("interval", 1, radius=[1, 1.5], **options)
    assert [point.geometry.radius for point in computed] == [1, 1.5]
    assert scan.M_minus.dims == ("radius", "mass", "mu")
    assert "radius" not in scan.attrs
    for radius in (1, 1.5):
        here = scan.sel(radius=radius, mass=1).dropna("mu")
        matrices = solved(Interval(radius), 1, n=112, discretization="green")
        expected = smear(matrices.M_plus)
        assert (here.cutoff, here.sigma) == (4 * radius, expected.sigma)
        assert_close(here.mu, expected.mu)
        assert_close(here.M_plus, expected)
        assert_close(smear(pymodcone.load("scan.nc", here.group).M_plus[0]), expected)
    xr.testing.assert_identical(sweep("interval", 1, radius=[1, 1.5], **options), scan)
    assert len(computed) == 2


@pytest.mark.parametrize(
    ("base", "name", "values"),
    [
        (Ball(1.1), "dimension", [3, 5]),
        (Ball(), "inner_radius", [0, 0.25]),
        (HalfLine(1, "robin", 0), "eta", [-0.5, 2]),
        (HalfLine(), "distance", [0, 0.25]),
    ],
    ids=str,
)
def test_any_number_of_a_geometry_is_a_dim(base, name, values):
    with coarse():
        scan = sweep(base, 1, n=24, mu=0.7, sigma=0.2, output="scan.nc", **{name: values})
        for value in values:
            matrices = solved(type(base)(**vars(base) | {name: value}), 1, n=24)
            expected = smear(matrices.M_minus, [0.7], 0.2)
            assert_close(scan.M_minus.sel({name: value, "mass": 1}), expected)


@few_cells
def test_each_point_chooses_its_grid(computed):
    options = {"mu": [0.0], "matrices": True, "output": "scan.nc"}
    sweep("interval", 1e-4, **options)
    scan = sweep("interval", [1e-4, 1], **options)
    assert len(computed) == 2
    assert scan.cutoff.sel(mass=1) == 4 < scan.cutoff.sel(mass=1e-4)
    assert_close(scan.M_minus.sel(mass=1e-4, mu=0), 3.183, 0.02)
    for mass in (1e-4, 1):
        here = scan.sel(mass=mass)
        group = pymodcone.load("scan.nc", here.group).sel(mass=mass)
        assert_close(smear(group.M_minus, [0]), here.M_minus)
    with pytest.raises(ValueError, match="2 grids"):
        pymodcone.load("scan.nc", scan.group)


def test_the_default_arc_follows_the_length_of_the_circle(computed):
    for lengths in ([4, 6], [4, 5, 6]):
        scan = sweep("circle", 1, length=lengths, n=64, mu=0.5, sigma=0.4, output="scan.nc")
    assert [point.geometry for point in computed] == [Circle(4), Circle(6), Circle(5)]
    assert geometry_of(scan.sel(length=6)) == Circle(6)


def test_temperatures_and_a_potential_that_is_a_lambda(computed):
    options = {"n": 16, "mu": 0, "sigma": 0.8, "matrices": True, "output": "scan.nc"}
    well = lambda x: 2 * np.exp(-(x**2))  # noqa: E731
    sweep("interval", 1, potential=lambda x: well(x), **options)
    scan = sweep("interval", 1, temperature=[0, 0.5], potential=well, **options)
    assert [point.labels["temperature"] for point in computed] == [0, 0.5]
    expected = solved("interval", (1,), n=16, temperature=(0, 0.5), potential=well)
    assert_close(scan.M_minus, smear(expected.M_minus, [0], 0.8))
    assert_same_solution(pymodcone.load("scan.nc", scan.group), expected)
    for other in (None, lambda x: 1.000001 * well(x)):
        with pytest.raises(ValueError, match="differs in potential"):
            sweep("interval", 1, temperature=[0, 0.5], potential=other, **options)


def barrier(height):
    """It is so narrow that only the solver meets it."""
    return lambda x: height * (abs(x - 0.283) < 0.005)


@pytest.mark.parametrize("finished", [True, False])
def test_another_potential_never_gets_the_old_numbers(computed, finished):
    def scan(height, **more):
        return sweep("interval", [1, 2], potential=barrier(height), output="scan.nc", **at, **more)

    at = {"n": 64, "cutoff": 4, "mu": [0.0], "sigma": 0.2}
    if finished:
        scan(100)
        with pytest.raises(ValueError, match=r"differs in potential.*overwrite"):
            scan(500)
    else:
        interrupt(1, lambda: scan(100))
    for height in (500, 100):
        computed.clear()
        result = scan(height, overwrite=True)
        matrices = pymodcone.compute("interval", [1, 2], n=64, cutoff=4, potential=barrier(height))
        assert_close(result.M_minus, smear(matrices, [0.0], 0.2))
    assert len(computed) == (2 if finished else 1)
    computed.clear()
    assert scan(100).identical(result)
    assert computed == []


@pytest.mark.parametrize(
    "where", [{"continuum": True, "tolerance": 1e-3}, {"n": 32, "matrices": True}]
)
def test_one_component_can_be_chosen(tmp_path, where):
    options = {"mu": 0, "sigma": 0.3, "output": "scan.nc", **where}
    one = sweep("interval", 1, component="plus", **options)
    assert "M_minus" not in one
    (tmp_path / "scan.toml").write_text(one.configuration)
    assert main(["sweep", "scan.toml", "-o", "other.nc", "--component", "minus"]) == 0
    other, both = pymodcone.load("other.nc"), sweep("interval", 1, **options)
    assert "M_plus" not in other
    assert abs(both.M_plus - one.M_plus) <= 2 * where.get("tolerance", 0)
    assert abs(both.M_minus - other.M_minus) <= 2 * where.get("tolerance", 0)


@few_cells
def test_test_functions_can_be_added(computed):
    options = {"n": 32, "matrices": True, "output": "scan.nc"}
    matrices = solved("interval", (1, 2), n=32)
    for smearing in (
        {"mu": [0.25], "sigma": 0.35},
        {"mu": [0, 0.25], "sigma": [0.3, 0.35]},
        {"mu": [0, 0.25], "sigma": [0.3, 0.35], "nu": [0, 0.1, 0.25]},
    ):
        scan = sweep("interval", [1, 2], **options, **smearing)
        assert_close(scan.M_plus, smear(matrices.M_plus, **smearing))
    assert len(computed) == 6


def test_without_matrices_a_new_mu_is_computed_and_a_failure_loses_nothing(monkeypatch):
    first = sweep("interval", 1, output="scan.nc", **SMALL)
    more = SMALL | {"mu": [0, 0.1, 0.25], "output": "scan.nc"}
    with monkeypatch.context() as patch:
        patch.setattr(executors, "run_locally", lambda tasks, _: ((t, "no") for t in tasks))
        with pytest.raises(SweepError, match="left as it is"):
            sweep("interval", 1, **more)
    xr.testing.assert_identical(pymodcone.load("scan.nc"), first)
    expected = smear(solved("interval", (1,), n=32).M_minus, more["mu"], SMALL["sigma"])
    assert_close(sweep("interval", 1, **more).M_minus, expected)


@pytest.mark.parametrize("name", ["mass", "cutoff", "radius", "sigma", "mu", "nu"])
def test_floats_that_differ_by_rounding_are_one_value(computed, name):
    plain = {"mu": [-0.3, 0, 0.3], "nu": [-0.3, 0, 0.3], "cutoff": [3.9, 4]}.get(name, [0.9, 1])
    noisy = [np.nextafter(value, 9) if value else 5e-17 for value in plain]
    options = {"mass": 1, "n": 8, "cutoff": 4, "mu": 0, "sigma": 1, "output": "scan.nc"}
    with coarse():
        first = sweep("interval", **options | {name: noisy})
        computed.clear()
        again = sweep("interval", **options | {name: [*noisy, *plain]})
    assert (computed, again[name].values.tolist()) == ([], plain)
    assert (again.M_minus.values == first.M_minus.values).all()


def test_a_cutoff_that_spoils_the_values_is_told():
    with pytest.warns(pymodcone.AccuracyWarning, match="At n=128, cutoff=4: .*cutoff"):
        sweep("wedge", [1, 2], n=128, cutoff=4, mu=2.5, sigma=0.3, output="scan.nc")


def test_tiny_masses_stay_apart():
    scan = sweep(Ball(), [0, 1e-20, 2e-20, 1], n=64, mu=0.5, sigma=0.2, output="scan.nc")
    assert scan.mass.values.tolist() == [0, 1e-20, 2e-20, 1]


def test_continuum_values_resume_and_extend(computed):
    options = {"mu": [0.4, 0.5], "sigma": 0.1, "tolerance": 1e-4}

    def scan(radius):
        return sweep("ball", 0, radius=radius, continuum=True, output="scan.nc", **options)

    interrupt(1, lambda: scan([1, 2]))
    scan([1, 2])
    result = scan([1, 1.5, 2]).sel(mass=0)
    assert [point.geometry.radius for point in computed] == [1, 2, 1.5]
    for radius in (1, 1.5, 2):
        for component in ("minus", "plus"):
            exact = pymodcone.exact(Ball(radius), 0, mu=[0.4, 0.5], sigma=0.1, component=component)
            here = result.sel(radius=radius)
            error = here[f"M_{component}_error"]
            assert (abs(here[f"M_{component}"] - exact.values) <= error).all()
            assert (error < 1e-4 * abs(exact.values)).all()
    with pytest.raises(ValueError, match=r"differs in .*continuum"):
        sweep("ball", 0, radius=[1, 1.5, 2], mu=0.5, sigma=0.1, output="scan.nc")


def test_a_missed_tolerance_is_told_on_every_run():
    options = {"mu": 0.5, "nu": [0.4, 0.5], "sigma": 0.25, "tolerance": 1e-20}
    for _ in ("computed", "found in the file"):
        with pytest.warns(pymodcone.AccuracyWarning, match="not reached at 1 of 1 points"):
            scan = sweep("wedge", 3, continuum=True, output="scan.nc", **options)
    assert abs(scan.M_minus[0, 0, 1] - np.pi) <= scan.M_minus_error[0, 0, 1] < 1e-8


def test_regions_of_the_plane_are_swept_over_points(computed, tmp_path):
    """Without mass, the disc's M₋ is π(R² − r²)/R; a Gaussian adds σ² to r²."""
    text = 'geometry = "star"\nradius = {}\nmass = 0\ncontinuum = true\ntolerance = 0.03\n'
    for radii in ([1], [1, 1.125]):
        (tmp_path / "scan.toml").write_text(
            text.format(radii) + "[smear]\nsigma = 0.3\nmu = [[0.25, 0], [0, 0]]"
        )
        assert main(["sweep", "scan.toml", "-o", "scan.csv"]) == 0
    rows = read_table("scan.csv")
    assert (len(computed), rows["mu_x"].tolist()) == (2, [0, 0.25, 0, 0.25])
    exact = np.pi * (rows["radius"] ** 2 - rows["mu_x"] ** 2 - 0.3**2) / rows["radius"]
    assert (abs(rows["M_minus"] - exact) <= rows["M_minus_error"]).all()


@few_cells
def test_an_interrupted_sweep_says_how_far_it_got(capsys, tmp_path):
    def scan(masses):
        return sweep("interval", masses, output="scan.nc", **SMALL)

    interrupt(2, lambda: scan([1, 2, 3]))
    with pytest.raises(FileNotFoundError, match="2 of 3 points"):
        pymodcone.load("scan.nc")
    assert main(["export", "scan.nc"]) == 0
    assert "2 of 3 points" in capsys.readouterr().err
    whole = scan([1, 2, 3])
    assert_close(read_table("scan.csv")["M_minus"], whole.M_minus[:2].values.ravel())

    interrupt(1, lambda: scan([0.5, 1, 2, 3, 3.5]))
    with pytest.warns(UserWarning, match="4 of 5 points"):
        xr.testing.assert_identical(pymodcone.load("scan.nc"), whole)
    for command in ("export", "plot"):
        assert main([command, "scan.nc"]) == 0
        assert capsys.readouterr().err.count("4 of 5 points") == 1
    assert read_table("scan.csv")["mass"].unique().tolist() == [0.5, 1, 2, 3]
    assert (tmp_path / "scan.png").exists()


def test_the_parts_of_an_interrupted_sweep_of_format_1_are_counted(capsys):
    shutil.copytree(DATA / "parts-format-1", "scan.nc.parts")
    assert main(["export", "scan.nc"]) == 1
    assert "2 of its points are done" in capsys.readouterr().err


def test_a_table_as_output_has_a_file_to_resume_from(computed):
    sweep("interval", 1, output="scan.csv", **SMALL)
    scan = sweep("interval", [1, 2], output="scan.csv", **SMALL)
    assert_close(read_table("scan.csv")["M_plus"], scan.M_plus.values.ravel())
    assert len(computed) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radis": [1, 2]}, "Did you mean 'radius'"),
        ({"eta": [1, 2]}, "does not apply"),
        ({"radius": [1, -1]}, "positive"),
        ({"radius": [1, 3], "cutoff": 4}, "too small"),
        ({"temperature": [0, -1]}, "negative"),
        ({"continuum": True}, "n does not apply"),
        ({"geometry": [Interval(1), Interval(2)]}, "radius=\\[1, 2\\]"),
    ],
)
def test_bad_axes_are_refused_before_any_work(computed, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(**{"geometry": "interval", "mass": 1, "output": "scan.nc", **SMALL, **options})
    assert computed == []


def test_a_worker_starts_without_xarray():
    code = "import sys, pymodcone._sweep.point; print({'xarray', 'matplotlib'} & {*sys.modules})"
    assert python(code).stdout == "set()\n"

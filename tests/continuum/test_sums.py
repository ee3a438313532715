"""The ball as a whole, and the mutual information of sets of intervals."""

import numpy as np
import pytest
import sums_reference as known
import xarray as xr
from helpers import assert_close
from matplotlib.figure import Figure

import pymodcone
from pymodcone import Ball, Circle, Intervals, continuum, mutual_information
from pymodcone import continuum_coherent_entropy as coherent_entropy

DISC = Ball(dimension=3)


def assert_within_bar(result, exact):
    assert (abs(result.value - exact) <= result.error).all()
    assert (result.error <= result.tolerance).all()


def test_the_massless_gaussian_off_the_centre():
    mu = (0.2, 0.1, -0.2)
    result = continuum("ball", 0, mu=mu, sigma=0.3, ell="all", tolerance=1e-8)
    assert_within_bar(result, np.pi * (1 - 0.09 - 1.5 * 0.09))


@pytest.mark.parametrize(("dimension", "component"), [(3, "plus"), (6, "minus")])
def test_a_table_over_points_of_any_dimension(dimension, component):
    mu, nu = np.random.default_rng(1).uniform(-0.6, 0.6, (2, 3, dimension - 1))
    mu[0] = 0
    options = {"sigma": [0.8, 1], "component": component, "tolerance": 1e-3}
    result = continuum(Ball(2, dimension), 0, mu=mu, nu=nu, ell="all", **options)
    assert result.value.dims == ("sigma", "mu", "nu")
    assert_within_bar(result, [known.gaussians(mu[:, None], nu, s, component, 2) for s in (0.8, 1)])


def test_the_massive_disc_is_the_ellipse_with_equal_axes():
    options = {"mu": (0.3, 0.2), "nu": [(0.3, 0.2), (-0.1, 0.3)], "sigma": 0.3, "tolerance": 1e-4}
    plane = continuum(pymodcone.Ellipse(1, 1), 2, **options)
    apart = pymodcone.difference(continuum(DISC, 2, ell="all", **options), plane)
    assert (abs(apart.value) <= apart.error).all()
    assert plane.value[0] > 0.3 + known.gaussians((0.3, 0.2), (0.3, 0.2), 0.3, "minus")


@pytest.mark.parametrize("D", [2, 3])
def test_massless_cauchy_data_in_space(D):
    data = {"field": lambda *x: 1 + x[0] * x[-1], "momentum": lambda *x: x[1] - x[0] ** 2}
    result = coherent_entropy(Ball(1.5, D + 1), 0, ell="all", **data)
    assert_within_bar(result, sum(known.entropy(f, name, D, 1.5) for name, f in data.items()) / 2)


def test_one_harmonic_in_a_warm_well_is_its_sector():
    state = {"mass": 1, "temperature": 0.4, "potential": lambda r: -np.exp(-(r**2))}
    whole = coherent_entropy("ball", field=lambda x, y, z: x * y, ell="all", **state)
    sector = coherent_entropy("ball", field=lambda r: r**2, ell=2, tolerance=1e-8, **state)
    assert_within_bar(whole, 4 * np.pi / 15 * sector.value.item())


def test_rough_data_get_a_wide_bar():
    with pytest.warns(pymodcone.AccuracyWarning, match="not reached"):
        result = coherent_entropy(DISC, 0, momentum=lambda x, y: x > 0, ell="all")
    assert abs(result.value - np.pi**2 / 8) <= result.error < 0.1


def test_data_that_vanish():
    result = coherent_entropy(DISC, 1, field=lambda x, y: 0 * x, ell="all")
    assert pymodcone.difference(result, result).value == result.value == 0


def across_shells(dimension, delta, tolerance):
    options = {"outside": np.exp(delta), "ell": "all", "tolerance": tolerance}
    found = mutual_information(Ball(1, dimension), 0, **options).value.values
    return np.array(delta), found - [known.slow_term(each, dimension) for each in delta]


def test_the_constant_of_the_disc():
    found = across_shells(3, [0.85, 0.65, 0.5, 0.38], 1e-5)
    assert abs(known.disc_constant(*found, (-1, 1, 3)) - 0.06380705) < 1e-4


def test_the_logarithm_of_the_sphere():
    found = across_shells(4, [0.7, 0.5, 0.36, 0.26], 1e-4)
    assert abs(known.sphere_logarithm(*found, (-2, 0, 2)) * 90 + 1) < 0.01


@pytest.mark.parametrize(("theory", "counts"), [("scalar", (1, 2)), ("dirac", (4, 4))])
def test_the_rest_of_the_sum_is_in_the_error(theory, counts):
    options = {"mass": 0.5, "outside": 4, "theory": theory, "temperature": 0.1}
    result = mutual_information("ball", ell="all", tolerance=1e-2, **options)
    terms = mutual_information("ball", ell=range(5), tolerance=1e-4, **options)
    exact = ((counts[0] + counts[1] * terms.ell) * terms.value).sum().item()
    assert 1e-7 < abs(result.value - exact) <= result.error < 1e-2


def test_a_lattice_approaches_the_thermal_information_of_a_sector():
    limit = mutual_information("ball", 1, outside=1.5, ell=1, temperature=0.7, tolerance=1e-5)

    def on_lattice(per_unit):
        r = (np.arange(6 * per_unit) + 0.5) / per_unit
        A = per_unit**2 * (2 * np.eye(len(r)) - np.eye(len(r), k=1) - np.eye(len(r), k=-1))
        A += np.diag(1 + 2 / r**2)
        found = [
            pymodcone.solve_operator(A, mask, temperature=0.7, matrices=False)
            for mask in (r < 1, r > 1.5, (r < 1) | (r > 1.5))
        ]
        return np.dot([1, 1, -1], [pymodcone.entanglement_entropy(f) for f in found])

    assert_close((8 * on_lattice(40) - 6 * on_lattice(20) + on_lattice(10)) / 3, limit.value, 2e-3)


def test_sets_of_intervals():
    first, second = [(0, 1), (3, 4.5)], [(1.5, 2.5)]
    result = mutual_information(Intervals(first), 0, other=second, theory="dirac", tolerance=1e-2)
    assert_within_bar(result, known.dirac_information(first, second))


def test_arcs_may_wrap_around_and_change_places():
    first, second = [(5.5, 0.5), (3, 4)], [(1, 2)]
    one = mutual_information(Circle(6, first), 1, other=second, tolerance=1e-4)
    turned = Circle(6, [(0, 1), (3.5, 4.5)])
    other = mutual_information(Circle(6, [(1.5, 2.5)]), 1, other=turned, tolerance=1e-4)
    assert abs(one.value - other.value) <= one.error + other.error < 1e-3 * one.value


def test_results_can_be_saved_compared_and_drawn(tmp_path):
    points = [(0, 0.1, 0), (0, 0.1, 0.2), (0, 0.1, -0.3), (0.2, 0.1, 0)]
    result = continuum("ball", 1, mu=points, sigma=0.5, ell="all", tolerance=0.01)
    result.to_netcdf(tmp_path / "ball.nc")
    xr.testing.assert_identical(pymodcone.load(tmp_path / "ball.nc"), result)
    assert result.ell == "all"
    assert not pymodcone.difference(result, result.isel(mu=[2, 0, 1, 3])).value.any()
    with pytest.raises(ValueError, match="differ in mu_z"):
        pymodcone.difference(result.isel(mu=[0, 1]), result.isel(mu=[0, 2]))

    (line, *_) = pymodcone.plot.diagonal(result, Figure().add_subplot()).lines
    assert_close(line.get_xdata(), np.sqrt([0.01, 0.05, 0.05, 0.1]))
    assert_close(line.get_ydata(), result.value[[0, 1, 3, 2]])

    ax = pymodcone.plot.region_map(result, Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$", "$z$")
    assert_close(np.hypot(*ax.patches[0].get_xy().T).mean(), np.sqrt(0.99))
    with pytest.raises(ValueError, match="plane along two axes"):
        pymodcone.plot.region_map(result.assign_coords(mu_y=("mu", [0, 1, 0, 0.0])))


@pytest.mark.parametrize(
    ("function", "geometry", "options", "message"),
    [
        (continuum, "interval", {}, "for the ball"),
        (continuum, "ball", {"mu": [0, 0.5]}, "3 coordinates"),
        (continuum, "ball", {"mu": 0.5}, "3 coordinates"),
        (continuum, "ball", {"sigma": 0.001}, "beyond the limit"),
        (continuum, "ball", {"function": np.cos}, "are Gaussians"),
        (continuum, "ball", {"theory": "dirac"}, "only mutual_information"),
        (continuum, Ball(1, 80), {}, "keep the dimension"),
        (continuum, DISC, {"mu": (0, 0), "temperature": 1}, "no thermal state"),
        (coherent_entropy, Ball(1, 5), {"field": np.cos}, "dimension=3 or 4"),
        (coherent_entropy, DISC, {"field": lambda x, y: x > 0.2}, "or a jump"),
        (coherent_entropy, DISC, {"field": lambda x, y: x * x + y * y < 0.3}, "or a jump"),
        (coherent_entropy, DISC, {"field": lambda x, y: x / np.hypot(x, y)}, "the direction"),
        (mutual_information, "ball", {}, "outside=radius"),
        (mutual_information, "ball", {"outside": [2, 1]}, "larger than"),
        (mutual_information, Ball(1, 4, 0.5), {"outside": 2}, "no inner_radius"),
        (mutual_information, "ball", {"outside": 1.001}, "wider gap"),
        (mutual_information, "interval", {"ell": 0, "other": (1, 2)}, "keep a distance"),
        (mutual_information, "interval", {"ell": 0, "other": Circle()}, "in the space of"),
        (mutual_information, "interval", {"ell": 0, "outside": 2}, "two regions"),
    ],
)
def test_refusals(function, geometry, options, message):
    with pytest.raises(ValueError, match=message):
        function(geometry, 0, **{"ell": "all", **options})


def test_by_default_two_regions_have_all_ell():
    assert_within_bar(mutual_information("ball", 0, outside=1.2, tolerance=5e-3), 2.0365084)
    whole, s_wave = (
        pymodcone.negativity("ball", 1, outside=2, tolerance=1e-3, **ell)
        for ell in ({}, {"ell": 0})
    )
    assert whole.ell == "all"
    assert whole.value - whole.error > s_wave.value + s_wave.error


def test_the_data_are_functions_of_a_point():
    with pytest.raises(TypeError, match=r"field\(x, y, z\)"):
        coherent_entropy("ball", 1, field=lambda r: r, ell="all")
    with pytest.raises(TypeError, match="ell='all' gives"):
        coherent_entropy("ball", 1, field=lambda x, y, z: x)


def test_functions_without_the_sum_point_to_those_with_it(tmp_path):
    others = {"compute": {}, "exact": {"mu": 0.5}, "sweep": {"output": tmp_path / "s.nc"}}
    for name, options in others.items():
        with pytest.raises(TypeError, match=r"only in continuum\(\)"):
            getattr(pymodcone, name)("ball", 0, ell="all", **options)


def test_a_sum_and_one_of_its_terms_in_one_plot():
    parts = [mutual_information("ball", 1, outside=3, ell=e, tolerance=0.01) for e in ("all", 0)]
    ax = pymodcone.plot.mass_dependence(
        xr.concat(parts, "ell", data_vars="all"), Figure().add_subplot()
    )
    assert [text.get_text() for text in ax.get_legend().texts] == [r"all $\ell$", r"$\ell = 0$"]

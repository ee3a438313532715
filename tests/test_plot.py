import io

import numpy as np
import pytest
import xarray as xr
from helpers import assert_close, solved
from matplotlib import pyplot
from matplotlib.figure import Figure

import pymodcone
from pymodcone import plot, smear


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("scale", ["symlog", "linear"])
def test_the_kernel_lies_on_the_true_cells_with_zero_in_the_middle(ax, scale):
    M = solved("interval", 1, n=16).M_minus
    assert plot.kernel(M, ax, window=(-4, 4), scale=scale) is ax
    (mesh,) = ax.collections
    edges = np.append(M.x_left, 4)
    assert_close(mesh.get_coordinates()[0, :, 0], edges)
    assert_close(mesh.get_array().diagonal(), M.values.diagonal() / np.diff(edges))
    assert mesh.norm(0.0) == pytest.approx(0.5)
    assert (mesh.norm(mesh.norm.vmax / 100) > 0.6) == (scale == "symlog")


def test_the_default_window_is_the_region():
    ax = plot.kernel(solved("ball", 1, n=16))
    pyplot.close(ax.figure)
    assert (ax.get_xlim(), ax.get_xlabel()) == ((0, 1), "r")


def test_the_surface_needs_3d_axes(ax):
    M, space = solved("wedge", 1, n=16).M_minus, Figure().add_subplot(projection="3d")
    assert plot.surface(M, space) is space
    assert space.get_zlim()[1] >= M.max() / 0.5
    with pytest.raises(TypeError, match="3D"):
        plot.surface(M, ax)


def test_the_diagonal_has_a_curve_for_each_mass_and_the_references(ax):
    values = smear(solved("interval", (1, 2), n=64).M_minus, [0, 0.3, 0.6], 0.2)
    assert plot.diagonal(values, ax) is ax
    assert legend(ax) == ["m = 1", "m = 2", "parabola", "piecewise linear"]
    assert_close(ax.lines[1].get_ydata(), values.sel(mass=2))
    assert_close(ax.lines[2].get_ydata()[0], np.pi * (1 - 0.02))


@pytest.mark.parametrize("name", ["M_minus", "M_plus"])
def test_the_wedge_is_drawn_with_its_exact_result(ax, name):
    plot.diagonal(smear(solved("wedge", 1)[name], [0.2, 0.6]), ax)
    assert legend(ax) == ["exact"]
    assert_close(ax.lines[0].get_ydata(), ax.lines[1].get_ydata()[[0, -1]], 0.01)


def test_mass_dependence_is_sorted_and_shows_error_bars(ax):
    result = xr.Dataset(
        {"value": ("mass", [2.0, 1.0]), "error": ("mass", [0.2, 0.1])}, coords={"mass": [50.0, 1.0]}
    )
    assert plot.mass_dependence(result, ax) is ax
    assert ax.get_xscale() == "log"
    assert_close(ax.collections[0].get_segments(), [[[1, 0.9], [1, 1.1]], [[50, 1.8], [50, 2.2]]])


def test_convergence_is_logarithmic(ax):
    assert plot.convergence(xr.DataArray([-0.1, 0.01], {"n": [64, 128]}), ax) is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.lines[0].get_ydata().tolist() == [0.1, 0.01]


def test_a_users_text_is_not_read_as_a_formula(ax):
    text = r"$\broken{$"
    values = smear(solved("wedge", 1).M_minus, [0.2, 0.6]).assign_attrs(long_name=text)
    plot.diagonal(values.expand_dims(run=[text, "other"]), ax)
    ax.figure.savefig(io.BytesIO())
    assert "broken" in ax.get_ylabel()


def test_a_users_own_operator(ax):
    plot.kernel(pymodcone.solve_operator([[2, -1], [-1, 2]], [True, False]), ax)
    assert ax.get_xlim() == (-0.5, 1.5)


def test_the_wrong_kind_of_data_is_refused(ax):
    M = solved("interval", (1, 2), n=64).M_minus
    with pytest.raises(ValueError, match="Select one"):
        plot.kernel(M, ax)
    with pytest.raises(ValueError, match="smear"):
        plot.diagonal(M, ax)
    with pytest.raises(TypeError, match="labelled result"):
        plot.kernel(M.values, ax)

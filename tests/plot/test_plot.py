import io
import re
import shutil

import matplotlib
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_close, coarse, few_cells, solved
from matplotlib import colors, pyplot
from matplotlib.figure import Figure

import pymodcone
from pymodcone import Ball, Cap, HalfLine, Interval, Intervals, difference, flow, plot, smear
from pymodcone._cli import figures

MU = [0.3, 0.4, 0.5]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []


def smeared(geometry="interval", mass=1, n=16, name="M_minus", mu=MU, **options):
    with coarse():
        return smear(solved(geometry, mass, n=n, **options)[name], mu, 0.1)


def joined(*parts):
    return xr.concat(parts, "run", coords="different", compat="equals", join="outer")


def with_errors(mass, error):
    value = smeared(mass=mass)
    return xr.Dataset({"value": value, "error": xr.full_like(value, error)}, attrs=value.attrs)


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
    assert (ax.get_xlim(), ax.get_xlabel()) == ((0, 1), "$r$")


def test_the_surface_needs_3d_axes(ax):
    M, space = solved("wedge", 1, n=16, cutoff=4).M_minus, Figure().add_subplot(projection="3d")
    assert plot.surface(M, space) is space
    assert space.get_zlim()[1] >= M.max() / 0.5
    with pytest.raises(TypeError, match="3D"):
        plot.surface(M, ax)


def test_the_diagonal_has_a_curve_for_each_mass_and_the_references(ax):
    values = smear(solved("interval", (1, 2), n=64).M_minus, [0, 0.3, 0.6], 0.2)
    assert plot.diagonal(values, ax) is ax
    assert legend(ax) == ["$m = 1$", "$m = 2$", "parabola", "piecewise linear"]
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


def test_a_later_curve_down_to_mass_zero_is_not_hidden(ax):
    for masses in ([1.0, 50.0], [0.0, 1.0]):
        plot.mass_dependence(xr.DataArray([1.0, 2.0], {"mass": masses}), ax)
    assert ax.get_xlim()[0] < 0


def test_convergence_is_logarithmic(ax):
    assert plot.convergence(xr.DataArray([-0.1, 0.01], {"n": [64, 128]}), ax) is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.lines[0].get_ydata().tolist() == [0.1, 0.01]


def test_a_users_text_is_not_read_as_a_formula(ax):
    text = r"$\broken{$"
    values = smear(solved("wedge", 1).M_minus, [0.2, 0.6]).assign_attrs(long_name=text)
    plot.diagonal(values.rename("mine").expand_dims(run=[text, "other"]), ax)
    ax.figure.savefig(io.BytesIO())
    assert "broken" in ax.get_ylabel()
    ax = plot.dependence(xr.DataArray([1, 2], {"part": ["z", text]}), against="part")
    ax.figure.savefig(io.BytesIO())
    pyplot.close(ax.figure)
    assert ax.lines[0].get_ydata().tolist() == [1, 2]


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


def test_each_part_of_a_concatenation_has_its_own_label_and_references(ax):
    plot.diagonal(joined(smeared(n=16), smeared(n=32)), ax)
    assert legend(ax) == ["$n = 16$", "$n = 32$", "parabola", "piecewise linear"]
    assert "n =" not in ax.get_title()
    ax.clear()
    plot.diagonal(joined(smeared(), smeared(Interval(2), mu=[0.3, 1.0])), ax)
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["$R = 2$, $b = 8$"].get_xdata().tolist() == [0.3, 1.0]
    for R in (1, 2):
        at_first_mu = lines[f"parabola, $R = {R}$"].get_ydata()[0]
        assert_close(at_first_mu, np.pi * (R**2 - 0.3**2 - 0.1**2 / 2) / R)


def test_a_setting_that_only_the_labels_hold_can_be_the_abscissa(ax):
    plot.convergence(joined(smeared(n=32), smeared(n=16)).sel(mu=0.3), ax)
    assert ax.lines[0].get_xdata().tolist() == [16, 32]
    assert ax.lines[0].get_ydata()[0] == smeared(n=16).sel(mu=0.3)


def test_curves_that_nothing_else_tells_apart_still_get_labels_of_their_own(ax):
    plot.diagonal(joined(smeared(), 2 * smeared()), ax, references=False)
    assert legend(ax) == ["run = $0$", "run = $1$"]
    ax.clear()
    plot.diagonal(smeared(mass=(1, 1.00001)), ax, references=False)
    assert legend(ax) == ["$m = 1$", "$m = 1.00001$"]


def test_a_second_call_looks_like_one(ax):
    plot.diagonal(smeared(mass=1), ax)
    assert "$m = 1$" in ax.get_title()
    plot.diagonal(smeared(mass=2, mu=[0.5, 0.9]), ax)
    assert legend(ax) == ["$m = 1$", "$m = 2$", "parabola", "piecewise linear"]
    assert "$m =" not in ax.get_title()
    assert ax.lines[-1].get_xdata()[[0, -1]].tolist() == [0.3, 0.9]


@pytest.mark.parametrize("count", [3, 9, 14])
def test_the_curves_of_a_call_differ_in_colour(ax, count):
    ax.plot([0, 1])
    values = smeared().drop_vars("mass").expand_dims(mass=np.arange(1.0, count + 1))
    plot.diagonal(values, ax, references=False)
    assert len({colors.to_hex(line.get_color()) for line in ax.lines}) == count + 1


def test_two_dims_differ_in_colour_and_line_style(ax):
    plot.diagonal(smeared("ball", (1, 2, 3), ell=(0, 1)), ax, references=False)
    looks = {line.get_label(): (line.get_color(), line.get_linestyle()) for line in ax.lines}
    (first, solid), (same, dashed) = (looks[rf"$m = 1$, $\ell = {ell}$"] for ell in (0, 1))
    other, again = looks[r"$m = 2$, $\ell = 0$"]
    assert first == same != other
    assert solid == again != dashed


def test_style_arguments_pass_through(ax):
    plot.diagonal(with_errors(1, 0.1), ax, c="red", lw=3, label="mine", ecolor="blue")
    plot.diagonal(smeared(mass=2), ax)
    assert (ax.lines[0].get_color(), ax.lines[0].get_linewidth()) == ("red", 3)
    assert colors.same_color(ax.collections[0].get_color()[0], "blue")
    assert legend(ax)[:2] == ["mine", "$m = 2$"]
    plot.kernel(solved("interval", 1, n=16), ax, cmap="gray", vmax=2)
    assert (ax.collections[-1].cmap.name, ax.collections[-1].get_clim()) == ("gray", (-2, 2))


@pytest.mark.parametrize("layout", [None, "constrained", "tight", "none"])
@pytest.mark.parametrize(("size", "count"), [((6.4, 4.8), 40), ((3.4, 2.6), 7)])
def test_the_legend_stays_inside_the_users_figure(layout, size, count):
    ax = Figure(size, layout=layout).add_subplot()
    values = smeared().drop_vars("mass").expand_dims(mass=np.arange(1.0, count + 1))
    plot.diagonal(values[1:], ax)
    plot.diagonal(values[:1], ax)
    ax.figure.draw_without_rendering()
    box, figure = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert all(figure.contains(*corner) for corner in box.corners())
    assert ax.bbox.width > 0.35 * figure.width


@pytest.mark.parametrize(
    ("geometry", "options", "named"),
    [
        (Ball(2, 5), {"ell": 1}, ["ball: radius $R = 2$", "dimension $d = 5$", r"$\ell = 1$"]),
        (HalfLine(boundary="robin", eta=-0.5), {}, ["robin", r"$\eta = -0.5$"]),
        (HalfLine(distance=0.25), {"temperature": 1e-5}, ["$D = 0.25$", "$T = 10^{-5}$"]),
        (Cap(0.5), {}, [r"angle $\theta_0 = 0.5$", "conformal coupling"]),
        (Intervals([(-2, -1), (0, 1)]), {}, [r"[-2, -1] \cup [0, 1]"]),
        ("interval", {"potential": np.abs}, ["with a potential"]),
    ],
)
def test_titles_name_the_region_and_the_state(ax, geometry, options, named):
    title = plot.spectrum(solved(geometry, 1, n=16, **options), ax).get_title()
    assert [words for words in named if words not in title] == []
    assert not re.search("[DT] = 0\\$", title)
    assert ("$b = " in title) != isinstance(geometry, Cap)


@pytest.mark.parametrize(
    ("geometry", "mass", "options", "expected"),
    [
        (HalfLine(boundary="neumann"), 1, {}, ["parabola", "piecewise linear"]),
        (HalfLine(boundary="robin", eta=1), 1, {}, ["piecewise linear"]),
        (HalfLine(distance=0.25), 1, {}, ["piecewise linear"]),
        (Ball(inner_radius=0.2), 1, {}, ["piecewise linear"]),
        (Intervals([(-2, -1), (0, 1)]), 1, {}, ["piecewise linear"]),
        (Cap(), 1, {}, ["conformal", "piecewise linear"]),
        ("halfline", 0, {"temperature": 1}, ["exact"]),
        ("halfline", 1, {"temperature": 1}, []),
        ("wedge", 1, {"temperature": 1}, []),
        ("interval", 1, {"potential": np.abs}, []),
        ("interval", 1, {"name": "M_plus"}, []),
    ],
)
def test_references_are_drawn_only_where_they_hold(ax, geometry, mass, options, expected):
    assert legend(plot.diagonal(smeared(geometry, mass, **options), ax)) == expected


def test_subtracted_errors_are_refused_and_added_ones_drawn(ax):
    a, b = with_errors(1, 0.1), with_errors(2, 0.2)
    with pytest.raises(ValueError, match=r"pymodcone\.difference"):
        plot.diagonal(a - b, ax)
    plot.diagonal(difference(a, b), ax)
    assert_close(np.ptp(ax.collections[0].get_segments(), axis=1)[:, 1], [0.6] * 3)
    assert legend(ax) == []


CM = {"font.family": "cmr10", "mathtext.fontset": "cm", "axes.formatter.use_mathtext": True}


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("settings", [CM, {"text.usetex": True}], ids=["cmr10", "usetex"])
def test_labels_survive_computer_modern_and_tex(settings, caplog):
    if "text.usetex" in settings and not (shutil.which("latex") and shutil.which("dvipng")):
        pytest.skip("TeX is not installed")
    with matplotlib.rc_context(settings):
        before = dict(matplotlib.rcParams)
        left, right = Figure().subplots(1, 2)
        plot.diagonal(smeared("ball").expand_dims(my_run=["5% & #1", r"$\x{ μ"]), left)
        plot.kernel(solved("ball", 1, n=16).M_plus, right, scale="linear")
        left.figure.savefig(io.BytesIO(), dpi=50)
        assert dict(matplotlib.rcParams) == before
    assert legend(left)[0] == "my_run = 5% & #1"
    assert left.title.get_usetex() == ("text.usetex" in settings)
    assert [record for record in caplog.records if record.levelname == "WARNING"] == []


def picture(M, **options):
    (mesh,) = plot.kernel(M, Figure().add_subplot(), **options).collections
    return mesh.get_coordinates().tolist(), mesh.get_array().tolist()


def test_rearranged_matrices_give_the_same_picture_or_a_refusal():
    M, finer = (solved("interval", 1, n=n).M_minus for n in (16, 32))
    shuffled = M.isel(y=np.random.default_rng(0).permutation(16))
    for same in (M[::-1], shuffled.T, joined(M, finer).isel(run=0)):
        assert picture(same) == picture(M)
    assert picture(M[6:10, 6:10]) == picture(M, window=(-0.5, 0.5))
    for spoilt in (M[::2, ::2], finer.interp_like(M)):
        with pytest.raises(ValueError, match="grid"):
            picture(spoilt)


@pytest.mark.parametrize("sites", [[2, 3, 4], [0, 1, 5, 6, 7]])
def test_of_unequal_sides_the_smaller_is_shown(ax, sites):
    A = 3 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)
    with coarse():  # The larger side is warned of.
        M = pymodcone.solve_operator(A, np.isin(np.arange(8), sites)).M_minus
    assert picture(M)[1] == M.values[2:5, 2:5].T.tolist()
    (mesh,) = plot.kernel(M, ax, window=(0, 7)).collections
    assert (mesh.get_array().mask.sum(), mesh.norm.vmax) == (25, abs(M).max())
    space = plot.surface(M, Figure().add_subplot(projection="3d"), window=(0, 7))
    space.figure.draw_without_rendering()
    with pytest.raises(ValueError, match="larger"):
        picture(M, window=(5, 7))


@pytest.mark.parametrize(("masses", "scale"), [((4, 0.25, 1), "log"), ((1, 2, 3), "linear")])
def test_a_scan_is_mapped_over_position_and_mass(ax, masses, scale):
    scan = smeared(mass=masses)
    (mesh,) = plot.mass_map(scan, ax).collections
    assert_close(mesh.get_array(), scan.sortby("mass").transpose("mass", "mu"))
    rows = {"log": [0.125, 0.5, 2, 8], "linear": [0.5, 1.5, 2.5, 3.5]}[scale]
    assert_close(mesh.get_coordinates()[:, 0, 1], rows)
    assert ax.get_yscale() == scale


def test_the_colour_bar_of_a_difference_stays_in_the_figure():
    table = {"mu": np.linspace(-0.9, 0.9, 7), "nu": np.linspace(-0.9, 0.9, 7), "sigma": 0.2}
    both = (pymodcone.continuum("interval", m, **table, tolerance=1e-3) for m in (1, 2))
    ax = plot.mu_nu_map(difference(*both))
    ax.figure.draw_without_rendering()
    box = ax.collections[0].colorbar.ax.yaxis.label.get_window_extent()
    assert all(ax.figure.bbox.contains(*corner) for corner in box.corners())
    pyplot.close(ax.figure)


def test_a_bar_that_is_thinner_than_the_line_has_no_caps(ax):
    data = {"value": ("mass", [1.0, 2, 3]), "error": ("mass", [1e-6, 0.1, 1e-3])}
    plot.mass_dependence(xr.Dataset(data, {"mass": [1, 2, 3]}), ax)
    assert [cap.get_markevery() for cap in ax.containers[0][1]] == [[False, True, False]] * 2


def test_the_flow_in_the_continuum_has_bars_and_leaves_gaps_blank(ax):
    pair, bump = Intervals([(-2, -1), (1, 2)]), lambda x: np.exp(-20 * (x - 1.5) ** 2)
    x = [1.2, -1.5, 1.5, 1.8]
    wave = pymodcone.continuum_flow(pair, 1, [0, 0.05], x=x, field=bump, tolerance=1e-2)
    (mesh,) = plot.flow(wave, ax).collections
    assert_close(mesh.get_array()[:, 3:], wave.field.sel(x=[1.2, 1.5, 1.8]))
    assert mesh.get_array().mask[:, 1:3].all()
    last = wave.sel(s=0.05)
    (bars,) = plot.flow(last, Figure().add_subplot(), window=(1, 2)).collections
    lengths = np.diff(np.array(bars.get_segments())[:, :, 1]).ravel()
    assert_close(lengths, 2 * last.field_error.sel(x=[1.2, 1.5, 1.8]), 1e-6)


def test_the_map_has_mu_across_and_nu_up(ax):
    table = smear(solved("interval", 1, n=64).M_minus, [0.4, 0, 0.2], 0.2, nu=[0.1, 0.5])
    (mesh,) = plot.mu_nu_map(table, ax).collections
    assert_close(mesh.get_array(), table.sortby("mu").T)
    assert_close(mesh.get_coordinates()[0, :, 0], [-0.1, 0.1, 0.3, 0.5])


def test_the_spectrum(ax):
    result = solved("interval", (1, 2), n=16)
    assert_close(plot.spectrum(result, ax).lines[1].get_ydata(), result.energy.sel(mass=2))


def moved():
    with coarse():
        bump = lambda x: np.exp(-30 * x**2)  # noqa: E731
        return flow(solved("interval", 1, n=32), [0.1, 0, 0.05], field=bump)


def test_the_flow_lies_over_x_and_s(ax):
    data = moved()
    (mesh,) = plot.flow(data, ax, variable="momentum").collections
    inside = data.momentum.isel(x=data.x_inside.values).sortby("s")
    assert_close(mesh.get_array(), inside.transpose("s", "x"))
    (line,) = plot.flow(data.sel(s=0.1), Figure().add_subplot()).lines
    assert_close(line.get_ydata(), data.field.sel(s=0.1)[8:24])


def old_error():
    """Format 1, as the script for the paper wrote it."""
    attributes = {"geometry": "wedge", "format_version": 1, "pymodcone_version": "0.1.0"}
    coordinates = {"n": [64, 128], "mu": [0.1, 0.2], "mass": 1.0, "ell": 0, "sigma": 0.1}
    values = [[0.1, np.nan], [0.02, 0.03]]
    return xr.DataArray(values, coordinates, ("n", "mu"), "relative_error", attributes)


def in_the_plane():
    disc, points = pymodcone.Ellipse(1, 1), [(0, 0), (0.2, 0.1)]
    return pymodcone.continuum(disc, 1, mu=(0, 0), nu=points, sigma=0.4, tolerance=0.1)


def unfinished():
    scan = pymodcone.load(DATA / "sweep-format-1.nc")
    return scan.assign(M_minus=scan.M_minus.where(scan.n == 20))


@pytest.mark.parametrize(
    ("result", "abscissae"),
    [
        (lambda: solved("interval", (1, 2), n=16), ["$x$", r"$\mu$", "mass $m$"]),
        (lambda: pymodcone.solve_operator([[2, -1], [-1, 2]], [True, False]), ["$x$", "mode"]),
        (lambda: solved("interval", 1, n=16).energy, ["mode"]),
        (lambda: smeared(temperature=(0.5, 1)), [r"$\mu$", "temperature $T$"]),
        (lambda: joined(smeared(), smeared(Interval(2))), [r"$\mu$", "run"]),
        (lambda: pymodcone.entanglement_entropy(solved("ball", (1, 2), n=16)), ["mass $m$"]),
        (lambda: with_errors((1, 2), 0.1).sel(mu=0.3), ["mass $m$"]),
        (lambda: pymodcone.c_function("interval", [1, 2]), ["mass $m$"]),
        (in_the_plane, ["$x$"]),
        (moved, ["$x$", "$x$"]),
        (old_error, [r"$\mu$"]),
        (unfinished, [r"$\mu$", "mass $m$"]),
    ],
)
def test_the_command_line_draws_every_kind_of_file(tmp_path, result, abscissae):
    result().to_netcdf(tmp_path / "a.nc")
    with coarse():
        panels = list(figures._panels(pymodcone.load(tmp_path / "a.nc"), None))
        drawn = [draw(Figure().add_subplot()) for draw in panels]
    assert [ax.get_xlabel() for ax in drawn] == abscissae
    assert all(ax.has_data() for ax in drawn)


def test_the_legend_has_all_that_differs_and_no_rounding_noise(ax):
    for radius in (1, 2):
        plot.diagonal(smeared(Interval(radius)), ax, references=False)
    assert legend(ax) == ["$R = 1$, $b = 4$", "$R = 2$, $b = 8$"]
    ax.clear()
    plot.mass_dependence(smeared(mass=(1, 2), mu=[0.3 - 0.1 * 3, 0.5]), ax)
    assert legend(ax) == [r"$\mu = 0$", r"$\mu = 0.5$"]


def test_concatenated_components_keep_their_names(ax, tmp_path):
    at = {"mu": [0.5, 1], "sigma": 0.2, "tolerance": 1e-2}
    both = joined(*(pymodcone.continuum("wedge", 1, component=c, **at) for c in ("minus", "plus")))
    plot.diagonal(both, ax, references=False)
    assert [label.split(",")[0] for label in legend(ax)] == ["smeared $M_-$", "smeared $M_+$"]
    for data, heading in ((both, "plus & smeared M$_+$"), (both.isel(run=1), "smeared M$_+$")):
        pymodcone.export(data, tmp_path / "t.tex")
        assert heading in (tmp_path / "t.tex").read_text()


def test_no_panel_is_drawn_against_a_dim_that_joins_no_values():
    apart = joined(smeared(mu=[0.3, 0.4]), smeared(Interval(2), mu=[0.6, 0.8]))
    assert [panel.func for panel in figures._panels(apart.to_dataset(), None)] == [plot.diagonal]


@few_cells
def test_an_infinite_abscissa_is_left_out_with_a_warning(ax):
    entropies = pymodcone.entanglement_entropy(solved("interval", 1, n=16), renyi=[1, 2, np.inf])
    with pytest.warns(UserWarning, match="infinite renyi"):
        plot.dependence(entropies, ax, against="renyi")
    assert ax.lines[0].get_xdata().tolist() == [1, 2]
    assert ax.get_xscale() == "linear"


def test_a_difference_between_regions_of_the_plane_is_stored_and_mapped(ax, tmp_path):
    at = {"mu": [(0, 0), (0.3, 0.1)], "sigma": 0.4, "tolerance": 1, "continuum": True}
    scan = pymodcone.sweep("ellipse", 1, a=[1, 1.1], b=1, output=tmp_path / "s.nc", **at)
    change = difference(scan.sel(a=1.1), scan.sel(a=1))
    change.to_netcdf(tmp_path / "d.nc")
    plot.region_map(pymodcone.load(tmp_path / "d.nc"), ax)
    assert_close(ax.collections[0].get_array(), change.M_minus.values[0])
    assert not ax.patches


def pieces(line):
    """The abscissae of each unbroken part."""
    x, y = line.get_data()
    return [x[run].tolist() for run in np.ma.clump_unmasked(np.ma.masked_invalid(y))]


@pytest.mark.parametrize(
    ("times", "scale"),
    [
        (np.linspace(0.1, 6), "linear"),
        (np.arange(1, 40), "linear"),
        (np.geomspace(0.1, 6), "log"),
        ([0.1, 0.5, 1, 2, 5], "log"),
    ],
)
def test_the_axis_is_that_on_which_the_points_lie_evenly(ax, times, scale):
    plot.dependence(xr.DataArray(times, {"time": times}), ax, against="time")
    assert ax.get_xscale() == scale


def test_a_line_passes_over_missing_values_but_not_over_infinite_ones(ax):
    values = xr.DataArray([-np.inf, 1, np.nan, 2, np.inf, np.nan, 2, 1], {"time": range(8)})
    with pytest.warns(UserWarning, match="2 of 8 values are infinite"):
        plot.dependence(values[::-1], ax, against="time")
    assert pieces(ax.lines[0]) == [[1, 3], [6, 7]]


def test_no_line_crosses_a_gap_in_the_region(ax):
    K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), [0, 1, 2, 6, 7, 8])
    weight = pymodcone.local_weight(K, momentum=np.pi / 2)
    for values in (
        weight,
        K.hopping.sel(y=1),
        weight.assign_coords(x=weight.x / 4),
        weight[::2][:2],
    ):
        plot.dependence(values, ax, against="x")
    assert ax.get_title().startswith("lattice fermions")
    plot.diagonal(smeared(Intervals([(-2, -1), (0, 1)]), mu=[-1.5, -1.2, 0.2, 0.5]), ax)
    assert [pieces(line) for line in ax.lines[:5]] == [
        [[0, 1, 2], [6, 7, 8]],
        [[0, 1, 2], [6, 7, 8]],
        [[0, 0.25, 0.5], [1.5, 1.75, 2]],
        [[0, 2]],
        [[-1.5, -1.2], [0.2, 0.5]],
    ]


def test_a_dim_named_part_is_not_taken_for_that_of_complex_values(ax):
    values = xr.DataArray([[1 + 2j, 2], [3, 4j]], {"part": ["A", "B"], "time": [0, 1]})
    plot.dependence(values, ax, against="time")
    assert legend(ax)[:2] == ["real part, part = A", "imaginary part, part = A"]


@pytest.mark.parametrize(
    ("coordinates", "label", "x"),
    [
        ({"wavevector": [3.0, -1.0]}, "wavevector $q$", [-1, 3, 3]),
        ({"wavevector_y": [1.0, 1.0], "wavevector_z": [3.0, -1.0]}, "wavevector $q_z$", [-1, 3, 3]),
        ({"wavevector_y": [1.0, 2.0], "wavevector_z": [3.0, -1.0]}, "point of the path", [0, 0, 1]),
    ],
)
def test_the_spectrum_over_wavevectors_is_one_set_of_markers(ax, coordinates, label, x):
    energy = xr.DataArray([[-1, 2], [0.5, np.inf]], dims=("wavevector", "mode"), name="energy")
    energy = energy.assign_coords({k: ("wavevector", v) for k, v in coordinates.items()})
    (panel,) = figures._panels(energy.to_dataset(), None)
    (line,) = panel(ax).lines
    assert (line.get_linestyle(), line.get_marker(), ax.get_xlabel()) == ("None", "o", label)
    assert line.get_xdata().tolist() == x
    assert line.get_ydata().tolist() == ([0.5, -1, 2] if x[0] else [-1, 2, 0.5])


def test_correlators_are_drawn_on_the_region_even_if_no_energy_is_finite():
    A = 3 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    for sites in (range(2), range(6)):
        result = pymodcone.solve_operator(A, sites, correlators=True, matrices=False)
        drawn = [draw(Figure().add_subplot()) for draw in figures._panels(result, None)]
        assert drawn[0].get_xlim() == (-0.5, len(sites) - 0.5)
        label = drawn[0].collections[0].colorbar.ax.get_ylabel()
        assert label == r"$\langle\phi\phi\rangle(x, y)$"


def test_a_moved_wave_function_is_drawn_by_its_modulus(ax):
    K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(4))
    data = flow(K, [0, 0.1], wave_function=np.cos)
    (mesh,) = plot.flow(data, ax).collections
    assert_close(mesh.get_array(), abs(data.wave_function).transpose("s", "x"))
    with pytest.raises(ValueError, match="no momentum"):
        plot.flow(data, ax, variable="momentum")


def test_the_number_of_a_point_is_not_given_as_its_wavevector(ax, tmp_path):
    cubic = pymodcone.Periodic({(1, 0, 0): -1, (0, 1, 0): -0.25, (0, 0, 1): -0.25})
    K = pymodcone.solve_fermions(cubic, range(2), wavevector=[(1, 2), (2, 2)])
    title = plot.kernel(K.isel(wavevector=1), ax).get_title()
    assert title == "lattice fermions: $n = 2$, $q_y = 2$, $q_z = 2$"
    pymodcone.export(K.energy, tmp_path / "energy.tex")
    assert "\n$q_y$ & mode & energy" in (tmp_path / "energy.tex").read_text()


def test_plots_say_or_show_what_is_off_their_axes():
    values = pymodcone.exact("wedge", [1, 2], mu=[0.5, 1])
    with pytest.warns(UserWarning, match="1 of 2 curves"):
        plot.diagonal(values.where(values.mass == 1), Figure().add_subplot())
    with pytest.warns(UserWarning, match="2 errors that are 0"):
        plot.convergence(values * (values.mu > 0.5), Figure().add_subplot(), against="mu")
    ax = Figure().add_subplot()
    for masses in ([0, 1], [0.01, 1, 100]):
        plot.mass_dependence(pymodcone.exact("wedge", masses, mu=1), ax)
    assert ax.get_xscale() == "linear"
    ax = plot.kernel(solved("interval", 1, n=64), Figure().add_subplot(), vmin=-1e9, vmax=1)
    assert ax.collections[0].colorbar.extend == "max"


def test_one_s_of_a_flow_has_its_scale():
    moved = pymodcone.flow(solved("interval", 1), 0.01, field=lambda x: np.exp(-20 * x**2))
    assert plot.flow(moved, Figure().add_subplot(), scale="symlog").get_yscale() == "symlog"

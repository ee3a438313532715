"""Entropies, sums, tables, files and plots of fermions, quenches and infinite chains."""

import csv
import functools
import math

import mpmath
import numpy as np
import pytest
import xarray as xr
from helpers import assert_close, coarse
from matplotlib.figure import Figure
from scipy import linalg

import pymodcone
from pymodcone import Periodic, entanglement_entropy, local_weight, plot, smear
from pymodcone import solve_correlators as given
from pymodcone import solve_fermions as fermions
from pymodcone import solve_operator as bosons
from pymodcone._cli import main
from pymodcone._gaussian.renyi import fermion_entropy

HOPPING, HARMONIC = Periodic({1: -1}), Periodic({0: 2, 1: -1})
CHAIN = -np.eye(16, k=1) - np.eye(16, k=-1)
PAIRS = (np.eye(16, k=1) - np.eye(16, k=-1)) / 2
ONE = np.eye(16)
CASES = {
    "block": lambda: fermions(HOPPING, range(-10, 10)),
    "two blocks": lambda: fermions(HOPPING, [*range(-9, -1), *range(3, 11)]),
    "complex": lambda: fermions(Periodic({1: -1, 2: 0.25j}), range(8), temperature=[0, 0.5]),
    "pairing": lambda: fermions(
        CHAIN + 3 * ONE, range(6), pairing=PAIRS, quench=CHAIN, quench_pairing=PAIRS, time=[0, 1]
    ),
    "masses": lambda: bosons(HARMONIC, range(-6, 6), mass=[1e-8, 1]),
    "quench": lambda: bosons(CHAIN + 3 * ONE, range(6), quench=CHAIN + 2 * ONE, time=[0, 1]),
    "given": lambda: given(normal=linalg.toeplitz(np.sinc(np.arange(6) / 2) / 2)),
}
every_kind = pytest.mark.parametrize("name", CASES)


@functools.cache
def case(name):
    return CASES[name]()


def last(result):
    return result.isel({dim: -1 for dim in result.dims if dim not in ("x", "y", "mode")})


def axes():
    return Figure().add_subplot()


@pytest.mark.parametrize("index", [0.01, 0.5, 1 - 1e-9, 1, 2, 1e3, math.inf])
def test_the_entropy_of_one_fermion_mode_keeps_its_digits(index):
    for energy in (0, -1e-9, 0.3, -5, 40, -300):
        with mpmath.workdps(200):
            p, alpha = 1 / (1 + mpmath.exp(energy)), mpmath.mpf(index)
            if index == 1:
                expected = -p * mpmath.log(p) - (1 - p) * mpmath.log(1 - p)
            elif index == math.inf:
                expected = -mpmath.log(max(p, 1 - p))
            else:
                expected = mpmath.log(p**alpha + (1 - p) ** alpha) / (1 - alpha)
        found = fermion_entropy(np.array([energy, np.inf, -np.inf]), index)
        assert_close(found, float(expected), 1e-13)


def test_entropies_of_a_block_with_and_without_matrices():
    p = linalg.eigvalsh(linalg.toeplitz(np.sinc(np.arange(20) / 2) / 2))
    expected = [-np.log(p**2 + (1 - p) ** 2).sum(), -np.log(np.maximum(p, 1 - p)).sum()]
    for result in (case("block"), fermions(HOPPING, range(20), matrices=False)):
        assert_close(entanglement_entropy(result, renyi=[2, np.inf]), expected)


def test_a_product_state_has_no_entropy_and_no_matrix():
    with pytest.warns(pymodcone.AccuracyWarning, match="product state"):
        K = fermions(np.diag((-1) ** np.arange(16)), range(6), quench=CHAIN, time=[0, 1])
    assert (entanglement_entropy(K) > 0).values.tolist() == [False, True]
    with pytest.warns(pymodcone.AccuracyWarning, match="product"):
        assert local_weight(K, momentum=1).isnull().all("x").values.tolist() == [True, False]


@every_kind
def test_sorting_changes_no_entropy_and_slicing_is_refused(name):
    K = case(name)
    shuffled = K.isel(mode=slice(None, None, -1), x=slice(None, None, -1)).transpose()
    assert_close(entanglement_entropy(shuffled), entanglement_entropy(K))
    assert_close(entanglement_entropy(K[["energy"]]), entanglement_entropy(K))
    with pytest.raises(ValueError, match="missing"):
        entanglement_entropy(K.drop_isel(mode=int(abs(last(K).energy.values).argmin())))


@pytest.mark.parametrize("name", ["complex", "pairing", "masses", "quench"])
def test_the_mean_of_two_states_is_no_state(name):
    K = case(name)
    with pytest.raises(ValueError, match="not one result"):
        entanglement_entropy(K.mean(K.energy.dims[0], keep_attrs=True))


def test_concatenated_spectra_keep_their_size_and_statistics():
    parts = [case("block"), case("given"), last(case("masses")).drop_vars("mass")]
    parts = [part.energy.drop_vars("chemical_potential", errors="ignore") for part in parts]
    parts = [part.assign_coords(temperature=0.0) for part in parts]
    joined = xr.concat(parts, "part", coords="all", join="outer")
    assert_close(entanglement_entropy(joined), [entanglement_entropy(part) for part in parts])


@every_kind
def test_smearing_is_the_quadratic_form_over_the_sites(name):
    K = case(name)

    def tent(x, mu, sigma):
        return np.maximum(0, 1 - abs(x - mu) / sigma)

    with coarse():
        table = smear(K, [3, 4], 1.5, nu=[3, 4], function=tent)
        diagonal = smear(K, [3, 4], 1.5, function=tent)
    h = tent(K.x.values, np.array([[3], [4]]), 1.5)
    assert set(table) == set(K) - {"energy", "checksum"}
    for key in table:
        expected = h @ K[key].fillna(0).values @ h.T
        assert abs(table[key] - expected).max() < 1e-12
        assert abs(diagonal[key] - expected.diagonal(0, -2, -1)).max() < 1e-12
        assert key != "hopping" or diagonal[key].dtype == float


def test_a_test_function_in_a_gap_or_beyond_a_slice_is_noticed():
    with pytest.warns(pymodcone.AccuracyWarning, match="beyond the matrix's sites"):
        smear(case("two blocks"), 1, 2, function=lambda x, mu, sigma: 1.0 * (abs(x - mu) < 3))
    with pytest.raises(ValueError, match="before slicing"):
        smear(case("block").sel(x=slice(0, None)), 0, 2.5)


@pytest.mark.parametrize("q", [np.pi / 2, 1.0])
def test_the_weight_of_a_thermal_block_is_its_inverse_temperature_times_the_velocity(q):
    K = fermions(HOPPING, range(-16, 17), temperature=2, chemical_potential=-2 * np.cos(q))
    assert_close(local_weight(K, momentum=q).sel(x=0), 2 * np.sin(q) / 2, 1e-9)
    assert abs(local_weight(K, momentum=q, order=0).sel(x=0)) < 1e-9


def test_the_weights_of_hot_bosons_are_those_of_their_hamiltonian():
    K = bosons(HARMONIC, range(-16, 17), mass=[0.5, 1], temperature=4)
    for M, order, expected in [("M_minus", None, 1), ("M_plus", None, 1), ("M_plus", 0, K.mass**2)]:
        assert abs(4 * local_weight(K[M], order=order).sel(x=0) - expected).max() < 1e-8


def test_sums_stay_within_a_block_and_a_range():
    k = case("two blocks").hopping
    for reach, sites in [(None, [3, 5, 7, 9]), (2, [3, 5])]:
        terms = [(y - 4) * np.sin((y - 4) * np.pi / 2) * k.sel(x=4, y=y) for y in sites]
        found = local_weight(k.sortby("y", ascending=False), momentum=np.pi / 2, max_range=reach)
        assert_close(found.sel(x=4), -sum(terms))


@pytest.mark.parametrize("rows", [slice(3, 7), slice(3, 4)])
@pytest.mark.parametrize("columns", [slice(3, 7), slice(3, 4), slice(None)])
def test_the_weight_in_a_plane_sums_the_whole_region_or_is_refused(rows, columns):
    line, mask = CHAIN[:10, :10] + 2 * np.eye(10), np.zeros((10, 10), bool)
    plane, mask[rows, columns] = np.kron(line, np.eye(10)) + np.kron(np.eye(10), line), True
    sites = np.flatnonzero(mask)
    for inside in (mask, sites):
        K = bosons(plane, inside, mass=0.25)
        assert_close(local_weight(K), K.M_minus.values[np.ix_(sites, sites)].sum(axis=1))
        for M, options in [(K.M_plus, {}), (K, {"momentum": 1}), (K, {"max_range": 1})]:
            with pytest.raises(ValueError, match="not numbered along a chain"):
                local_weight(M, **options)


def test_a_ring_is_a_chain_unless_the_region_wraps_around_its_end():
    ring = CHAIN - np.eye(16, k=15) - np.eye(16, k=-15) + 3 * ONE
    middle, around = bosons(ring, range(4, 10)), bosons(ring, range(-3, 3))
    assert_close(np.roll(local_weight(around), 3), local_weight(middle))
    assert_close(local_weight(bosons(ring, range(6)).M_plus), local_weight(middle.M_plus).values)
    with pytest.raises(ValueError, match="shift the region"):
        local_weight(around.M_plus)
    for K in (
        case("pairing"),
        fermions(CHAIN + (np.eye(16, k=3) + np.eye(16, k=-3)) / 8, [0, 1, 4]),
    ):
        assert local_weight(K, momentum=1).notnull().all()


def test_rescaled_positions_and_other_blocks_beside_it_change_no_coupling():
    K = case("two blocks")
    weight = local_weight(K, momentum=1)
    curve = plot.couplings(K, axes(), ranges=1).lines[0].get_ydata()
    joined = xr.concat([case("block"), K], "part", coords="all", join="outer")
    assert_close(local_weight(joined, momentum=1)[1].dropna("x"), weight)
    for other in (K.assign_coords(x=K.x / 20, y=K.y / 20), joined.isel(part=1)):
        assert_close(local_weight(other, momentum=1), weight)
        found = plot.couplings(other, axes(), ranges=1).lines[0].get_ydata()
        assert np.array_equal(found, curve, equal_nan=True)
        assert plot.kernel(other, axes()).collections[0].get_array().count() == 16**2


def test_the_relative_entropy_after_a_quench_has_the_cross_term():
    K, (f, g) = last(case("quench")), np.random.default_rng(0).normal(size=(2, 16))
    plus, minus, cross = (K[f"M_{k}"].values[:6, :6] for k in ("plus", "minus", "cross"))
    expected = f[:6] @ plus @ f[:6] + g[:6] @ minus @ g[:6] + 2 * f[:6] @ cross @ g[:6]
    assert_close(pymodcone.coherent_entropy(K, field=f, momentum=g), expected / 2)
    with pytest.raises(ValueError, match="also needs M_cross"):
        pymodcone.coherent_entropy(K[["M_minus", "M_plus"]], field=f, momentum=g)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pymodcone.coherent_entropy(case("block"), field=np.cos), "of fermions"),
        (lambda: pymodcone.flow(case("block"), 1, field=np.cos), "of fermions"),
        (lambda: local_weight(case("block")), "Fermi momentum"),
        (lambda: local_weight(case("masses").isel(x=slice(4))), "sliced away"),
        (lambda: local_weight(case("masses"), order=5), "rounding"),
        (lambda: local_weight(case("masses")[["energy"]]), "matrices=True"),
        (lambda: local_weight(pymodcone.compute("interval", 1, n=16)), "Only a lattice"),
        (lambda: smear(case("block")[["energy"]], 0, 3), "matrices=True"),
        (lambda: plot.kernel(case("block")[["energy"]], axes()), "matrices=True"),
        (lambda: plot.couplings(case("block"), axes(), ranges=20), "20 apart"),
        (lambda: plot.couplings(case("masses"), axes()), "Select one"),
    ],
)
def test_what_does_not_apply_says_so(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@every_kind
def test_a_stored_result_comes_back_whole(name, tmp_path):
    case(name).to_netcdf(tmp_path / "K.nc", auto_complex=True)
    xr.testing.assert_identical(pymodcone.load(tmp_path / "K.nc"), case(name))


def test_complex_files_in_xarray_and_on_the_command_line(tmp_path):
    file = tmp_path / "K.nc"
    last(case("pairing")).to_netcdf(file, auto_complex=True)
    for function in (entanglement_entropy, lambda K: smear(K, 3, 1), plot.kernel):
        with pytest.raises(ValueError, match="auto_complex=True"):
            function(xr.load_dataset(file))
    assert main(["plot", str(file), "-o", str(tmp_path / "K.png")]) == 0


def test_a_table_has_real_and_imaginary_parts(tmp_path):
    K = case("pairing")[["hopping", "pairing"]]
    pymodcone.export(K, tmp_path / "K.csv")
    rows = list(csv.DictReader((tmp_path / "K.csv").read_text("utf-8-sig").splitlines()))
    for key in K:
        found = [complex(float(row[f"{key}_real"]), float(row[f"{key}_imag"])) for row in rows]
        assert found == K[key].values.ravel().tolist()
    pymodcone.export(K.sel(time=0, x=[0], y=[1]), tmp_path / "K.tex")
    heading, row = (tmp_path / "K.tex").read_text().split("\\hline\n")[1:3]
    assert r"\mathrm{Im}\,d" in heading
    assert row.split(" & ")[1] == "$0$"


def test_a_zero_mode_is_printed_as_zero(tmp_path):
    pymodcone.export(fermions(HOPPING, range(5)).energy, tmp_path / "energy.tex")
    assert "$2$ & $0$ " in (tmp_path / "energy.tex").read_text()


@every_kind
def test_each_curve_of_couplings_is_a_diagonal(name):
    K = last(case(name))
    M = K["hopping" if "hopping" in K else "M_minus"].where(K.x_inside & K.y_inside)
    lines = plot.couplings(K, axes(), ranges=1).lines
    x = np.asarray(lines[0].get_xdata())[np.isfinite(lines[0].get_ydata())]
    expected = np.array([M.sel(x=at - 0.5, y=at + 0.5) for at in x])
    parts = [part for part in (expected.real, expected.imag) if abs(part).max() > 1e-9]
    assert len(x) == K.x_inside.sum() - 1 - (name == "two blocks")
    for line, part in zip(lines, parts, strict=True):
        assert_close(line.get_ydata()[np.isfinite(line.get_ydata())], part)


def test_one_entry_against_time_is_titled_by_its_sites():
    ax = plot.dependence(case("quench").M_cross.sel(x=2, y=3), axes(), against="time")
    assert ax.get_title() == "lattice bosons: $n = 16$, $x = 2$, $y = 3$"


def test_the_default_ranges_are_the_strongest():
    labels = plot.couplings(case("block"), axes()).get_legend_handles_labels()[1]
    assert labels == [f"$r = {r}$" for r in (1, 3, 5, 7)]


def test_a_kernel_shows_gaps_in_grey_and_complex_entries_by_their_modulus():
    mesh = plot.kernel(case("two blocks"), axes()).collections[0]
    assert mesh.get_array().mask.all(axis=0).nonzero()[0].tolist() == [8]
    K = last(case("complex"))
    mesh = plot.kernel(K, axes()).collections[0]
    assert_close(mesh.get_array(), abs(K.hopping.values).T)
    assert "modulus" in mesh.colorbar.ax.get_ylabel()


def test_the_x_of_a_result_serves_as_the_region():
    K = fermions(HOPPING, [-3, 0, 1, 4])
    xr.testing.assert_identical(fermions(HOPPING, K.x), K)
    for sites in ([0, 0.5], [0, math.nan], [0, math.inf]):
        with pytest.raises(ValueError, match=r"site numbers|within"):
            fermions(HOPPING, sites)

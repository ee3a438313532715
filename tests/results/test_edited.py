"""A result that was edited gives the right number, or a refusal whose remedy works."""

import functools
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, assert_close, few_cells, solved
from matplotlib.figure import Figure
from sweeping import read_table

import pymodcone
from pymodcone import (
    Ball,
    Periodic,
    charge_sectors,
    entanglement_entropy,
    export,
    plot,
    relative_entropy,
    smear,
    solve_correlators,
    solve_fermions,
    solve_operator,
)
from pymodcone._results.labels import stamp
from pymodcone._results.migration import migrate

HOPPING = Periodic({1: -1})
CHAIN = -np.eye(12, k=1) - np.eye(12, k=-1)
BOTH = {"matrices": True, "correlators": True}
AT = {"mu": [0, 0.3], "sigma": 0.2, "tolerance": 1e-3}
#: What xarray plans for concat.
PLANNED = {"coords": "minimal", "compat": "override", "join": "exact", "data_vars": None}
TODAY = {"coords": "different", "compat": "equals", "join": "outer", "data_vars": "all"}
either_default = pytest.mark.parametrize("defaults", [TODAY, PLANNED], ids=["today", "planned"])


def concat(parts, dim, defaults):
    options = dict(defaults)
    if isinstance(parts[0], xr.DataArray):
        del options["data_vars"]
    return xr.concat(parts, dim, **options)


@functools.cache
def block(sites=20, **options):
    return solve_fermions(HOPPING, range(sites), **options)


@functools.cache
def limit(mass=1, component="minus"):
    return pymodcone.continuum("interval", mass, component=component, **AT)


def paired():
    pairs = (np.eye(12, k=1) - np.eye(12, k=-1)) / 2
    return solve_fermions(CHAIN + np.eye(12) / 2, range(4), pairing=pairs, **BOTH)


def quenched():
    A = CHAIN + 3 * np.eye(12)
    return solve_operator(A, range(4), quench=CHAIN + 2.5 * np.eye(12), time=1, **BOTH)


def first_ten(result):
    return result.isel(x=slice(10), y=slice(10))


@pytest.fixture
def table(tmp_path):
    def written(data):
        export(data, tmp_path / "table.csv")
        return read_table(tmp_path / "table.csv")

    return written


@pytest.mark.parametrize("options", [{}, BOTH, {"matrices": False}], ids=str)
@pytest.mark.parametrize("analyse", [entanglement_entropy, charge_sectors])
def test_a_slice_does_not_pass_for_the_whole_region(analyse, options):
    with pytest.raises(ValueError, match="sliced away"):
        analyse(first_ten(block(**options)))


def test_a_slice_of_a_region_with_fewer_modes_than_sites_is_noticed():
    result = solve_operator(CHAIN + 3 * np.eye(12), range(10), matrices=False)
    assert result.sizes["mode"] == 2
    with pytest.raises(ValueError, match="sliced away"):
        entanglement_entropy(result.isel(x=slice(5), y=slice(5)))
    assert entanglement_entropy(first_ten(result)) == entanglement_entropy(result)


def test_the_entropy_of_fewer_sites_comes_from_part_or_from_sliced_correlators():
    for result in (block(), first_ten(block(**BOTH))):
        assert abs(entanglement_entropy(result, part=range(10)) - 1.4934) < 1e-4
    with pytest.raises(ValueError, match="sliced away"):
        entanglement_entropy(first_ten(block()), part=range(10))


@pytest.mark.parametrize(
    ("solve", "kept", "needed"),
    [
        (paired, ["normal"], "anomalous"),
        (paired, ["hopping"], "pairing"),
        (quenched, ["field", "momentum"], "cross"),
        (quenched, ["M_minus", "M_plus"], "M_cross"),
    ],
)
def test_a_state_needs_all_its_blocks(solve, kept, needed):
    result = solve()
    with pytest.raises(ValueError, match=f"also needs {needed}"):
        entanglement_entropy(result[kept], part=[0, 1])
    found = entanglement_entropy(result[[*kept, needed]], part=[0, 1])
    assert_close(found, entanglement_entropy(result, part=[0, 1]), 1e-9)


def test_a_paired_state_has_no_charge_sectors_whatever_was_dropped():
    with pytest.raises(ValueError, match="With pairing"):
        charge_sectors(paired()[["energy"]])


def test_correlators_are_read_by_their_labels():
    K = solve_fermions(Periodic({1: -1, 2: 0.25j}), range(4), temperature=0.5, **BOTH)
    assert abs(K.hopping.imag).max() > 0.1
    for normal in (K.normal.transpose("y", "x"), K.normal[::-1], K.normal[::-1, ::-1].T):
        assert abs(solve_correlators(normal=normal).hopping.values - K.hopping.values).max() < 1e-10
    with pytest.raises(ValueError, match="different sites"):
        solve_correlators(normal=K.normal[1:, :-1])


def test_a_cast_to_float32_is_refused():
    cast = block(**BOTH).astype("float32")
    for use in (
        lambda: entanglement_entropy(cast),
        lambda: entanglement_entropy(cast.energy),
        lambda: entanglement_entropy(cast.drop_vars("energy"), part=[0]),
        lambda: charge_sectors(cast),
    ):
        with pytest.raises(ValueError, match="cast to float32"):
            use()
    with pytest.raises(ValueError, match="a cast"):
        entanglement_entropy(cast.astype(float))


@pytest.mark.parametrize(
    "edit",
    [
        lambda K: K + 1,
        lambda K: 2 * K,
        lambda K: K.assign(hopping=-K.hopping),
        lambda K: K.assign(hopping=K.hopping.where(abs(K.x - K.y) <= 1, 0)),
        lambda K: K.assign(energy=K.energy * (1 + 1e-12)),
    ],
)
def test_energies_must_belong_to_the_matrices(edit):
    for analyse in (entanglement_entropy, charge_sectors, lambda K: relative_entropy(K, block(8))):
        with pytest.raises(ValueError, match=r"drop_vars\('energy'\)"):
            analyse(edit(block(8)))


def test_a_state_is_compared_with_an_approximation_of_ones_own():
    K = block(8)
    k = K.hopping.where(abs(K.x - K.y) <= 1, 0)
    exact, own = np.linalg.eigvalsh(K.hopping), np.linalg.eigvalsh(k)
    correlator = block(8, **BOTH).normal.values
    expected = ((k - K.hopping).values * correlator).sum()
    expected += np.logaddexp(0, -own).sum() - np.logaddexp(0, -exact).sum()
    assert_close(relative_entropy(K, K.assign(hopping=k).drop_vars("energy")), expected, 1e-9)


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c + 1,
        lambda c: c**2,
        lambda c: c - limit(2),
        lambda c: c.astype("float32"),
        lambda c: c.assign(value=10 * c.value),
        lambda c: c.assign(value=c.error, error=c.value),
        lambda c: c[["value", "error"]] + 1,
        lambda c: c.sum("mu"),
        lambda c: c.interp(mu=[0.1]),
    ],
)
def test_false_error_bars_are_neither_written_nor_drawn(edit, table):
    edited = edit(limit())
    for use in (table, lambda c: plot.dependence(c, Figure().add_subplot(), against="ell")):
        with pytest.raises(ValueError, match=r"errors|single variables"):
            use(edited)
    assert table(edited.value)["value"].tolist() == edited.value.values.ravel().tolist()


def test_true_error_bars_survive_rearranging_and_ones_own_are_taken(table):
    c = xr.concat([limit(1), limit(2)], "mass", **TODAY)
    for same in (
        c.sortby("mu", ascending=False).transpose(),
        c.stack(point=["mass", "mu"]).unstack(),
        c.reindex(mass=[1, 2, 3]),
        c[["value", "error", "checksum"]],
    ):
        rows = table(same).sort_values(["mass", "mu"])
        assert rows["error"].tolist() == c.error.values.ravel().tolist()
    own = c.assign(error=2 * c.error).drop_vars(["result_label", "checksum"], errors="ignore")
    assert table(own)["error"].tolist() == (2 * c.error).values.ravel().tolist()


@either_default
def test_arrays_of_two_quantities_are_not_named_after_the_first(defaults, table, tmp_path):
    values = smear(solved("interval", 1, n=64), 0.2, 0.15)
    parts = [0, 1], [3, 4]
    K = solve_operator(Periodic({0: 2, 1: -1}), range(6), mass=0.5, correlators=True)
    measures = [pymodcone.negativity(K, parts=parts), pymodcone.mutual_information(K, parts=parts)]
    for pair in ([values.M_minus, values.M_plus], measures):
        for options in (defaults, TODAY | {"coords": "all"}):
            joined = concat(pair, "component", options)
            pymodcone.save(joined, tmp_path / "joined.nc")
            for data in (joined, pymodcone.load(tmp_path / "joined.nc")):
                rows = table(data)
                assert rows["value"].tolist() == [float(each) for each in pair]
                assert pair[0].name not in rows
        assert "mine" in table(joined.rename("mine"))
        ax = plot.dependence(joined, Figure().add_subplot(), against="component")
        assert ax.get_ylabel() == "value"


def test_values_with_errors_are_named_row_by_row(table):
    pair = [limit(), limit(component="plus")]
    rows = table(concat(pair, "run", TODAY))
    assert rows["component"].tolist() == ["minus", "minus", "plus", "plus"]
    assert rows["quantity"].tolist() == ["smeared M₋"] * 2 + ["smeared M₊"] * 2
    with pytest.raises(ValueError, match="coords='all'"):
        table(concat(pair, "run", PLANNED))
    kept = table(concat(pair, "run", PLANNED | {"coords": "all"}))
    assert kept["quantity"].equals(rows["quantity"])


@either_default
def test_results_of_one_label_concatenate(defaults, table):
    grids = [solved("interval", mass, n=64) for mass in (1, 2)]
    for parts in (grids, [grid.M_minus for grid in grids]):
        found = smear(concat(parts, "mass", defaults), 0.2, 0.15)
        found = found.M_minus if isinstance(found, xr.Dataset) else found
        assert_close(found, [smear(grid.M_minus, 0.2, 0.15) for grid in grids])
    chains = [solve_fermions(CHAIN + g * np.eye(12), range(4)) for g in (0, 0.6)]
    for parts in (chains, [K.energy for K in chains]):
        rows = table(entanglement_entropy(concat(parts, pd.Index([0, 0.6], name="g"), defaults)))
        assert rows["entanglement_entropy"].tolist() == list(map(entanglement_entropy, chains))
    rows = table(concat([limit(1), limit(2)], "mass", defaults))
    assert rows["error"].tolist() == [*limit(1).error.values, *limit(2).error.values]


@pytest.mark.parametrize("dim", ["run", "mass", pd.Index([4, 10], name="dimension")], ids=str)
def test_labels_that_concat_has_dropped_are_missed(dim):
    balls = [solved(Ball(), 1, n=64), solved(Ball(dimension=10), 2, n=64)]
    joined, name = concat(balls, dim, PLANNED), getattr(dim, "name", dim)
    for data in (joined, joined.isel({name: 1})):
        with pytest.raises(ValueError, match="coords='all'"):
            smear(data, 0.5, 0.1)
    if name != "mass":
        with pytest.raises(ValueError, match="Analyse each result first"):
            smear(joined.M_minus, 0.5, 0.1)
    kept = concat(balls, dim, PLANNED | {"coords": "all"})
    assert_close(smear(kept.M_minus, 0.5, 0.1)[1], smear(balls[1].M_minus, 0.5, 0.1))


def test_a_longer_spectrum_is_not_cut_to_the_label_of_a_shorter_one():
    parts = [block(sites).energy for sites in (10, 14)]
    with pytest.raises(ValueError, match="coords='all'"):
        entanglement_entropy(concat(parts, "length", PLANNED | {"join": "outer"}))
    joined = concat(parts, "length", PLANNED | {"join": "outer", "coords": "all"})
    assert_close(entanglement_entropy(joined), list(map(entanglement_entropy, parts)))


def test_the_rename_that_an_error_recommends_works_under_the_planned_defaults():
    K = block(6, temperature=(0.5, 1))
    with xr.set_options(use_new_combine_kwarg_defaults=True):
        with pytest.raises(ValueError, match=r"rename\(temperature='other'\)"):
            relative_entropy(K, K.isel(temperature=[0]))
        found = relative_entropy(K, K.rename(temperature="other"))
    assert_close(found[0, 1], relative_entropy(K.isel(temperature=0), K.isel(temperature=1)))


@pytest.mark.parametrize(
    ("name", "variable"), [("wave-grid", "doubled_relative_entropy"), ("wave-continuum", "value")]
)
def test_the_old_entropy_of_a_wave_is_named_as_doubled(name, variable, tmp_path):
    file = shutil.copy(DATA / "release-0.4.0" / f"{name}.nc", tmp_path)
    stored = pymodcone.load(file)
    assert stored[variable].long_name == "doubled relative entropy"
    assert round(float(stored[variable]), 1) == 12.9
    for data in (stored, xr.load_dataset(file)):
        for table in (tmp_path / "table.tex", tmp_path / "table.csv"):
            export(data, table)
            assert "doubled relative entropy" in table.read_text()


def test_old_files_are_checked_like_new_results(table):
    release = DATA / "release-0.4.0"
    values, K = (pymodcone.load(release / f"{name}.nc") for name in ("continuum", "lattice"))
    assert table(values)["error"].tolist() == values.error.values.ravel().tolist()
    with pytest.raises(ValueError, match="no longer belong"):
        table(values + 1)
    assert (entanglement_entropy(K) > 0).all()
    with pytest.raises(ValueError, match="not one result"):
        entanglement_entropy(K.assign(energy=2 * K.energy))


def test_files_of_format_3_keep_their_checksum():
    """Stored results would be refused if the way to compute it changed."""
    data = xr.Dataset({"value": ("mu", [1.5, -0.1]), "error": ("mu", [1e-7, 0])})
    stamped = stamp(data.assign_attrs(geometry="wedge"))
    assert stamped.checksum.values.tolist() == [5504587888478443, 5504587891842656]


def test_the_old_relative_entropy_of_two_states_is_not_called_doubled():
    def long_name(**attributes):
        old = {"format_version": 2, "geometry": "operator", "long_name": "relative entropy"}
        return migrate(xr.DataArray(1.0, attrs=old | attributes)).long_name

    assert long_name(pymodcone_version="0.4.0", statistics="fermions") == "relative entropy"
    assert long_name(pymodcone_version="0.4.0") == "relative entropy (doubled, if of a wave)"
    assert long_name(pymodcone_version="0.3.0") == "doubled relative entropy"


def in_format_2(result, **labels):
    old = result.drop_vars(["result_label", "checksum"]).assign_attrs(format_version=2)
    return old.assign_coords({f"{name}_label": text for name, text in labels.items()})


@few_cells
def test_concatenations_and_differences_of_format_2(table):
    grids = [solved("interval", 1, n=n) for n in (16, 32)]
    text = "n={} cutoff=4.0 discretization=quarter grid=linear"
    old = [in_format_2(r, region="interval radius=1.0", grid=text.format(r.n)) for r in grids]
    found = entanglement_entropy(concat(old, "run", TODAY))
    assert_close(found, list(map(entanglement_entropy, grids)))
    values = in_format_2(limit(), region="interval radius=1.0", component="component=minus")
    assert table(values)["error"].tolist() == limit().error.values.tolist()
    for keep in (True, False):
        with xr.set_options(keep_attrs=keep), pytest.raises(ValueError, match="no longer belong"):
            table(2 * values - values.assign_coords(region_label="interval radius=2.0"))


def test_rows_that_moved_without_their_sites_are_refused():
    K = solve_fermions(HOPPING, range(10))
    with pytest.raises(ValueError, match="rolling"):
        entanglement_entropy(K.roll(x=2), part=range(3))
    with_sites = entanglement_entropy(K.roll(x=2, roll_coords=True), part=range(3))
    assert_close(with_sites, entanglement_entropy(K, part=range(3)))

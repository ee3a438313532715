"""Results that xarray has rearranged give the same number, or our own refusal."""

import warnings
from contextlib import suppress
from pathlib import Path
from traceback import extract_tb

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, assert_close, assert_same_solution, coarse, few_cells, solved

import pymodcone
from pymodcone import (
    AccuracyWarning,
    Ball,
    HalfLine,
    coherent_entropy,
    entanglement_entropy,
    flow,
    smear,
)
from pymodcone._results.checksum import LABEL
from pymodcone._results.labels import geometry_of, settings_of

OUTER = {"join": "outer", "coords": "different", "compat": "equals"}


def bump(x):
    return np.exp(-20 * (x - 0.3) ** 2)


def interval(mass=1, n=64, **options):
    return solved("interval", mass, n=n, discretization="green", **options)


def balls():
    return [solved(Ball(dimension=d), 1, n=64) for d in (3, 10)]


def test_sorting_changes_no_coherent_entropy():
    result = solved("interval", 1, n=64)
    for dims in ("x", "y", ["x", "y"]):
        turned = result.sortby(dims, ascending=False)
        assert abs(coherent_entropy(turned, field=bump) - 9.56635) < 1e-4


def test_cauchy_data_are_read_by_label_or_in_the_results_order():
    result = interval()
    data = bump(result.x)
    expected = coherent_entropy(result, field=data.values)
    turned = result.isel(x=slice(None, None, -1))
    series = data.to_series()
    for holder, field in [
        (result, data[::-1]),
        (result, bump(result.y)[::-1]),
        (result, data.where(result.x_inside, drop=True)),
        (result, xr.DataArray(data.values)),
        (result, series.sort_values()),
        (result, pd.Series(data.values)),
        (result, pd.Series(data.values).sort_values()),
        (result, pd.Series(data.values, result.x.values.round(5))),
        (turned, data),
        (turned, bump(turned.x.values)),
    ]:
        assert_close(coherent_entropy(holder, field=field), expected)
    for field in (data[::2], data.assign_coords(x=data.x + 0.01), series.rename(str)):
        with pytest.raises(ValueError, match="read by position"):
            coherent_entropy(result, field=field)


def test_cauchy_data_with_further_dims_are_matched_by_label():
    result = interval((1, 2))
    data = (bump(result.x) * result.mass).sortby("mass", ascending=False)
    unit = coherent_entropy(result, momentum=bump(result.x))
    assert_close(coherent_entropy(result, momentum=data), unit * [1, 4])
    assert_close(coherent_entropy(result.sel(mass=2), momentum=data), 4 * unit[1])


@pytest.mark.parametrize("dim", ["d", "n", pd.Index([2, 9], name="dimension")], ids=str)
def test_each_part_of_a_concatenation_is_read_on_its_own(dim):
    parts = balls()
    joined = xr.concat(parts, dim, **OUTER)
    name = getattr(dim, "name", dim)
    for analyse in (
        lambda r: smear(r, 0.5, 0.1).M_minus,
        lambda r: smear(r.M_plus, iter([0.5, 0.6]), [0.1, 0.12]),
        lambda r: coherent_entropy(r, field=bump, momentum=bump(parts[0].x)),
        lambda r: flow(r, [0, 0.02], momentum=lambda x: bump(x - 0.1) * x**2).field,
    ):
        with coarse():
            together, second = analyse(joined), analyse(joined.isel({name: 1}))
            assert_close(together, [analyse(part) for part in parts])
        assert_close(second, together[1])
        assert second.attrs["dimension"] == 10
        assert geometry_of(together.isel({name: 1})) == Ball(dimension=10)
    assert abs(smear(joined.M_minus, 0.5, 0.1)[1] - 2.35083) < 1e-5


def test_a_result_assigned_into_another_dataset_keeps_its_geometry():
    low, high = balls()
    both = low.assign(other=high.M_minus)
    assert_close(smear(both.other, 0.5, 0.1), smear(high.M_minus, 0.5, 0.1))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda M: M[::2, ::2], "not a matrix of a grid"),
        (lambda M: M.isel(x=[0, *range(64)]), "not a matrix of a grid"),
        (lambda M: M.coarsen(x=2, y=2).mean(), "not a matrix of a grid"),
        (lambda M: M.interp_like(interval(n=32).M_minus), "not a matrix of a grid"),
        (lambda M: M.interp(x=M.x.values[20:44] + 0.01), "not a matrix of a grid"),
        (lambda M: M.reindex_like(interval(n=32).M_minus), "no dim .x. with cell edges"),
        (lambda M: M - interval(n=32).M_minus, "empty along"),
        (lambda M: M - interval(n=192).M_minus, "Analyse each result first"),
        (lambda M: balls()[0].M_minus - balls()[1].M_minus, "Analyse each result first"),
    ],
)
def test_what_is_no_matrix_of_one_grid_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        smear(spoil(interval().M_minus), 0.5, 0.15)


@pytest.mark.parametrize("keep_attrs", [True, False])
def test_a_difference_of_two_masses_is_smeared_and_one_of_two_walls_is_refused(keep_attrs):
    a, b = interval(1).M_minus, interval(2).M_minus
    walls = [solved(HalfLine(boundary=kind), 1, n=64).M_minus for kind in ("dirichlet", "neumann")]
    with xr.set_options(keep_attrs=keep_attrs), coarse():
        assert_close(smear(a - b, 0.5, 0.13), smear(a, 0.5, 0.13) - smear(b, 0.5, 0.13))
        with pytest.raises(ValueError, match="Analyse each result first"):
            smear(walls[0] - walls[1], 0.5, 0.13)


def test_matrices_of_several_grids_are_smeared_each_on_its_own():
    parts = [interval(n=n).M_minus for n in (64, 96)]
    together = smear(xr.concat(parts, "n", **OUTER), 0.2, 0.15)
    assert_close(together, [smear(part, 0.2, 0.15) for part in parts])


def test_smeared_values_of_two_grids_keep_their_own_n_and_merge_by_component():
    values = [smear(interval(n=n).M_minus, 0.2, 0.15) for n in (64, 128)]
    joined = xr.concat(values, "run", **OUTER)
    assert [settings_of(part)["n"] for part in joined] == [64, 128]
    assert "n" not in settings_of(joined)
    assert "n" not in settings_of(values[0] - values[1])
    merged = xr.merge([values[0], smear(interval().M_plus, 0.2, 0.15)], compat="no_conflicts")
    assert set(merged) == {"M_minus", "M_plus"}


def test_slices_that_hold_the_data_keep_working():
    result = solved("wedge", 1, discretization="green")
    window = result.sel(x=slice(-1, 2), y=slice(-1, 2))
    assert_close(smear(window.M_plus, 0.5), smear(result.M_plus, 0.5))
    with pytest.warns(AccuracyWarning, match="sliced"):
        assert smear(window.M_plus, [0.5, 1.4]).isnull().values.tolist() == [False, True]
    with pytest.raises(ValueError, match="sliced away"):
        coherent_entropy(window, field=bump)
    region = result.sel(x=slice(0, None), y=slice(0, None))
    assert_close(coherent_entropy(region, field=bump), coherent_entropy(result, field=bump))


def test_spectra_that_are_sliced_padded_or_subtracted():
    results = [interval(n=n) for n in (32, 64)]
    each = [entanglement_entropy(result) for result in results]
    for holders in (results, [result.energy for result in results]):
        assert_close(entanglement_entropy(xr.concat(holders, "n", **OUTER)), each)
    energy = results[1].energy
    for same in (energy[::-1], energy.drop_attrs()):
        assert_close(entanglement_entropy(same), each[1], 1e-13)
    for cut in (energy[:3], energy[1:], energy[::2], energy.where(energy > 5)):
        with pytest.raises(ValueError, match="whole spectrum"):
            entanglement_entropy(cut)
    changes = interval(2) - interval(1), interval((1, 2)).diff("mass"), energy - interval(2).energy
    for mixed in changes:
        with pytest.raises(ValueError, match="not one result"):
            entanglement_entropy(mixed)
    failed = interval((1, 2)).reindex(mass=[1, 3])
    assert entanglement_entropy(failed).isnull().values.tolist() == [False, True]


def test_labels_are_stored_as_characters_and_format_1_is_trusted(tmp_path):
    xr.concat(balls(), "d", **OUTER).to_netcdf(tmp_path / "both.nc")
    with xr.open_dataset(tmp_path / "both.nc", decode_cf=False) as raw:
        assert raw[LABEL].dtype.str == "|S1"
    assert geometry_of(pymodcone.load(tmp_path / "both.nc").isel(d=1)) == Ball(dimension=10)

    file = DATA / "result-format-1.nc"
    plain, migrated = xr.load_dataset(file), pymodcone.load(file)
    assert LABEL not in plain.coords
    with coarse():
        xr.testing.assert_equal(smear(plain), smear(migrated))
        fresh = pymodcone.solve(geometry_of(plain), 3, n=plain.n, cutoff=plain.cutoff)
    assert fresh[LABEL] == migrated[LABEL]
    assert migrated.temperature == 0


def _cells(result, random):
    return str(random.choice(["x", "y", "mode"]))


def _shuffle(result, random):
    dim = random.choice(list(result.dims))
    return result.isel({dim: random.permutation(result.sizes[dim])})


def _slice(result, random):
    dim = _cells(result, random)
    size = result.sizes[dim]
    return result.isel(
        {
            dim: slice(
                random.integers(2) * random.integers(size // 4 + 1),
                size - random.integers(size // 2 + 1),
            )
        }
    )


def _interpolate(result, random):
    dim = str(random.choice(["x", "y"]))
    points = np.sort(result[dim].values)
    return result.interp({dim: (points[1:] + points[:-1]) / 2})


def _concatenate(result, random):
    other = solved(Ball(dimension=7), (1, 2), n=int(random.choice([48, 48, 32])))
    coords = str(random.choice(["different", "all"]))
    return xr.concat([other, result], "run", **{**OUTER, "coords": coords}).isel(run=1)


OPERATIONS = [
    _shuffle,
    _shuffle,
    _slice,
    _interpolate,
    _concatenate,
    _concatenate,
    lambda r, random: r.transpose(*random.permutation(list(r.dims))),
    lambda r, random: r.sortby(_cells(r, random), ascending=False),
    lambda r, random: r.isel({_cells(r, random): slice(None, None, 2)}),
    lambda r, random: r.reindex(x=np.append(r.x, 9.0)),
    lambda r, random: r.roll({_cells(r, random): 5}, roll_coords=True),
    lambda r, random: r.assign(M_minus=r.M_minus.where(r.x < random.uniform(0.3, 2))),
    lambda r, random: r.stack(pair=("x", "y")).unstack("pair"),
    lambda r, random: r.expand_dims(copy=2).stack(point=("mass", "copy")).unstack().isel(copy=0),
    lambda r, random: r.drop_attrs(),
    lambda r, random: 2 * r - r,
    lambda r, random: r.drop_vars(random.choice(["x_left", "y_inside", LABEL]), errors="ignore"),
]
ANALYSES = [
    lambda r: smear(r.M_minus, 0.5, 0.09),
    lambda r: coherent_entropy(r, field=bump, momentum=np.cos),
    lambda r: entanglement_entropy(r),
    lambda r: flow(r, 0.02, field=bump).field.sel(x=0.3, method="nearest"),
]


def answer_or_our_refusal(analyse, result):
    try:
        return analyse(result)
    except (ValueError, pymodcone.AccuracyWarning) as error:
        frame = extract_tb(error.__traceback__)[-1]
        ours = Path(pymodcone.__file__).parent in Path(frame.filename).parents
        if not (ours and frame.line.startswith(("raise", "warnings.warn"))):
            raise
        return None


@pytest.mark.parametrize("seed", range(3))
@few_cells
def test_random_operations_give_the_same_number_or_our_refusal(seed):
    random, original = np.random.default_rng(seed), solved(Ball(dimension=3), (1, 2), n=48)
    expected, answered, refused = [analyse(original) for analyse in ANALYSES], 0, 0
    for _ in range(15):
        result = original
        for index in random.integers(len(OPERATIONS), size=2):
            # xarray itself rejects some pairs, and announces changes of its defaults.
            with suppress(ValueError, AttributeError), warnings.catch_warnings(action="ignore"):
                result = OPERATIONS[index](result, random)
        for analyse, right in zip(ANALYSES, expected, strict=True):
            found = answer_or_our_refusal(analyse, result)
            if found is not None:
                assert_close(found.sortby("mass"), right, 1e-7)
            answered, refused = answered + (found is not None), refused + (found is None)
    assert min(answered, refused) > 10


@few_cells
def test_stacked_masses_and_momenta_keep_their_index():
    result = solved("ball", (1, 2), ell=(0, 1), n=48)
    stacked = result.stack(point=("mass", "ell"))
    for analyse in ANALYSES:
        assert_close(analyse(stacked).unstack("point"), analyse(result))


def test_a_stored_result_of_format_2_is_what_is_computed_today():
    stored = pymodcone.load(DATA / "result-format-2.nc")
    potential = pymodcone.Potential.table(stored.potential_x, stored.potential_values)
    options = {"ell": 1, "temperature": 0.25, "potential": potential, "n": 12, "grid": "linear"}
    fresh = pymodcone.solve(geometry_of(stored), stored.mass, **options)
    assert_same_solution(stored, fresh)
    assert stored[LABEL] == fresh[LABEL]


def test_the_label_survives_xarrays_own_files(tmp_path):
    result = balls()[0]
    result.to_netcdf(tmp_path / "a.nc", encoding={k: result[k].encoding for k in result.coords})
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        xr.testing.assert_equal(smear(opened, 0.5, 0.1), smear(result, 0.5, 0.1))

"""Input is read as it was meant, or refused."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_close, solved

import pymodcone
from pymodcone import AccuracyWarning, Potential, Star, relative_entropy, smear, solve_operator
from pymodcone._results.sites import read_sites
from pymodcone._support.user_functions import evaluate
from pymodcone._sweep.config import read_potential

MASK = np.arange(8) < 3
SHUFFLE = [5, 2, 7, 0, 3, 6, 1, 4]


def chain(n=8):
    return 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


@pytest.mark.parametrize(
    "inside",
    [
        pd.Series(MASK).iloc[SHUFFLE],
        pd.Series(MASK.astype(int)).iloc[::-1],
        pd.Series(MASK, index=np.arange(1, 9)),
        pd.DataFrame(MASK.reshape(2, 4)).iloc[::-1, [2, 0, 3, 1]],
        xr.DataArray(MASK, {"x": np.arange(8.0)}).isel(x=SHUFFLE),
        pd.Series([2, 0, 1], index=[7, 5, 6]),
        np.nonzero(MASK),
        np.ma.array(MASK),
        MASK.reshape(4, 2).astype(int),
    ],
)
def test_a_region_is_read_by_its_labels(inside):
    assert read_sites(inside, 8).tolist() == MASK.tolist()


def test_a_mask_follows_the_labels_of_the_matrix():
    matrix = pd.DataFrame(chain(), index=SHUFFLE, columns=SHUFFLE)
    inside = pd.Series(MASK, index=SHUFFLE)
    for given in (inside, inside.sort_index()):
        assert solve_operator(matrix, given).x_inside.values.tolist() == MASK.tolist()


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ([(1, 2)], "ravel_multi_index"),
        (np.argwhere(np.arange(8).reshape(2, 4) == 6), "ravel_multi_index"),
        (np.argwhere(np.arange(8).reshape(2, 4) % 4 < 2), "ravel_multi_index"),
        (np.nonzero(np.arange(8).reshape(2, 4) % 4 < 2), "ravel_multi_index"),
        (np.ma.masked_equal([1, 2, 3], 2), "masked"),
        (np.ma.array(MASK, mask=np.arange(8) == 1), "masked"),
        (pd.Series(MASK, index=np.arange(1, 9)).iloc[SHUFFLE], "out of order"),
    ],
)
def test_a_region_that_could_mean_something_else_is_refused(inside, message):
    with pytest.raises(ValueError, match=message):
        read_sites(inside, 8)


def bump(x):
    return 0.9 * np.maximum(1 - x * x, 0) ** 2


VECTORIZED = np.vectorize(lambda x: 0 if abs(x) > 1 else 0.9 * (1 - x * x) ** 2)


@pytest.mark.parametrize(
    "function",
    [VECTORIZED, lambda x: VECTORIZED(np.abs(x)), lambda x: (VECTORIZED(x) + 0.5 * x) - 0.5 * x],
)
def test_vectorize_does_not_round_to_the_type_of_the_first_value(function):
    x = np.linspace(-4, 4, 41)
    assert_close(evaluate(function, x), bump(x), 1e-14)
    assert_close(Potential(function)(x), bump(x), 1e-14)


def test_vectorize_in_an_entropy_and_an_outline():
    result = solved("interval", 1, n=64)
    found, expected = (
        relative_entropy(result, momentum=lambda x, f=f: f(2 * x)) for f in (VECTORIZED, bump)
    )
    assert_close(found, expected)
    star = Star(np.vectorize(lambda t: 1 if t == 0 else 1 + 0.2 * math.sin(t)))
    assert star.sines == pytest.approx([0.2])


@pytest.mark.parametrize("function", [lambda x: bump(x) / bump(x).sum(), lambda x: x - x.mean()])
def test_a_function_of_the_whole_array_is_refused(function):
    with pytest.raises(ValueError, match="depends on the other points"):
        evaluate(function, np.linspace(-1, 1, 41))


def test_masked_values_are_refused():
    result, hidden = solved("interval", 1, n=64), np.ma.masked_equal([1.0, 999.0, 1.0], 999)
    for call in (
        lambda: Potential.table([-1, 0, 1], hidden),
        lambda: pymodcone.solve("interval", hidden, n=16),
        lambda: pymodcone.solve("interval", 1, potential=np.ma.column_stack([[-1, 0, 1], hidden])),
        lambda: solve_operator(list(np.ma.masked_equal(chain(), -1)), [0]),
        lambda: Star(1, cosines=hidden / 10),
        lambda: smear(result, hidden, 0.2),
        lambda: smear(result, 0, 0.2, function=lambda x, mu, sigma: np.ma.sqrt(x)),
        lambda: relative_entropy(result, field=np.ma.masked_greater(result.x.values, 0.5)),
        lambda: relative_entropy(result, field=np.ma.sqrt),
        lambda: relative_entropy(result, field=lambda x: np.ma.masked if x > 0 else 1.0),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    with pytest.raises(ValueError, match="NaN at x=-1"):
        Potential(np.ma.sqrt)([1, -1])
    assert Potential.table([0, 1], np.ma.array([2, 3])).rows == ((0, 2), (1, 3))


def test_the_columns_of_a_potential_are_paired_by_their_labels():
    table = pd.DataFrame({"x": [-1.0, 0.0, 1.0], "V": [3.0, 1.0, 2.0]})
    rows = ((-1, 3), (0, 1), (1, 2))
    assert Potential.table(table.x, table.V.sort_values()).rows == rows
    assert Potential.table([-1, 0, 1], table.set_index("x").V.sort_values()).rows == rows
    assert Potential.table([1, 0, -1], table.V).rows == ((-1, 2), (0, 1), (1, 3))
    with pytest.raises(TypeError, match="no order"):
        Potential.table([-1, 0, 1], {3, 1, 2})
    with pytest.raises(TypeError, match="is a table"):
        pymodcone.solve("interval", pd.DataFrame([[3.0, 4.0]]))


def test_on_a_lattice_a_function_counts_at_the_sites():
    result = solve_operator(chain(12), range(3, 7))
    entry = result.M_minus.values[4, 4]
    assert_close(relative_entropy(result, momentum=lambda j: 1.0 * (j == 4)), entry)
    assert_close(smear(result.M_minus, 4, 1, function=lambda j, mu, _: 1.0 * (j == mu)), entry)
    by_function, by_values = (
        pymodcone.flow(result, 0.1, field=f).field[3:7]
        for f in (lambda j: j**2 * (abs(j - 4.5) < 2), np.r_[0, 0, 0, 9, 16, 25, 36, np.zeros(5)])
    )
    assert_close(by_function, by_values)


@pytest.mark.parametrize("centre", np.random.default_rng(0).uniform(-0.9, 0.9, 3))
def test_a_narrow_spike_is_seen(centre):
    result, width = solved("interval", 1), 1e-5

    def spike(x, mu=centre, sigma=width):
        return np.exp(-(((x - mu) / sigma) ** 2)) / (sigma * math.sqrt(math.pi))

    means = 64.0 * ((result.x_left < centre) & (centre < result.x_right)).values
    with pytest.warns(AccuracyWarning, match="under-resolved"):
        found = relative_entropy(result, momentum=lambda x: 1 + spike(x))
    assert_close(found, relative_entropy(result, momentum=1 + means), 1e-8)
    with pytest.warns(AccuracyWarning, match="under-resolved"):
        found = smear(result.M_minus, centre, width, function=spike)
    assert_close(found, relative_entropy(result, momentum=means), 1e-8)


@pytest.mark.parametrize(
    ("text", "rows", "said"),
    [
        ("0,1\n-1.0,0.5\n1.0,0.25\n", [(-1, 0.5), (1, 0.25)], "a heading"),
        ("0,1\n0.0,0.5\n1.0,0.25\n", [(0, 0.5), (1, 0.25)], "a heading"),
        ("A well\n0,1,\n-1.0,0.5,\n1.0,0.25,\n", [(-1, 0.5), (1, 0.25)], "a heading"),
        ("0\t1\n-1\t3\n1\t2\n", [(-1, 3), (1, 2)], "a heading"),
        ("0,1\n0.5,0.5\n1.0,0.25\n", [(0, 1), (0.5, 0.5), (1, 0.25)], "for the point"),
        ("0,1\n0.5,2\n1,3\n", [(0, 1), (0.5, 2), (1, 3)], ""),
        ("0,1\n1,2\n", [(0, 1), (1, 2)], ""),
        ("x,V\n0,1\n0.5,0.5\n", [(0, 1), (0.5, 0.5)], ""),
    ],
)
def test_the_heading_that_pandas_makes_up_is_not_silently_a_point(tmp_path, text, rows, said):
    (tmp_path / "V.csv").write_text(text)
    with warnings.catch_warnings(record=True, action="always") as heard:
        assert list(read_potential("V.csv", tmp_path).rows) == rows
    assert [said in str(warning.message) for warning in heard] == [True] * bool(said)

"""A region of a lattice is read as it was meant, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_close

from pymodcone import Periodic, entanglement_entropy, negativity, solve_fermions, solve_operator
from pymodcone._results.sites import read_region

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
    assert read_region(inside, 8, None, 8).tolist() == [0, 1, 2]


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
        read_region(inside, 8, None, 8)


def test_a_slice_of_a_part_counts_from_the_end():
    whole = solve_fermions(chain(10) - 3 * np.eye(10), range(10), matrices=False, correlators=True)
    assert_close(entanglement_entropy(whole, part=slice(2, -2)), 0.9360196165)


@pytest.mark.parametrize(
    "sites",
    [
        slice(-3, None),
        slice(5, 99),
        range(-3, 0),
        [7, -2, 5],
        {5, 6, 7},
        np.arange(5.0, 8.0),
        (np.arange(8) > 4).astype(int),
        pd.Series(np.arange(8) > 4).iloc[SHUFFLE],
    ],
    ids=range(8),
)
def test_all_arguments_read_sites_alike(sites):
    expected = solve_operator(chain(), [5, 6, 7])
    assert solve_operator(chain(), sites).identical(expected)
    whole = solve_operator(chain(), range(8), matrices=False, correlators=True, transpose=sites)
    assert_close(entanglement_entropy(whole, part=sites), entanglement_entropy(expected))
    for found in (whole.negativity, negativity(whole, parts=(range(5), sites))):
        assert_close(found, entanglement_entropy(expected, renyi=0.5))


def test_negative_numbers_are_sites_where_the_sites_do_not_begin_at_zero():
    K = solve_fermions(Periodic({1: -1}), range(-4, 4))
    assert_close(*entanglement_entropy(K, part=[slice(-2, 2), slice(None, 0)]))
    for call in (
        lambda: entanglement_entropy(K, part=slice(2, -2)),
        lambda: solve_fermions(Periodic({1: -1}), slice(2, -2)),
    ):
        with pytest.raises(ValueError, match="no end to count from"):
            call()

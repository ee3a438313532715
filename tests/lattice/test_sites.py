"""A region of a lattice is read as it was meant, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pymodcone import solve_operator
from pymodcone._results.sites import read_sites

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

"""Tables of a potential are read as they were meant, or refused."""

import warnings

import pandas as pd
import pytest

import pymodcone
from pymodcone import Potential
from pymodcone._sweep.config import read_potential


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

"""Tables of a potential are read as they were meant, or refused."""

import pandas as pd
import pytest

import pymodcone
from pymodcone import Potential
from pymodcone._support.spreadsheet import read_pairs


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


WELL = [(-1, 0), (0.5, 2.5), (0.5, 1), (2, 0)]


@pytest.mark.parametrize(
    "saved",
    [
        "\ufeffx,V\r\n-1,0\r\n0.5,2.5\r\n\r\n0.5,1\r\n2,0\r\n,\r\n",
        "sep=;\nA well, 2 wide;\nx [fm];V(x)\n-1;0\n0,5;2,5\n0,5;1\n2;0\n",
        '"x","V"\n"-1","0"\n"0,5","2,5"\n"0,5","1"\n"2","0"\n',
        "x\tV\n\u22121\t0\n0.5\t2.5E+00\n0.5\t1\n2\t0",
        "# V x\n  0.0  -1.0\n  2.5   0.5\n  1.0   0.5\n  0.0   2.0\n",
        ",x,V\n0,-1,0\n1,0.5,2.5\n2,0.5,1\n3,2,0\n",
        "V_eff,x_nm\n0,-1\n2.5,0.5\n1,0.5\n0,2\n",
        "Veff;x/nm\n0;-1\n2.5;0.5\n1;0.5\n0;2\n",
        "U,r [fm]\n0,-1\n2.5,0.5\n1,0.5\n0,2\n",
        "V,x\nV,m\n0,-1\n2.5,0.5\n1,0.5\n0,2\n",
        "V,x\n1/fm^2,fm\n0,-1\n2.5,0.5\n1,0.5\n0,2\n",
        "i,x,V\n,nm,eV\n1,-1,0\n2,0.5,2.5\n3,0.5,1\n4,2,0\n",
        "# V(x) table\n-1 0\n0.5 2.5\n# 0.5 7\n0.5 1\n2 0\n",
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, saved):
    (tmp_path / "V.csv").write_bytes(saved.encode())
    assert read_pairs(tmp_path / "V.csv") == WELL


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("x,V\n#N/A,0\n1,2\n2,3\n", "Line 2.*neither"),
        ("x,V\nn/a,0\n1,2\n2,3\n", "Line 2.*neither"),
        ("x,V\n0,1\n1,\n2,3\n", "Line 3.*not a number"),
        ("x,V\n0,1\n1,nan\n", "Line 3.*not finite"),
        ("x;V\n0;1,250\n1;2\n", "Line 2.*decimals or thousands"),
        ("x,V\n0,1\n1,2,5\n", "Line 3.*more than two columns"),
        ("x,V\n0,1\n#DIV/0!,2\n2,3\n", "Line 3.*not a number"),
        ("0,1\n-1.0,0.5\n1.0,0.25\n", "Line 1.*pandas"),
        ("A well\n0\t1\n-1\t3\n1\t2\n", "Line 2.*pandas"),
        ("V,z\n3,1\n4,2\n", "Line 1.*no column x"),
        ("x,V\n-1.5\n1,2\n2,3\n", "Line 2.*neither"),
        ("x\n-1.5\n2.5\n", "no rows of two numbers"),
        ("x,V\n", "no rows"),
        ("PK\3\4\24\0\6\0\10\0\0\0!\0b\1\2" * 9, "as CSV"),
    ],
)
def test_a_doubtful_table_names_its_line(tmp_path, saved, message):
    (tmp_path / "V.csv").write_text(saved)
    with pytest.raises(ValueError, match=f"V.csv: .*{message}"):
        read_pairs(tmp_path / "V.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"])
def test_a_table_in_any_encoding(tmp_path, encoding):
    (tmp_path / "V.csv").write_bytes("x (µm),V\r-1,0\r0.5,2.5\r0.5,1\r2,0\r".encode(encoding))
    assert read_pairs(tmp_path / "V.csv") == WELL

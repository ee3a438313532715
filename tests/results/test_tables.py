"""Results as CSV and TeX."""

import csv
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DATA, few_cells, solved
from sweeping import read_table

import pymodcone
from pymodcone import Interval, Intervals, export, smear
from pymodcone._results import latex
from pymodcone._results.labels import stamp


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def table(data):
    export(data, "table.csv")
    return read_table("table.csv")


def tex(data):
    export(data, "table.TEX")
    return [line for line in Path("table.TEX").read_text("utf-8").splitlines() if line[0] != "%"]


def test_a_row_for_each_value_and_a_column_for_each_parameter():
    scan = pymodcone.load(DATA / "sweep-format-1.nc").sortby("mass", ascending=False)
    rows = table(scan)
    assert len(rows) == scan.M_minus.size
    for row in rows.itertuples():
        here = scan.sel(n=row.n, mass=row.mass, mu=row.mu)
        assert (row.M_minus, row.M_plus, row.precision) == (
            here.M_minus,
            here.M_plus,
            here.precision,
        )
        assert (row.geometry, row.radius, row.cutoff, row.sigma) == ("interval", 1, 4, 0.8)


@few_cells
def test_matrices_energies_and_single_numbers():
    result = solved(Intervals([(-2, -1), (0, 1)]), 1, n=8)
    with pytest.warns(UserWarning, match="leaves out energy"):
        rows = table(result)
    assert (rows.pivot(index="x", columns="y", values="M_plus").values == result.M_plus).all()
    assert rows["intervals"][0] == "[-2.0, -1.0, 0.0, 1.0]"
    assert table(result.energy)["energy"].tolist() == result.energy.values.tolist()
    entropy = pymodcone.entanglement_entropy(result)
    assert table(entropy)["entanglement_entropy"].tolist() == [entropy]


def test_the_parts_of_a_concatenation_keep_their_own_settings():
    parts = [solved(Interval(radius), 1, n=n) for radius, n in [(1, 32), (1.25, 48)]]
    rows = table(xr.concat([smear(part.M_minus, 0, 0.3) for part in parts], "run"))
    assert rows[["radius", "n", "cutoff"]].values.tolist() == [[1, 32, 4], [1.25, 48, 5]]


def test_tex_has_what_varies_and_each_value_with_its_error():
    data = xr.Dataset(
        {"value": ("mu", [4.21668285341, -1.2345e-12]), "error": ("mu", [1.6e-10, 5e-15])},
        {"mu": [0, 0.5], "mass": 1.0},
    )
    assert [line for line in tex(data) if "&" in line] == [
        r"$\mu$ & value \\",
        r"$0$ & $4.2166828534(2)$ \\",
        r"$0.5$ & $-1.234(5)\times10^{-12}$ \\",
    ]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (4.21668285341, 2e-10, "4.2166828534(2)"),
        (4.21668285341, 9.5e-10, "4.216682853(1)"),
        (9.9996, 1e-3, "10.000(1)"),
        (1234.0, 56.0, "1230(60)"),
        (-1e-12, 1e-3, "0.000(1)"),
        (0.25, 0.0, "0.25"),
    ],
)
def test_rounding_to_the_error(value, error, text):
    assert latex.number(value, error) == f"${text}$"


def test_a_rounded_value_is_within_half_a_digit_and_its_error_is_never_understated():
    random = np.random.default_rng(0)
    for _ in range(2000):
        value = float(random.normal() * 10 ** random.uniform(-20, 20))
        error = abs(value) * 10 ** float(random.uniform(-15, 2))
        digits, power = latex.rounded(value, error)
        number, bar = map(Decimal, re.fullmatch(r"(.*)\((\d+)\)", digits).groups())
        bar = bar.scaleb(number.as_tuple().exponent + power)
        assert error <= bar <= 2 * error
        assert abs(number.scaleb(power) - Decimal(value)) <= bar * Decimal("0.51")


def test_users_text_stays_text():
    words = ["=1+1", "-2+3", " @SUM(A1)", 'a,"b"\nc', r"[50% & \input{x}_#$^~ σ--"]
    data = xr.DataArray([-1.0, 2, 3, 4, 5], {"+who": words}, name="a_b", attrs={"note": "=x\n\\y"})
    export(data, "table.csv")
    with Path("table.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["'+who"] for row in rows] == [*(f"'{word}" for word in words[:3]), *words[3:]]
    assert (rows[0]["a_b"], rows[0]["note"]) == ("-1.0", "'=x\n\\y")
    lines = tex(data)
    assert lines[0].startswith(r"\begin{tabular}")
    assert lines[2] == r"+who & a\_b \\"
    assert lines[-3] == (
        r"{[}50\% \& \textbackslash{}input\{x\}\_\#\$\textasciicircum{}\textasciitilde{} "
        r"$\sigma$-{}- & $5$ \\"
    )


def test_what_cannot_be_a_table_is_refused():
    with pytest.raises(ValueError, match=r"\.csv or \.tex"):
        export(xr.DataArray(1.0), "table.xlsx")
    with pytest.raises(TypeError, match=r"load\(\)"):
        export("scan.nc", "table.csv")
    with pytest.raises(ValueError, match="Export a selection"):
        export(xr.DataArray(np.broadcast_to(0.0, (5000, 5000))), "table.csv")
    with pytest.raises(ValueError, match="errors were subtracted"):
        export(xr.Dataset({"value": 1.0, "error": -1e-7}), "table.tex")
    assert list(Path().iterdir()) == []


def test_indexed_points_of_the_plane_have_two_columns(tmp_path):
    points = {"mu_x": ("mu", [0.0, 0.3]), "mu_y": ("mu", [0.0, 0.1])}
    values = xr.DataArray([1.0, 2.0], points, "mu").set_index(mu=["mu_x", "mu_y"])
    for data in (values, values.sel(mu=(0.3, 0.1))):
        pymodcone.export(data, tmp_path / "t.csv")
        heading, *_, last = (tmp_path / "t.csv").read_text().splitlines()
        assert heading == "pymodcone_version,mu_x,mu_y,value,checksum"
        assert ",0.3,0.1,2.0," in last


def last_column(data, folder):
    export(data, folder / "table.tex")
    rows = (folder / "table.tex").read_text().split("\\hline\n")[2].splitlines()
    return [row.removesuffix(" \\\\").split(" & ")[-1] for row in rows]


def test_a_table_for_print_has_no_rounding_noise(tmp_path):
    M = solved("wedge", 20).M_minus
    assert last_column(smear(M, 0), tmp_path) == ["$0$"]
    values = smear(M, np.arange(-0.3, 0.35, 0.1))
    printed = [float(cell.strip("$")) for cell in last_column(values, tmp_path)]
    assert printed[3] == 0
    assert printed == pytest.approx(values.values, abs=1e-9)
    assert "times" not in (tmp_path / "table.tex").read_text()
    error = pymodcone.relative_error(values[4:] * (1 + 1e-15), values[4:])
    assert last_column(error, tmp_path) == ["$0$"] * 3
    assert last_column(M[130, [130, 250]], tmp_path)[1] == "$0$"


def test_a_small_value_keeps_its_digits_beside_a_large_one_of_another_state(tmp_path):
    values = smear(solved("interval", 1, n=64).M_minus, 0, 0.2) * xr.DataArray([1, 1e12], dims="k")
    assert abs(float(last_column(values, tmp_path)[0].strip("$")) - values[0]) < 1e-9


def test_bounds_are_rounded_outwards_and_show_their_gap():
    random = np.random.default_rng(1)
    low = random.normal(size=200) * 10 ** random.uniform(-12, 12, 200)
    high = low + abs(low) * 10 ** random.uniform(-15, 1, 200)
    bounds = stamp(xr.Dataset({"lower_bound": ("mass", low), "upper_bound": ("mass", high)}))
    export(bounds, "table.csv")
    with Path("table.csv").open(newline="") as stream:
        written = [(row["lower_bound"], row["upper_bound"]) for row in csv.DictReader(stream)]
    lines = (re.sub(r"\\times10\^\{(.*?)\}", r"e\1", line) for line in tex(bounds)[4:-2])
    printed = [re.findall(r"\$(.*?)\$", line)[1:] for line in lines]
    for rows in (written, printed):
        for cells, a, b in zip(rows, map(Decimal, low), map(Decimal, high), strict=True):
            below, above = map(Decimal, cells)
            assert below <= a < b <= above
            assert above - below < Decimal("1.3") * (b - a)
    assert (table(bounds.lower_bound)["lower_bound"] <= low).all()
    for edited in (-bounds, bounds.astype("float32"), bounds[["lower_bound", "upper_bound"]] ** 2):
        with pytest.raises(ValueError, match="no longer belong"):
            export(edited, "table.csv")


def test_a_matrix_and_a_flow_of_the_continuum_keep_their_errors():
    def bump(x):
        return np.exp(-30 * x**2)

    moved = pymodcone.continuum_flow("interval", 1, [0, 0.02], momentum=bump, x=[0, 0.2])
    rows = table(moved)
    for name in ("field", "field_error", "momentum", "momentum_error"):
        assert rows[name].tolist() == moved[name].values.ravel().tolist()
    assert tex(moved)[-3].count("(") == 2
    matrix = pymodcone.continuum_matrix("interval", 1, {"a": bump, "=b": lambda x: x * bump(x)})
    rows = table(matrix.isel(row=[1, 0]))
    assert rows["row"].tolist() == ["'=b", "'=b", "a", "a"]
    assert rows["error"].tolist() == matrix.error.values[::-1].ravel().tolist()

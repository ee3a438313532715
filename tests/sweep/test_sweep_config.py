"""Sweep files as people save and type them."""

import pytest

from pymodcone._sweep.config import read_plan, read_potential

CLEAN = """# A scan with σ = 6/64
geometry = "interval"
mass = [0.1, 1, 10]
n = [256]
matrices = true

[smear]
sigma = 0.09375
mu = [-0.5, 0.0]
"""


@pytest.fixture
def read(tmp_path):
    def plan(content):
        file = tmp_path / "scan.toml"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_plan(file)

    return plan


def test_the_clean_file(read):
    plan = read(CLEAN)
    axes = {"radius": (1,), "n": (256,), "mass": (0.1, 1, 10), "ell": (0,)}
    assert plan.axes == axes | {"temperature": (0,)}
    assert (plan.smear, plan.settings["matrices"]) == ({"sigma": (6 / 64,), "mu": (-0.5, 0)}, True)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_as_saved(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        (CLEAN, CLEAN.upper().replace("TRUE", "true")),
        ("[256]", "256"),
        ("[256]", "256.0"),
        ("[256]", '" 256 "'),
        ("0.09375", '"6/64"'),
        ("0.09375", '["6 / 64"]'),
        ("[0.1, 1, 10]", '["1e1", "0.1", 1, 1.0]'),
        ("[0.1, 1, 10]", "[0.1,1,10]"),
        ("[0.1, 1, 10]", '{start = 0.1, stop = 10, num = 3, spacing = "log"}'),
        ("[0.1, 1, 10]", '[{start="0.1",stop=1,num=2}, 10]'),
        ('"interval"', '["interval"]'),
        ("true", '"yes"'),
        ("[-0.5, 0.0]", "{start = -0.5, stop = 0, step = 0.5}"),
        ("n = [256]", 'n = 256\nradius = ["1"]\ntemperature = 0\ncontinuum = "no"'),
    ],
)
def test_as_typed(read, clean, typed):
    assert read(CLEAN.replace(clean, typed)).configuration() == read(CLEAN).configuration()


def test_a_linear_range_hits_round_numbers(read):
    plan = read(CLEAN.replace("[-0.5, 0.0]", "{start = -0.3, stop = 0.4, num = 8}"))
    assert plan.smear["mu"] == (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("0.09375", "0,09375", "sigma.*decimal comma"),
        ("0.09375", '"0,09375"', "sigma.*decimal comma"),
        ("[0.1, 1, 10]", "[0,1, 1, 10]", "mass.*decimal comma"),
        ("[0.1, 1, 10]", "[1,05]", "mass"),
        ("-0.5", "\u22120.5", "line 9.*plain quotes, minus signs"),
        ('"interval"', "\u201cInterval\u201d", "line 2.*plain quotes"),
        ("true", "True", "line 5.*lower case"),
        ("n = [256]", 'potential = "C:\\Users\\V.csv"', "line 4.*single quotes"),
        ("n = [256]", 'component = "minsu"', "Did you mean 'minus'"),
        ("n = [256]", "n = 256\nn = 128", "n = 128.*each key once"),
        ("mass", "masses", "'masses'.*Did you mean 'mass'"),
        ("sigma", "sgima", "'sgima'.*Did you mean 'sigma'"),
        ("[smear]", "", "belongs in the table"),
        ("mu =", "cutoff = 4\nmu =", "cutoff stands in the table"),
        ("n = [256]", "n = 256\nN = 128", "stands twice"),
        ("n = [256]", "dimension = 4", "dimension does not apply"),
        ("[256]", "256.5", "n must be a whole number"),
        ("[256]", "2020-01-01", "n must be a real number"),
        ("0.09375", "6/64", "sigma = 6/64.*in quotes"),
        ("0.09375", '"1/0"', "sigma.*not a number"),
        ("0.09375", "\"__import__('os').abort()\"", "sigma.*not a number"),
        ("[0.1, 1, 10]", "{start = 1, stop = 2}", "mass needs start, stop and num"),
        ("[0.1, 1, 10]", "{start = 1, stop = 2, num = 1e12}", "mass.num"),
        ("[0.1, 1, 10]", '{start = 0, stop = 2, num = 3, spacing = "log"}', "mass.start"),
        ("mass = [0.1, 1, 10]", "", "mass is missing"),
        ("[0.1, 1, 10]", "{start = 1, stop = 2, step = 0.3}", "mass.step.*give num"),
        ("[0.1, 1, 10]", '{start = 1, stop = 2, step = 1, spacing = "log"}', "Give num"),
        ("n = [256]", 'potential = "x**2"', "never evaluated"),
        ("n = [256]", "tolerance = 1e-8", "Set continuum"),
        ("n = [256]", "continuum = true", "matrices does not apply"),
        ("true", '"perhaps"', "matrices"),
    ],
)
def test_what_is_ambiguous_names_its_key_and_cause(read, clean, typed, message):
    with pytest.raises(ValueError, match=f"scan.toml: .*{message}"):
        read(CLEAN.replace(clean, typed))


WELL = ((-1, 0), (0.5, 2.5), (0.5, 1), (2, 0))


@pytest.mark.parametrize(
    "typed",
    [
        'potential = [[-1, 0], [0.5, 2.5], ["1/2", 1], [2, 0]]',
        "[potential]\nx = [-1, 0.5, 0.5, 2]\nV = [0, 2.5, 1, 0]",
        'potential = [["-1", 0], [0.5, 2.5], [0.5, 1], [2, "0"]]',
        '# potential = "old.csv"\nPotential = "My Well.CSV"  # beside this file',
    ],
)
def test_a_potential_is_a_table(read, tmp_path, typed):
    (tmp_path / "My Well.CSV").write_text("-1,0\n0.5,2.5\n0.5,1\n2,0\n")
    scope = read(f'geometry = "wedge"\nmass = 1\n{typed}\n[smear]\nmu = 1')
    assert scope.settings["potential"] == [list(row) for row in WELL]
    assert read(scope.configuration()).points.keys() == scope.points.keys()


def test_a_table_may_descend(tmp_path):
    (tmp_path / "V.csv").write_text("2,0\n0.5,1\n0.5,2.5\n-1,0\n")
    assert read_potential("V.csv", tmp_path).rows == WELL

"""Sweep files as people save and type them."""

import pytest

from pymodcone._sweep.config import read_plan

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
        return read_plan(file).scope

    return plan


def test_the_clean_file(read):
    plan = read(CLEAN)
    axes = {"radius": (1,), "n": (256,), "cutoff": (4,), "mass": (0.1, 1, 10), "ell": (0,)}
    assert plan.axes == axes | {"temperature": (0,)}
    assert (plan.smear, plan.matrices) == ({"sigma": (6 / 64,), "mu": (-0.5, 0)}, True)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_as_saved(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        (CLEAN, CLEAN.upper()),
        ("[256]", "256"),
        ("[256]", "256.0"),
        ("[256]", '" 256 "'),
        ("0.09375", '"6/64"'),
        ("0.09375", '["6 / 64"]'),
        ("[0.1, 1, 10]", '["1e1", "0.1", 1, 1.0]'),
        ("[0.1, 1, 10]", "[0.1,1,10]"),
        ("[0.1, 1, 10]", '{start = 0.1, stop = 10, num = 3, spacing = "log"}'),
        ("[0.1, 1, 10]", '[{start="0.1",stop=1,num=2}, 10]'),
        ("[-0.5, 0.0]", "[\u22120.5,\u00a0-0.0]"),
        ('"interval"', "\u201cInterval\u201d"),
        ('"interval"', '["interval"]'),
        ("true", '"yes"'),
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
        ("mass", "masses", "'masses'.*Did you mean 'mass'"),
        ("sigma", "sgima", "'sgima'.*Did you mean 'sigma'"),
        ("[smear]", "", "belongs in the table"),
        ("mu =", "cutoff = 4\nmu =", "cutoff stands in the table"),
        ("n = [256]", "n = 256\nN = 128", "n = 128.*each key once"),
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
        ("true", '"perhaps"', "matrices"),
    ],
)
def test_what_is_ambiguous_names_its_key_and_cause(read, clean, typed, message):
    with pytest.raises(ValueError, match=f"scan.toml: .*{message}"):
        read(CLEAN.replace(clean, typed))

"""The defaults, labels and refusals of ``compute`` and ``solve``."""

import itertools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from helpers import assert_close, solved

import pymodcone
from pymodcone import Ball, HalfLine, Interval, Intervals

PAPER = {"n": 256, "grid": "linear"}


def test_the_defaults_are_the_papers():
    for geometry, discretization in [
        ("wedge", "quarter"),
        ("interval", "quarter"),
        ("ball", "green"),
    ]:
        result = solved(geometry, 1, **(PAPER if geometry == "wedge" else {}))
        assert (result.n, result.cutoff, result.ell.item()) == (256, 4, 0)
        assert result.discretization == discretization


def test_compute_returns_a_labelled_matrix(backend):
    M = pymodcone.compute("interval", mass=1.0, n=8, cutoff=2, backend=backend)
    assert (M.dims, M.dtype, M.name, M.component) == (("x", "y"), np.float64, "M_minus", "minus")
    assert M.x_left.values.tolist() == [-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5]
    assert (M.x == (M.x_left + M.x_right) / 2).all()
    assert (M.y_inside == (abs(M.y) < 1)).all()
    assert (M.backend, M.pymodcone_version, M.format_version) == (backend, pymodcone.__version__, 3)


def test_sequences_add_dims(backend):
    options = {"n": 16, "backend": backend}
    M = pymodcone.compute("ball", [2, 0.5], ell=range(3), component="plus", **options)
    assert M.sizes == {"mass": 2, "ell": 3, "x": 16, "y": 16}
    assert_close(M.sel(mass=0.5, ell=1), solved("ball", 0.5, ell=1, **options).M_plus)
    assert pymodcone.compute("ball", [1], **options).dims == ("mass", "x", "y")


@pytest.mark.parametrize(
    "options",
    [
        {"mass": Fraction(1, 2)},
        {"mass": Decimal("0.5")},
        {"mass": np.float32(0.5), "n": np.int16(16)},
        {"mass": np.array(0.5), "n": 16.0, "cutoff": Fraction(8), "grid": "geometric"},
        {"mass": xr.DataArray(0.5), "ell": np.float64(0)},
        {"geometry": " Ball ", "discretization": "GREEN"},
    ],
    ids=str,
)
def test_ordinary_input(options):
    found = pymodcone.solve(**{"geometry": "ball", "mass": 0.5, "n": 16, **options})
    xr.testing.assert_identical(found, solved("ball", 0.5, n=16))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"geometry": "intervall"}, ValueError, "Did you mean 'interval'"),
        ({"geometry": Interval}, TypeError, r"Interval\(\)"),
        ({"geometry": None}, TypeError, "one of 'wedge'"),
        ({"geometry": "intervals"}, ValueError, "Give its intervals"),
        ({"component": "minsu"}, ValueError, "Did you mean 'minus'"),
        ({"backend": "embeded"}, ValueError, "Did you mean 'embedded'"),
        ({"discretization": "greens"}, ValueError, "Did you mean 'green'"),
        ({"grid": "geometrical"}, ValueError, "Did you mean 'geometric'"),
        ({"geometry": "ball", "discretization": "quarter"}, ValueError, "Use 'green'"),
        ({"n": 30}, ValueError, "n=28 or n=32"),
        ({"geometry": "wedge", "n": 7}, ValueError, "multiple of 2"),
        ({"n": 16.5}, ValueError, "whole number"),
        ({"n": 0}, ValueError, "4 or more"),
        ({"n": True}, TypeError, "real number"),
        ({"n": 10**9}, ValueError, "memory"),
        ({"n": 8192}, ValueError, "minutes"),
        ({"n": 3072}, ValueError, "GB"),
        ({"geometry": "wedge", "n": 1800, "grid": "linear"}, ValueError, "GB"),
        ({"n": 1024, "backend": "mpmath"}, ValueError, "minutes"),
        ({"mass": -1}, ValueError, "negative"),
        ({"mass": [1, np.nan]}, ValueError, "finite"),
        ({"mass": 10**400}, ValueError, "finite"),
        ({"mass": 1j}, TypeError, "real number"),
        ({"mass": "1"}, TypeError, "real number"),
        ({"mass": [[1, 2]]}, TypeError, "real number"),
        ({"mass": []}, ValueError, "empty"),
        ({"mass": itertools.count(1)}, ValueError, "too long"),
        ({"mass": np.ones(10_000)}, ValueError, "sweep"),
        ({"mass": 0}, ValueError, "no inverse"),
        ({"mass": 1e-320}, ValueError, "below"),
        ({"mass": 2e4}, ValueError, r"ten seconds. Use continuum\(\)"),
        ({"mass": 2e4, "n": 256, "grid": "linear"}, ValueError, "minutes"),
        ({"mass": 1e9, "n": 256, "discretization": "green"}, ValueError, "too large"),
        ({"geometry": Ball(dimension=3), "mass": 0}, ValueError, "no inverse"),
        ({"geometry": HalfLine(1, "neumann"), "mass": 0}, ValueError, "mass above 0"),
        ({"geometry": HalfLine(1, "robin", -2)}, ValueError, "mass above 2"),
        ({"cutoff": 1.5}, ValueError, "cutoff of 2 or more"),
        ({"cutoff": -4}, ValueError, "positive"),
        ({"cutoff": 1e20}, ValueError, "smaller cutoff"),
        ({"ell": 1}, ValueError, "use the ball"),
        ({"geometry": "ball", "ell": -1}, ValueError, "0 or more"),
        ({"geometry": "ball", "ell": 10**6}, ValueError, "too large"),
        ({"geometry": Intervals([(0, 1e-4), (1, 2)])}, ValueError, "without cells"),
        ({"temperature": -1}, ValueError, "must not be negative.*0 for the vacuum"),
        ({"temperature": [0, np.inf]}, ValueError, "finite"),
        ({"potential": "x**2"}, TypeError, "function of position"),
        ({"potential": 2.0}, TypeError, "belongs in the mass"),
        ({"potential": abs, "discretization": "quarter"}, ValueError, "potential. Use 'green'"),
        ({"geometry": "circle", "cutoff": 4}, ValueError, "Leave it out"),
        ({"geometry": "star"}, ValueError, r"no box basis.*continuum\(\)"),
        ({"radius": 2}, TypeError, r"compute\(pymodcone.Interval\(radius=2\), "),
        ({"length": 2}, TypeError, "length does not apply to the interval, which takes radius"),
        ({"precision": 10**9}, ValueError, "limit"),
        ({"precision": 0}, ValueError, "1 or more"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, error, message, monkeypatch):
    monkeypatch.setattr("pymodcone._gaussian.dispatch.solve", None)
    with pytest.raises(error, match=message):
        pymodcone.compute(**{"geometry": "interval", "mass": 1, **options})


def test_an_unresolved_mass_warns_at_the_callers_line():
    with pytest.warns(pymodcone.AccuracyWarning, match="64 cells leave.*under-resolved") as caught:
        pymodcone.smear(pymodcone.compute("interval", 40, n=64), 0, 0.2)
    assert caught[0].filename == __file__

"""Labels, storage, input, and what a call leaves behind."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import flint
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_close, assert_same_solution, python, solved

import pymodcone
from pymodcone import Ball, Cap, Circle, HalfLine, Interval, Intervals, Potential, Wedge


def test_the_defaults_are_the_papers():
    for geometry, discretization in [
        ("wedge", "quarter"),
        ("interval", "quarter"),
        ("ball", "green"),
    ]:
        result = solved(geometry, 1)
        assert (result.n, result.cutoff, result.ell.item()) == (256, 4, 0)
        assert result.discretization == discretization


def test_compute_returns_a_labelled_matrix(backend):
    M = pymodcone.compute("interval", mass=1.0, n=8, cutoff=2, backend=backend)
    assert (M.dims, M.dtype, M.name, M.component) == (("x", "y"), np.float64, "M_minus", "minus")
    assert M.x_left.values.tolist() == [-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5]
    assert (M.x == (M.x_left + M.x_right) / 2).all()
    assert (M.y_inside == (abs(M.y) < 1)).all()
    assert (M.backend, M.pymodcone_version, M.format_version) == (backend, pymodcone.__version__, 2)


def test_sequences_add_dims(backend):
    options = {"n": 16, "backend": backend}
    M = pymodcone.compute("ball", [2, 0.5], ell=range(3), component="plus", **options)
    assert M.sizes == {"mass": 2, "ell": 3, "x": 16, "y": 16}
    assert_close(M.sel(mass=0.5, ell=1), solved("ball", 0.5, ell=1, **options).M_plus)
    assert pymodcone.compute("ball", [1], **options).dims == ("mass", "x", "y")


@pytest.mark.parametrize(
    "geometry",
    [
        Wedge(),
        Interval(2),
        Ball(0.5, 5),
        HalfLine(),
        HalfLine(1, "robin", 0),
        Intervals([(0, 1), (2, 3)]),
        HalfLine(distance=0.5),
        Ball(1, 3, 0.5),
        Circle(5, (4, 1)),
        Cap(2, 3, "minimal", 0.5),
    ],
    ids=str,
)
def test_a_stored_result_is_whole_and_can_be_redone_from_itself(backend, geometry, tmp_path):
    result = solved(geometry, (0.5, 1), n=16, grid="geometric", backend=backend)
    result.to_netcdf(tmp_path / "first.nc")
    pymodcone.load(tmp_path / "first.nc").to_netcdf(tmp_path / "second.nc")
    stored = xr.load_dataset(tmp_path / "second.nc")
    xr.testing.assert_identical(stored, result)
    assert stored.x_inside.dtype == bool

    keys = ("n", "cutoff", "discretization", "grid", "backend", "precision")
    again = solved(
        pymodcone._fields.geometries.catalogue.from_attributes(stored.attrs),
        tuple(stored.mass.values),
        **{key: stored.attrs[key] for key in keys},
    )
    assert_same_solution(again, result)


def test_the_stored_result_of_format_1_still_opens():
    stored = pymodcone.load(DATA / "result-format-1.nc")
    fresh = solved("ball", (0.5, 1), ell=1, n=8)
    assert_same_solution(stored, fresh)
    for name in stored.coords:
        assert stored[name].variable.equals(fresh[name].variable)
    assert stored.attrs.keys() <= fresh.attrs.keys()


def test_load_refuses_what_it_cannot_vouch_for(tmp_path):
    solved("wedge", 1, n=8).assign_attrs(format_version=3).to_netcdf(tmp_path / "new.nc")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc")
    (tmp_path / "text.nc").write_text("notes")
    for name, cause in [
        ("new", "version 3.*Upgrade"),
        ("other", "not written by"),
        ("text", "not a"),
    ]:
        with pytest.raises(ValueError, match=cause):
            pymodcone.load(tmp_path / f"{name}.nc")


@pytest.mark.parametrize(
    "options",
    [
        {"mass": Fraction(1, 2)},
        {"mass": Decimal("0.5")},
        {"mass": np.float32(0.5), "n": np.int16(16)},
        {"mass": np.array(0.5), "n": 16.0, "cutoff": Fraction(4)},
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
        ({"geometry": "wedge", "n": 1800}, ValueError, "GB"),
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
        ({"mass": 2e4}, ValueError, "minutes"),
        ({"mass": 1e9, "discretization": "green"}, ValueError, "too large"),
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


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Interval(0), "positive"),
        (lambda: Ball(dimension=2), "3 or more"),
        (lambda: HalfLine(boundary="neuman"), "Did you mean 'neumann'"),
        (lambda: HalfLine(boundary="robin"), "go together"),
        (lambda: HalfLine(eta=1), "go together"),
        (lambda: Intervals([(0, 2), (1, 3)]), "overlap"),
        (lambda: Intervals([(1, 0)]), "a < b"),
        (lambda: Intervals([0, 1]), "pairs"),
        (lambda: HalfLine(distance=-1), "negative"),
        (lambda: Ball(inner_radius=1), "no shell"),
        (lambda: Circle(6, [(0, 2), (1, 3)]), "overlap"),
        (lambda: Circle(6, [(5, 1), (0.5, 2)]), "overlap"),
        (lambda: Circle(6, [(0, 1), (6.5, 8)]), "overlap"),
        (lambda: Circle(6, [(0, 6)]), "leave a gap"),
        (lambda: Circle(6, [(1, 1)]), "empty"),
        (lambda: Cap(60), "radians"),
        (lambda: Cap(dimension=2), "Use Circle"),
        (lambda: Cap(coupling="conformall"), "Did you mean 'conformal'"),
        (lambda: Potential.table([0, 1], [1]), "one value for each"),
    ],
)
def test_bad_geometries(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_geometries_can_be_read_without_a_numerical_library():
    outcome = python("""
import re
import sys
from pymodcone._model.catalogue import FIELDS
assert FIELDS["arcs"].kind == "pairs" and "ball: " in FIELDS["radius"].help
assert not {"numpy", "scipy", "xarray"} & sys.modules.keys()
""")
    assert outcome.returncode == 0, outcome.stderr


def test_an_unresolved_mass_warns_at_the_callers_line():
    with pytest.warns(pymodcone.AccuracyWarning, match="n above 80") as caught:
        pymodcone.compute("interval", 20, n=16)
    assert caught[0].filename == __file__


def test_threads_do_not_disturb_each_other():
    before, masses = flint.ctx.prec, [0.2, 0.5, 1, 2] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda m: pymodcone.solve("interval", m, n=32), masses))
    assert flint.ctx.prec == before
    for mass, result in zip(masses, results, strict=True):
        assert_same_solution(result, solved("interval", mass, n=32))


def test_global_state_is_left_as_it_was():
    outcome = python("""
import logging, multiprocessing, os, sys, warnings
import flint, gmpy2, matplotlib, mpmath, numpy, scipy.linalg, threadpoolctl
from matplotlib.figure import Figure
import pymodcone

def state():
    return (
        flint.ctx.prec, mpmath.mp.prec, gmpy2.get_context().precision, numpy.geterr(),
        dict(os.environ), list(logging.root.handlers), dict(dict.items(matplotlib.rcParams)),
        multiprocessing.get_start_method(allow_none=True), numpy.random.get_state()[2],
        [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
    )

flint.ctx.prec, mpmath.mp.prec = 20, 30
before = state()
for backend in ("embedded", "mpmath"):
    M = pymodcone.compute("interval", 1, n=8, backend=backend)
    assert abs(M[3, 3] - pymodcone.compute("interval", 1, n=8, precision=300)[3, 3]) < 1e-13
pymodcone.solve_operator(lambda bits: [[2, -1], [-1, 2]], [True, False])
pymodcone.plot.kernel(M, Figure().add_subplot())
assert state() == before
assert not {"juliacall", "matplotlib.pyplot"} & sys.modules.keys()
""")
    assert outcome.returncode == 0, outcome.stderr


def test_every_exported_name_exists_and_is_documented():
    manual = "".join(page.read_text("utf-8") for page in (DATA.parents[1] / "docs").glob("*.md"))
    for name in pymodcone.__all__:
        assert getattr(pymodcone, name)
        assert re.search(rf"(`|pymodcone\.){name}[`(.]", manual), name

"""``enclose`` as a whole: its values, its refusals, and that no poor choice makes it false."""

import runpy
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx, fmpq
from helpers import ROOT, coarse
from numpy import polynomial as series
from numpy.polynomial import Chebyshev, Polynomial

import pymodcone
from pymodcone import Ball, Interval
from pymodcone._bounds import bracket, trial
from pymodcone._bounds.polynomial import as_text, read_polynomial

X = Polynomial([0, 1])
PROOF = ROOT / "scripts" / "prove_mass_dependence.py"


def bounds(*arguments, **options):
    result = pymodcone.enclose(*arguments, **options)
    return float(result.lower_bound), float(result.upper_bound)


def estimate(geometry, mass, f, **options):
    return pymodcone.continuum_matrix(geometry, mass, [f], **options).value.item()


def test_the_proof_goes_through_and_is_that_of_the_manual(capsys):
    script = runpy.run_path(str(PROOF))
    script["main"]()
    said, page = capsys.readouterr().out, (ROOT / "docs" / "proof.md").read_text("utf-8")
    assert said.count("Proven: ") == 6
    for stated in ("0.0052513", *(", ".join(script[k]) for k in ("S_WAVE", "D_WAVE", "CONSTANT"))):
        assert stated in said
        assert stated in page


def test_the_proof_fails_if_the_bounds_are_wide(monkeypatch):
    enclose = pymodcone.enclose
    monkeypatch.setattr(pymodcone, "enclose", lambda *a, **k: enclose(*a, **k | {"tolerance": 0.1}))
    with pytest.raises(SystemExit, match="Not proven"):
        runpy.run_path(str(PROOF))["main"]()


@pytest.mark.parametrize(
    ("geometry", "mass", "f", "options"),
    [
        (Interval(2.5), 0.3, Chebyshev([1, 2, 0, -1], domain=[-1, 3]), {}),
        (Interval(0.5), 2, (1 - 4 * X**2) * (1 + 3 * X), {"component": "plus"}),
        (Ball(3, dimension=3), 0.5, X * (9 - X**2), {"ell": 1, "component": "plus"}),
        (Ball(0.3, dimension=7), 4, X**2 * (0.09 - X**2) ** 2, {"ell": 2}),
    ],
)
def test_the_continuum_lies_between_the_bounds(geometry, mass, f, options):
    lower, upper = bounds(geometry, mass, f, tolerance=1e-3, **options)
    assert lower < estimate(geometry, mass, f, **options) < upper <= lower * (1 + 1e-3)


@pytest.mark.parametrize(
    ("geometry", "f", "component", "massless"),
    [
        ("ball", [1, 0, -1], "minus", 16 * np.pi / 315),
        # π ∫((1 − r²) f′² + 2f²) r² dr
        ("ball", [1, 0, -1], "plus", 8 * np.pi / 21),
        ("interval", [0, 1], "minus", 4 * np.pi / 15),
    ],
)
def test_a_light_field_has_the_massless_value(geometry, f, component, massless):
    for mass in (1e-2, 1e-4):
        for bound in bounds(geometry, mass, f, component=component, tolerance=mass):
            assert bound == pytest.approx(massless, rel=2 * mass)


def few_functions(monkeypatch, density):
    design = classmethod(lambda cls, sector, *_: cls(sector, 4, density, 5))
    monkeypatch.setattr(trial.Design, "first", design)
    monkeypatch.setattr(trial.Design, "refined", lambda *_: None)
    monkeypatch.setattr(bracket, "MORE_BITS", (1,))


@pytest.fixture(scope="module", params=["minus", "plus"])
def still_true(request):
    """Checks bounds that miss their tolerance, and returns their width."""
    problem = ("ball", 1, 1 - X**2)
    value = estimate(*problem, component=request.param)

    def check():
        with pytest.warns(pymodcone.AccuracyWarning, match="The bounds hold"):
            lower, upper = bounds(*problem, component=request.param)
        assert 0 <= lower < value < upper < np.inf
        return (upper - lower) / value

    return check


def test_too_few_functions_leave_the_bounds_true(monkeypatch, still_true):
    widths = []
    for density in (0.5, 1, 2, 3.5):
        few_functions(monkeypatch, density)
        widths.append(still_true())
    assert widths[0] > 0.5 > widths[-1]
    assert widths == sorted(widths, reverse=True)


def test_too_few_bits_leave_the_bounds_true(monkeypatch, still_true):
    few_functions(monkeypatch, 2.5)
    usual, widths = still_true(), []
    for bits in (30, 53, *range(120, 180, 5), 250):
        monkeypatch.setattr(trial.Design, "bits", lambda *_, bits=bits: bits)
        widths.append(still_true())
    assert widths[0] > 1
    assert widths[-1] == pytest.approx(usual)


def test_an_eigensolver_that_returns_noise_leaves_the_bounds_true(monkeypatch, still_true):
    few_functions(monkeypatch, 2.5)
    rng, normal_modes = np.random.default_rng(0), trial.normal_modes

    def mixed(size):
        return lambda B: B @ (np.eye(len(B)) + size * rng.normal(size=B.shape)).astype(object)

    spoilers = [mixed(size) for size in (1e-12, 1e-6, 1e-3, 1)]
    spoilers += [lambda B, factor=factor: B * arb(factor) for factor in (1.01, 3, -1, 0, np.nan)]
    spoilers += [lambda B: B[:, [0] * len(B)], lambda B: B * 0 + rng.normal(size=B.shape)]
    usual, widths = still_true(), []
    for spoil in spoilers:
        monkeypatch.setattr(trial, "normal_modes", lambda *a, f=spoil: [*map(f, normal_modes(*a))])
        widths.append(still_true())
    assert usual < widths[0] < 1.1 * usual < 1 < widths[-1]


def test_a_poor_first_choice_is_refined_as_far_as_the_limit(monkeypatch):
    monkeypatch.setattr(trial.Design, "first", classmethod(lambda cls, s, *_: cls(s, 4, 1.5, 4)))
    lower, upper = bounds("ball", 1, [1, 0, -1], tolerance=3e-3)
    assert upper <= lower * (1 + 3e-3)
    monkeypatch.setattr(trial, "MAX_FUNCTIONS", 20)
    with pytest.warns(pymodcone.AccuracyWarning, match="misses the tolerance 1e-30"):
        bounds("ball", 1, [1, 0, -1], tolerance=1e-30)


def test_a_tolerance_out_of_reach_does_not_widen_the_bounds(monkeypatch):
    monkeypatch.setattr(trial, "MAX_FUNCTIONS", 45)
    with coarse():
        found = [bounds("ball", 2, [1, 0, -1], tolerance=tolerance) for tolerance in (1e-3, 1e-15)]
    modest, greedy = np.ptp(found, axis=1)
    assert greedy < 1.5 * modest


def test_sequences_add_dims_and_the_precision_is_left_alone():
    before = ctx.prec
    result = pymodcone.enclose("ball", [0.5, 1], X**2, ell=[0, 2], tolerance=0.1)
    assert ctx.prec == before
    assert result.lower_bound.dims == ("mass", "ell")
    assert result.polynomial == "r^2"
    one = result.sel(mass=0.5, ell=2)
    assert (one.lower_bound, one.upper_bound) == bounds("ball", 0.5, X**2, ell=2, tolerance=0.1)


def test_zero_and_values_beyond_float64():
    assert bounds("interval", 1, [0, 0]) == (0, 0)
    with pytest.warns(pymodcone.AccuracyWarning, match="other units"):
        assert bounds(Ball(1e-20), 1e20, X**10, ell=10, tolerance=0.1) == (0, 5e-324)


@pytest.mark.parametrize(
    "kind", ["Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE"]
)
def test_every_series_is_read_with_its_domain_and_window(kind):
    f = getattr(series, kind)([0.3, -1, 2, 0.7, 1.1], domain=[-2, 5], window=[0.5, -1])
    for x in range(-2, 4):
        assert float(read_polynomial(f)(x)) == pytest.approx(f(x), rel=1e-12)


def test_coefficients_are_taken_exactly():
    given = [10**25 + 1, Fraction(1, 3), 0.1, Decimal("0.1"), np.float32(0.5), np.int64(-1)]
    tenth = fmpq(*(0.1).as_integer_ratio())
    expected = [10**25 + 1, fmpq(1, 3), tenth, fmpq(1, 10), fmpq(1, 2), -1]
    assert read_polynomial(given).coeffs() == expected
    assert read_polynomial(Polynomial([Fraction(1, 3), 1])).coeffs() == [fmpq(1, 3), 1]
    assert as_text(read_polynomial([-1, 1, 0, -1.5, 21]), Interval()) == "-1 + x - 3/2*x^3 + 21*x^4"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry": "wedge"}, "continuum_matrix"),
        ({"geometry": Ball(inner_radius=0.5)}, "whole Ball"),
        ({"geometry": "interval", "ell": 1}, "no angular momentum"),
        ({"mass": [1, 0]}, r"exact\(\)"),
        ({"mass": [1, 21]}, "not between"),
        ({"mass": 1e-9}, "not between"),
        ({"polynomial": np.cos}, "Chebyshev.interpolate"),
        ({"polynomial": np.poly1d([1, 0, 2])}, "polynomials only"),
        ({"polynomial": "1 - x^2"}, "list of coefficients"),
        ({"polynomial": 1}, "list of coefficients"),
        ({"polynomial": []}, "empty"),
        ({"polynomial": [1, np.nan]}, "finite"),
        ({"polynomial": [1j]}, "real"),
        ({"polynomial": [1] * 200}, "degree"),
        ({"polynomial": Polynomial([1, 1], domain=[1, 1])}, "single point"),
        ({"polynomial": [1, -1]}, "does not fit ell=0"),
        ({"ell": [0, 2]}, "does not fit ell=2"),
        ({"ell": 70, "polynomial": X**70}, "only up to"),
        ({"component": "plus", "polynomial": [1]}, "vanishes exactly"),
        ({"component": "plus", "polynomial": [0.3, 0, -0.1 - 0.2]}, "Fractions"),
        ({"component": "plus", "geometry": "interval", "polynomial": [1, -1]}, "there it is 2"),
        ({"component": "cross"}, "Choose from"),
        ({"tolerance": 0}, "positive"),
        ({"radius": 2}, r"Ball\(radius=2\)"),
    ],
)
def test_refusals_come_before_any_work(monkeypatch, changes, message):
    monkeypatch.delattr(trial.Design, "first")
    with pytest.raises((ValueError, TypeError), match=message):
        pymodcone.enclose(**{"geometry": "ball", "mass": 1, "polynomial": [1, 0, -1]} | changes)


def test_the_fits_that_a_refusal_recommends_work():
    r = np.linspace(0.01, 1, 50)
    in_a_ball = X * Polynomial.fit(r**2, np.sin(r) / r, 6)(X**2)
    on_a_line = Chebyshev.interpolate(np.sin, 12, domain=[-1, 1])
    for geometry, f, ell in (("ball", in_a_ball, 1), ("interval", on_a_line, 0)):
        lower, upper = bounds(geometry, 1, f, ell=ell, tolerance=0.01)
        with coarse():
            assert lower < estimate(geometry, 1, np.sin, ell=ell) < upper

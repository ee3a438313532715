"""Each step that the proven bounds rest on, against a reference that shares none of its design."""

import mpmath
import numpy as np
import pytest
from flint import arb, fmpq, fmpq_poly
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss
from scipy import linalg, special

from pymodcone._bounds import half_space, variational
from pymodcone._bounds.bessel_forms import Resolvents, SideForms
from pymodcone._bounds.bracket import rounded_down
from pymodcone._bounds.root import root_bound
from pymodcone._bounds.sector import Sector
from pymodcone._linalg.fixed_point.fixed import objects, working_precision

S = fmpq_poly([0, 1])


@pytest.fixture(autouse=True)
def many_bits():
    with working_precision(300):
        yield


def gauss(edges, count=12):
    x, w = leggauss(count)
    half = np.diff(edges)[:, None] / 2
    return (np.asarray(edges)[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()


def balls(array):
    return objects(map(arb, np.ravel(array)), *np.shape(array))


@pytest.mark.parametrize(("step", "count"), [(5.0, 1), (2.0, 3), (1.0, 5), (1.0, 60), (0.25, 300)])
def test_the_rational_function_lies_above_the_root(step, count):
    mass = arb(0.7)
    root, excess = root_bound(mass, step, count), []
    for v in np.linspace(0, 40, 163):
        a = (mass * arb(v).cosh()) ** 2
        excess.append(
            (root.weights @ (1 / (a - mass**2 + root.k**2)) + root.constant) * a.sqrt() - 1
        )
    assert all(e > 0 for e in excess)
    if count * step > 50:
        assert all(e < 9 * np.exp(-(np.pi**2) / step) for e in excess[:80])


def test_a_step_without_a_bound_is_refused():
    with pytest.raises(ValueError, match="no bound"):
        root_bound(arb(1), 7.0, 10)


@pytest.mark.parametrize("twice_nu", [-1, 0, 1, 6, 41])
@pytest.mark.parametrize("b", [0.01, 29.0, 31.0, 250.0, 1e5])
def test_slopes_are_those_of_mpmath(twice_nu, b):
    sector, nu = Sector(fmpq(twice_nu, 2), fmpq(1)), twice_nu / 2
    for slope, bessel in (sector.inner_slope, mpmath.besseli), (sector.outer_slope, mpmath.besselk):
        with mpmath.workdps(40):
            expected = arb(str(b * bessel(nu + 1, b) / bessel(nu, b)))
        assert abs(slope(arb(b)) / expected - 1) < 1e-37


@pytest.mark.parametrize("twice_nu", [0, 1, 4, 9])
def test_a_short_continued_fraction_is_wide_but_true(twice_nu):
    sector = Sector(fmpq(twice_nu, 2), fmpq(1))
    for b in (arb(1), arb(20)):
        for terms in range(twice_nu // 2 + 1, 12):
            assert sector.continued_fraction(b, terms).overlaps(sector.outer_slope(b))


@pytest.mark.parametrize("twice_nu", [-1, 0, 3])
def test_the_forms_are_integrals_over_momenta(twice_nu):
    """Hankel transforms make A a multiplication. Their integrals are cut off at p = 3000."""
    nu, mass, b = twice_nu / 2, 1.5, np.array([1.7, 2.5, 4.0])
    p, dp = gauss(np.linspace(0, 3000, 2001), 8)
    omega, J = np.hypot(p, mass), [special.jv(nu + n, p) for n in range(3)]
    inner = b * special.iv(nu + 1, b) / special.iv(nu, b)
    outer = b * special.kv(nu + 1, b) / special.kv(nu, b)
    phi = (inner[:, None] * J[0] + p * J[1]) / (b[:, None] ** 2 + p**2)
    psi = (outer[:, None] * J[0] - p * J[1]) / (b[:, None] ** 2 + p**2)
    h = 2 * J[2] / p**2

    def form(f, g, power):
        return (f * omega**power * p * dp) @ g.T

    def check(found, expected):
        np.testing.assert_allclose(np.array(found, dtype=float), expected, rtol=2e-5)

    resolvents = Resolvents(Sector(fmpq(twice_nu, 2), fmpq(3, 2)), root_bound(arb(mass), 0.4, 100))
    check(resolvents.of_polynomial(1 - S), [form(h, h, -1), form(h, h, 1)])
    for side, f, powers in (resolvents.inside, phi, (0, 0)), (resolvents.outside, psi, (1, -1)):
        forms, fields, momenta = side(balls(b), 1 - S), np.diff(f, axis=0), f[:-1]
        check(forms.P, form(fields, fields, 1))
        check(forms.X, form(momenta, momenta, -1))
        check(forms.pairing, form(fields, momenta, 0))
        check(forms.by_fields, form(fields, h, powers[0]))
        check(forms.by_momenta, form(momenta, h, powers[1]))


@pytest.mark.parametrize("plus", [False, True])
def test_moments_on_the_line(plus):
    x, mass = Polynomial([0, 1]), 1.5
    h = (1 - x**2) ** 4 * (1 + 3 * x**2)
    operators = [
        lambda f: 2 * np.pi * (1 + x) * f,
        lambda f: 2 * np.pi * (mass**2 * (1 + x) * f - ((1 + x) * f.deriv()).deriv()),
    ]
    f, (nodes, weights) = h, gauss([-1, 1], 20)
    for j in range(4):
        # The symmetric form of the moment, which needs half the derivatives.
        image = operators[(j + plus) % 2](f)
        s = half_space.S
        found = half_space.moment(
            Sector(fmpq(-1, 2), fmpq(3, 2)), (1 - s) ** 4 * (1 + 3 * s), j, plus
        )
        assert float(found) == pytest.approx(weights @ (f(nodes) * image(nodes)) / 2, rel=1e-10)
        f = image


@pytest.mark.parametrize("dimension", [2, 3, 6])
def test_the_first_moment_in_more_dimensions(dimension):
    """μ₁ = (2π)³ ∫(1 + x)(|∇u|² + m²u²) with u = (1 + x)h, in polar coordinates."""
    (r, dr), (angle, weights) = gauss([0, 1]), gauss([0, np.pi], 40)
    weights, r = weights * np.sin(angle) ** (dimension - 2), r[:, None]
    y, h = 1 + r * np.cos(angle), 1 - r**2
    gradient = (np.cos(angle) * h - 2 * r * y) ** 2 + (np.sin(angle) * h) ** 2
    mean = (y * (gradient + 4 * (y * h) ** 2) * r ** (dimension - 1)) @ weights / weights.sum()
    found = half_space.moment(Sector(fmpq(dimension - 2, 2), fmpq(2)), 1 - half_space.S, 1, False)
    assert float(found) == pytest.approx((2 * np.pi) ** 3 * dr @ mean, rel=1e-12)


@pytest.mark.parametrize("coefficients", [[1], [1, -1], [1, -2, 1], [1, -3, 3, -1], [2, -9, 8]])
def test_the_tail_exceeds_that_of_the_massless_half_line(coefficients):
    """There a Mellin transform in y = 1 + x diagonalises the boost, with ε = 2πω."""
    y = Polynomial([0, 1])
    u = y * Polynomial(coefficients)((y - 1) ** 2)
    omega, weights = gauss(np.geomspace(1e-6, 1e3, 400))
    density = abs(sum(c * 2.0**n / (n + 1j * omega) for n, c in enumerate(u.coef))) ** 2
    eps, sector = 2 * np.pi * omega, Sector(fmpq(-1, 2), fmpq(0))
    for energy in (0, 1, 5, 20, 100, 400):
        beyond = (np.logaddexp(0, eps - energy) - np.logaddexp(0, -eps - energy)) / eps
        expected = weights @ (density * beyond)
        for thin in (0, 3, energy // 20 + 1):
            found = half_space.tail(sector, fmpq_poly(coefficients), False, energy, thin)
            assert found > expected
        assert found < 300 * expected


@pytest.mark.parametrize("eps", [0.01, 0.3, 2, 7, 20, 80])
def test_the_tail_exceeds_that_of_a_single_mode(monkeypatch, eps):
    eps = arb(eps)
    monkeypatch.setattr(half_space, "moment", lambda _, f, j, plus: bool(f) * eps ** (2 * j + 1))
    for energy in (0, 1, 2, 4, 7, 12, 30, 100):
        t, rho = (arb(energy) / 2).tanh(), (eps / 2).tanh()
        found = half_space.tail(None, (1 - S) ** 9, False, energy, 1)
        assert not found < eps - 2 * (rho * t).atanh()


def test_orthonormal_functions_that_are_no_modes_give_no_more_than_the_modes():
    rng, rho = np.random.default_rng(0), np.array([0.3, 0.9, 0.999])
    for angle in np.geomspace(1e-4, 1, 40):
        source, skew = rng.normal(size=3), rng.normal(size=(3, 3))
        forms = SideForms(*map(balls, (np.eye(3), np.eye(3), np.diag(rho), source, source)))
        turned = balls(linalg.expm(angle * (skew - skew.T)))
        modes = variational.checked(forms, turned, turned, True)
        assert variational.lower_bound(modes) < source**2 @ (2 * np.arctanh(rho) / rho)


@pytest.mark.parametrize("seed", range(10))
def test_wrong_modes_only_widen_the_bounds_on_a_lattice(seed):
    """For a matrix A, the paper's formula gives M₋ itself."""
    rng = np.random.default_rng(seed)
    W, frequencies = np.linalg.qr(rng.normal(size=(6, 6)))[0], np.geomspace(0.1, 10, 6)
    X, P, down, up = (W * frequencies**power @ W.T for power in (-1, 1, -0.5, 0.5))
    chi, h = np.diag([1.0, 1, 1, 0, 0, 0]), np.append(rng.normal(size=3), np.zeros(3))
    values, vectors = np.linalg.eigh(up @ chi @ down + down @ chi @ up - np.eye(6))
    expected = 2 * np.arctanh(1 / values) @ (h @ down @ vectors) ** 2

    def modes(sites, source, noise, of_fields):
        P_side, X_side = P[sites, sites], X[sites, sites]
        U, V = (np.linalg.inv(np.linalg.cholesky(F)).T for F in (P_side, X_side))
        left, _, right = np.linalg.svd(U.T @ V)
        U, V = (balls(B * (1 + noise * rng.normal(size=(3, 3)))) for B in (U @ left, V @ right.T))
        forms = SideForms(*map(balls, (P_side, X_side, np.eye(3), source[sites], source[sites])))
        return variational.checked(forms, U, V, of_fields)

    for noise in (1e-9, 1e-4, 1e-2, 1):
        lower = variational.lower_bound(modes(slice(3), h, noise, True))
        upper = variational.upper_bound(modes(slice(3, 6), X @ h, noise, False), arb(h @ X @ h), 40)
        assert lower < expected < upper
        assert noise > 1e-9 or upper - lower < 1e-3 * expected


def test_rounding_to_float64_goes_down():
    third = arb(1) / 3
    for number in (third, -third, 5 * third, third * 1e-160 * 1e-160, -(arb(10) ** -400)):
        assert rounded_down(number) < number < np.nextafter(rounded_down(number), np.inf).item()
    assert rounded_down(arb(0.5)) == 0.5
    assert rounded_down(arb(10) ** 400) == np.finfo(float).max
    assert rounded_down(arb.nan()) == -np.inf

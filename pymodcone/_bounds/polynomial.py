"""A user's polynomial in exact fractions, and its parts in the sectors of the unit ball."""

import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy.polynomial as series
from flint import fmpq, fmpq_poly

from pymodcone._bounds.bracket import Part
from pymodcone._bounds.sector import Sector
from pymodcone._fields.geometries.flat import Ball, Interval
from pymodcone._support import inputs

MAX_DEGREE = 100
X = fmpq_poly([0, 1])
#: The (a, b, c) of each basis' recurrence p_(n+1) = (a x + b) p_n − c p_(n−1).
RECURRENCES: dict[type, Any] = {
    series.Polynomial: lambda n: (1, 0, 0),
    series.Chebyshev: lambda n: (2 if n else 1, 0, 1),
    series.Legendre: lambda n: (fmpq(2 * n + 1, n + 1), 0, fmpq(n, n + 1)),
    series.Laguerre: lambda n: (fmpq(-1, n + 1), fmpq(2 * n + 1, n + 1), fmpq(n, n + 1)),
    series.Hermite: lambda n: (2, 0, 2 * n),
    series.HermiteE: lambda n: (1, 0, n),
}


def read_polynomial(given: Any) -> fmpq_poly:
    """A NumPy series with its domain and window, or the coefficients of 1, x, x², ..."""
    kind = next((kind for kind in RECURRENCES if isinstance(given, kind)), None)
    if kind is None and callable(given):
        raise TypeError(
            "Bounds are proven for polynomials only. Fit one with numpy.polynomial. On an "
            "interval: Chebyshev.interpolate(f, 12, domain=[-R, R]). In a ball, with radii r > 0 "
            "and x = Polynomial([0, 1]): x**ell * Polynomial.fit(r**2, f(r) / r**ell, 6)(x**2)."
        )
    if kind is None and (not isinstance(given, Iterable) or isinstance(given, str | Mapping | Set)):
        raise TypeError(
            "polynomial must be a series of numpy.polynomial, or a list of coefficients such as "
            f"[1, 0, -1] for 1 − x², not {reprlib.repr(given)}."
        )
    coefficients = inputs.axis("polynomial", given.coef if kind else given, fraction).values
    if len(coefficients) > MAX_DEGREE + 1:
        raise ValueError(f"polynomial has a degree above {MAX_DEGREE}. Fit one of a lower degree.")
    if kind is None:
        return fmpq_poly(list(coefficients))
    start, end, low, high = (fraction("domain", x) for x in (*given.domain, *given.window))
    if start == end:
        raise ValueError("The polynomial's domain is a single point. Give it two different ends.")
    x = low + (X - start) * (high - low) / (end - start)
    total, before, basis = fmpq_poly(), fmpq_poly(), fmpq_poly([1])
    for n, coefficient in enumerate(coefficients):
        a, b, c = RECURRENCES[kind](n)
        total, before, basis = total + coefficient * basis, basis, (a * x + b) * basis - c * before
    return total


def fraction(name: str, value: Any) -> fmpq:
    """The exact value of a number."""
    if getattr(value, "ndim", None) == 0 and not isinstance(value, numbers.Number):
        value = inputs.unmasked(name, value)[()]
    inputs.real(name, value)
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    return fmpq(*map(int, value.as_integer_ratio()))


def as_text(f: fmpq_poly, geometry: Interval | Ball) -> str:
    """Such as "1 - 3/2*x^2", exactly."""
    x = "r" if isinstance(geometry, Ball) else "x"
    powers = ["", f"*{x}", *(f"*{x}^{n}" for n in range(2, f.degree() + 1))]
    terms = (f" {'+' if c > 0 else '-'} {abs(c)}{powers[n]}" for n, c in enumerate(f.coeffs()) if c)
    text = "".join(terms).replace(" 1*", " ") or " + 0"
    return ("-" if text[1] == "-" else "") + text[3:]


def parts_of(
    f: fmpq_poly, geometry: Interval | Ball, mass: float, ell: int, plus: bool
) -> list[Part]:
    """Scale to radius 1, and take r^ℓ out. An interval's even and odd parts count as ℓ = 0 and 1.

    The integral scales as R^(d−1), M₋ as R, and M₊ as 1/R.
    """
    radius, dimension = fraction("radius", geometry.radius), geometry.spacetime_dimension
    scaled, is_ball = f(radius * X), isinstance(geometry, Ball)
    if is_ball and any(c for n, c in enumerate(f.coeffs()) if n < ell or (n - ell) % 2):
        raise ValueError(
            f"The polynomial does not fit ell={ell}: it must be r^{ell} times a polynomial in r², "
            f"or f is not smooth at the centre. Keep only the powers {ell}, {ell + 2}, and so on."
        )
    if plus and (scaled(1) or scaled(-1)):
        raise ValueError(
            "M₊ can be bounded only where f vanishes exactly at the boundary, but there it is "
            f"{float(scaled(1) or scaled(-1)):.3g}. Give it the factor R² − x², with ints or "
            "Fractions as coefficients, since floats round. continuum_matrix() gives an estimate "
            "for any smooth f."
        )
    factor = radius ** (dimension - 2 * plus) * (1 if is_ball else 2)
    parts = []
    for n in (ell,) if is_ball else (0, 1):
        sector = Sector(n + fmpq(dimension - 3, 2), fraction("mass", mass) * radius)
        parts.append(Part(sector, fmpq_poly(scaled.coeffs()[n::2]), factor))
    return [part for part in parts if part.h]

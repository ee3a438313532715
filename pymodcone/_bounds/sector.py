"""One angular momentum of the unit ball: its Laplacian, its integrals and its Bessel functions."""

from dataclasses import dataclass

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from pymodcone._linalg.fixed_point.fixed import objects, working_precision
from pymodcone._support.types import Objects

# From this argument up to the number of bits, Arb's K is inexact, and at integer order very slow.
FRACTION_FROM = 30
# Below that argument, the series of K loses up to 2·30/log 2 bits.
GUARD_BITS = 120


@dataclass(frozen=True)
class Sector:
    """Functions of r with the measure r^(2ν+1) dr. Polynomials are in the variable r².

    The solutions of Δf = b²f with f(1) = 1 are φ_b ∝ r^(−ν) I_ν(br) inside the ball, and
    ψ_b ∝ r^(−ν) K_ν(br) outside. Each is zero on the other side.
    """

    nu: fmpq
    mass: fmpq

    def laplacian(self, p: fmpq_poly) -> fmpq_poly:
        """Δr^(2n) = 4n(n + ν) r^(2n−2)."""
        return fmpq_poly([4 * n * (n + self.nu) * c for n, c in enumerate(p.coeffs())][1:])

    def integral(self, p: fmpq_poly) -> fmpq:
        """The integral of a polynomial over the ball."""
        return sum((c / (2 * (n + 1 + self.nu)) for n, c in enumerate(p.coeffs())), fmpq())

    def particular(self, h: fmpq_poly, k: Objects) -> tuple[Objects, Objects, Objects]:
        """q(1), q′(1) and ⟨h, q⟩ at each k, where q = Σ Δⁿh/k^(2n+2) solves (k² − Δ)q = h."""
        powers = [h]
        for _ in range(h.degree()):
            powers.append(self.laplacian(powers[-1]))
        rows = [(p(1), 2 * p.derivative()(1), self.integral(h * p)) for p in powers]
        series = [arb_poly([0, *column]) for column in zip(*rows, strict=True)]
        value, slope, product = (objects(map(terms, 1 / k**2)) for terms in series)
        return value, slope, product

    def overlaps(self, h: fmpq_poly, k: Objects, inner_slopes: Objects) -> Objects:
        """⟨h, φ_k⟩ = q(1) φ_k′(1) − q′(1), by Green's formula."""
        value, slope, _ = self.particular(h, k)
        return objects(value * inner_slopes - slope)

    def inner_slope(self, b: arb) -> arb:
        """φ_b′(1) = b I_(ν+1)(b)/I_ν(b)."""
        with working_precision(ctx.prec + GUARD_BITS):
            return b * b.bessel_i(self.nu + 1, scaled=True) / b.bessel_i(self.nu, scaled=True)

    def outer_slope(self, b: arb) -> arb:
        """−ψ_b′(1) = b K_(ν+1)(b)/K_ν(b)."""
        if FRACTION_FROM < b < ctx.prec + GUARD_BITS:
            terms = ctx.prec**2 / (15 * float(b)) + ctx.prec / 3
            return self.continued_fraction(b, int(terms) + int(self.nu.ceil()) + 1)
        with working_precision(ctx.prec + GUARD_BITS):
            return b * b.bessel_k(self.nu + 1, scaled=True) / b.bessel_k(self.nu, scaled=True)

    def continued_fraction(self, b: arb, terms: int) -> arb:
        """Temme's b K_(ν+1)/K_ν = ν + ½ + b − z₁, with z_j = ((j − ½)² − ν²)/(2(b + j) − z_(j+1)).

        For b ≥ 1 and j ≥ ν + ½, that step takes [0, j + 1] into [0, j]. So the infinite rest of the
        fraction lies in this interval, if there are more terms than ν.
        """
        z, square = arb(0).union(arb(terms + 1)), arb(self.nu**2)
        for j in range(terms, 0, -1):
            z = ((j - 0.5) ** 2 - square) / (2 * (b + j) - z)
        return b + self.nu + 0.5 - z

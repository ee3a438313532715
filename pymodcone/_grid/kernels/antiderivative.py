"""F, the second antiderivative of the kernel of A^(−1/4), at many points and many digits.

    F″ = f = (2m/x)^(1/4) K_(1/4)(mx) / (√π Γ(1/4)),   F(0) = F′(0) = 0

Far from 0, the series about 0 is long, and its two parts cancel like e^(mx). There it only seeds
short Taylor series, each of which serves a cluster of neighbouring points.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from flint import arb, arb_poly, fmpz, fmpz_poly

from pymodcone._linalg.fixed_point.fixed import (
    ball,
    in_units,
    objects,
    series_terms,
    working_precision,
)
from pymodcone._support.report import progress
from pymodcone._support.types import Objects

# Covers the rounding of some thousand operations in a row.
GUARD_BITS = 16
# Smaller clusters need more series, larger ones longer series. The optimum is flat.
CLUSTER_SIZE = 256
# A term of the series about 0 takes as long as so many of a Taylor series.
TERM_COST = 4


class _PowerSeries(NamedTuple):
    """F = x^(3/2) P(x²) − x² Q(x²), with x in ticks. Further entries are for F′, F″ and F‴."""

    P: list[arb_poly]
    Q: list[arb_poly]

    def derivatives(self, x: arb) -> list[arb]:
        y, root = x * x, x * x.sqrt()
        return [(root * self.P[j](y) - y * self.Q[j](y)) / x**j for j in range(4)]

    def values(self, ticks: list[int], terms: int, exponent: int) -> list[fmpz]:
        """In units of 2^exponent."""
        P, Q = (arb_poly([f[0][k] for k in range(terms)]) for f in self)
        points = map(arb, ticks)
        return [in_units(x * x.sqrt() * P(y := x * x) - y * Q(y), exponent) for x in points]


def antiderivative(ticks: list[int], denominator: int, mass: float, exponent: int) -> Objects:
    """F at x = ticks/denominator, in units of 2^exponent. The ticks ascend from 0."""
    reach = ticks[-1] / denominator
    # F is below this on a circle of radius x around any x, which bounds its Taylor coefficients.
    log_size = 1.5 * math.log2(4 * reach) + math.log2(1 + mass * reach) / 2
    bits = math.ceil(log_size) - exponent + GUARD_BITS
    precision, values = bits + math.ceil(2 * mass * reach), [fmpz(0)]
    with (
        working_precision(precision),
        progress("kernel integrals", len(ticks)) as bar,
    ):
        mu = ball(mass) / denominator
        series = _series_at_zero(mu, denominator, series_terms(mass * reach, bits))
        for cluster in _clusters(ticks):
            centre = (cluster[0] + cluster[-1]) // 2
            radius = max(1, cluster[-1] - centre)
            terms = math.ceil(bits / math.log2(centre / radius)) if len(cluster) > 1 else 0
            plain = series_terms(mass * cluster[-1] / denominator, bits)
            # Setting up a Taylor series takes about as long as 100 evaluations of it.
            if TERM_COST * precision / bits * plain * len(cluster) < terms * (len(cluster) + 100):
                values += series.values(cluster, plain, exponent)
            else:
                taylor = _taylor_series(series.derivatives(arb(centre)), mu, centre, terms)
                # These bits make up for the powers of the offset that multiply each coefficient.
                extra = terms * radius.bit_length()
                polynomial = fmpz_poly([in_units(c, exponent - extra) for c in taylor])
                values += [polynomial(tick - centre) >> extra for tick in cluster]
            bar.update(len(cluster))
    return objects(values)


def _clusters(ticks: list[int]) -> Iterator[list[int]]:
    """None spans more than an octave, so each term of its series gains a factor of two or more."""
    start = 1
    while start < len(ticks):
        end = min(start + CLUSTER_SIZE, bisect_left(ticks, 2 * ticks[start]))
        yield ticks[start:end]
        start = end


def _series_at_zero(mu: arb, denominator: int, terms: int) -> _PowerSeries:
    """With 1/mu in ticks."""
    front = arb.pi().sqrt() / arb(0.25).gamma() / arb(denominator) ** 1.5
    z = (mu / 2) ** 2

    def part(factor: arb, order: float, power: float) -> list[arb_poly]:
        """From f = Σ factor·zᵏ x^(2k + power − 2) / (k! Γ(k + order + 1)), by powers of x²."""
        term, rows = factor / arb(order + 1).gamma(), []
        for k in range(terms):
            p = 2 * k + power
            rows.append((term / (p * (p - 1)), term / (p - 1), term, term * (p - 2)))
            term = term * z / ((k + 1) * (k + 1 + order))
        return [arb_poly(list(column)) for column in zip(*rows, strict=True)]

    return _PowerSeries(part(front, -0.25, 1.5), part(front * (mu / 2).sqrt(), 0.25, 2.0))


def _taylor_series(derivatives: list[arb], mu: arb, centre: int, terms: int) -> list[arb]:
    """The coefficients of F about ``centre``, from x f″ + (3/2) f′ = mu² x f."""
    F, slope, f, following = derivatives
    coefficients, previous, mu2, c = [F, slope], arb(0), mu * mu, arb(centre)
    for k in range(terms - 1):
        coefficients.append(f / ((k + 1) * (k + 2)))
        source = mu2 * (c * f + previous) - following * ((k + 1) * (k + 1.5))
        previous, f, following = f, following, source / (centre * (k + 1) * (k + 2))
    return coefficients

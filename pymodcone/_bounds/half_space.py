"""The last part of the integral over t, bounded by that of a half space that contains the ball.

A sector is the s-wave of a ball in 2ν + 2 dimensions of space. In the half space x > −1 the modular
flow is a boost, with M₋ = 2π(1 + x) and M₊ = 2π((1 + x)A − ∂ₓ).
"""

from functools import cache

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from pymodcone._bounds.sector import Sector

#: Polynomials in one Cartesian coordinate x, and in s = r².
RING = fmpq_mpoly_ctx.get(("x", "s"))
X, S = RING.gens()
# Higher moments cost time, and hardly narrow the bounds.
HIGHEST_ORDER = 6


def moment(sector: Sector, h: fmpq_mpoly, j: int, plus: bool) -> arb:
    """μ_j = ⟨h, M₋(M₊M₋)ʲ h⟩ if h has a zero of order j at r = 1, or with M₊ first if of j + 1."""
    dimension = 2 * sector.nu + 2

    def times_minus(f: fmpq_mpoly) -> fmpq_mpoly:
        return (1 + X) * f

    def times_plus(f: fmpq_mpoly) -> fmpq_mpoly:
        f_x, f_s = f.derivative(0), f.derivative(1)
        radial = 4 * S * f_s.derivative(1) + 2 * dimension * f_s
        laplacian = f_x.derivative(0) + 4 * X * f_s.derivative(0) + radial
        return (1 + X) * (sector.mass**2 * f - laplacian) - (f_x + 2 * X * f_s)

    first, second = (times_plus, times_minus) if plus else (times_minus, times_plus)
    f = first(h)
    for _ in range(j):
        f = first(second(f))
    terms = ((int(a), int(b), c) for (a, b), c in (h * f).terms() if a % 2 == 0)
    total = sum(arb(c * _mean(a, dimension)) / (a + 2 * b + dimension) for a, b, c in terms)
    return (2 * arb.pi()) ** (2 * j + 1) * total


@cache
def _mean(power: int, dimension: fmpq) -> fmpq:
    """The mean of an even power of x over the unit sphere."""
    return _mean(power - 2, dimension) * (power - 1) / (dimension + power - 2) if power else fmpq(1)


def tail(sector: Sector, h: fmpq_poly, plus: bool, energy: float, thin: int) -> arb:
    """A bound on 2∫R(t) dt from t = tanh(ε₀/2) to 1, where ε₀ is ``energy``.

    For 2j ≤ ε₀, and wherever μ_j exists, that is at most 2e^(2j − ε₀) μ₀ + μ_j/((2j + 1) ε₀^(2j)).
    Its root is a seminorm, so h may be split. Each step here takes a multiple of
    (1 − r²)^order r^(2·thin) out of h, which leaves a zero of one order more. Any number of steps
    gives a bound, and the best is returned.
    """

    def root_of_tail(f: fmpq_mpoly, j: int) -> arb:
        bound = moment(sector, f, j, plus) / ((2 * j + 1) * arb(energy) ** (2 * j))
        if j:
            bound += 2 * (2 * j - arb(energy)).exp() * moment(sector, f, 0, plus)
        return bound.upper().sqrt()

    if plus and h(1):
        return arb.pos_inf()
    rest = RING.from_dict({(0, n): c for n, c in enumerate(h.coeffs())})
    taken, bounds = arb(0), []
    for j in range(min(HIGHEST_ORDER, int(energy // 2)) + 1):
        bounds.append(((taken + root_of_tail(rest, j)) ** 2).upper())
        order, derivative = j + plus, rest
        for n in range(1, order + 1):
            derivative = -derivative.derivative(1) / n
        layer = derivative(0, 1) * (1 - S) ** order * S**thin
        taken, rest = taken + root_of_tail(layer, j), rest - layer
    return min(bounds)

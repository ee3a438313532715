"""The choice of trial functions and of bits. No bound rests on this file, only its width.

The constants were tuned on the cases of ``scripts/benchmarks/bounds.py``.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from pymodcone._bounds.bessel_forms import SideForms, matmul
from pymodcone._bounds.sector import Sector
from pymodcone._bounds.variational import midpoints
from pymodcone._linalg.fixed_point.eigen import diagonalise
from pymodcone._linalg.fixed_point.fixed import objects
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Objects

# The limit on each side. Time grows as the cube of the number, to about a minute for a sector.
MAX_FUNCTIONS = 240
# Rounding the bounds to float64 widens them by up to 4e-16.
NARROWEST = 1e-15
# The modular energy that is resolved, for each function in a unit of log b.
DEPTH_PER_DENSITY = 10
# The values of ε₀ at which the half space may take over.
ENERGIES = [10 * 2.5**n for n in range(40)]


@dataclass(frozen=True)
class Design:
    """Where the rates b of the Bessel functions lie: most densely at ``centre``."""

    sector: Sector
    centre: float
    #: Functions in a unit of log b there. The error falls exponentially with it.
    density: float
    #: log(b/centre) for the last one. The layer at r = 1 that it leaves costs about exp(−reach).
    reach: float

    @classmethod
    def first(cls, sector: Sector, degree: int, tolerance: float) -> "Design":
        """What usually gives that relative width, or else the least that the limit allows.

        The degree is that in r².
        """
        mass, wanted = float(sector.mass), -math.log(min(max(tolerance, NARROWEST), 0.1))
        centre = max(4, mass, float(sector.nu), 2 * degree)
        for digits in np.arange(wanted, 2, -0.25).tolist():
            density = 2 + 0.27 * digits + 0.3 * degree + mass * (0.45 + 0.04 * digits)
            design = cls(sector, centre, density, digits + 1.5 + math.log1p(mass) / 2)
            if len(design.rates(inside=False)) <= MAX_FUNCTIONS:
                break
        return design._limited()

    def refined(self, width: float, tolerance: float) -> "Design | None":
        """The next one to try after this gave that relative width, unless it is at the limit."""
        shortfall = math.log(max(tolerance, NARROWEST) / 10) / math.log(min(width, 0.5) / 10)
        density = self.density * min(max(shortfall, 1.2), 1.5)
        finer = replace(self, density=density, reach=self.reach + 1.5)._limited()
        return finer if finer.density > 1.05 * self.density else None

    def _limited(self) -> "Design":
        share = MAX_FUNCTIONS / len(self.rates(inside=False))
        return replace(self, density=self.density * min(share, 1))

    def rates(self, inside: bool) -> Floats:
        """b² = m² + (scale·sinh θ)². Outside, a small b matters in proportion to b^(2ν+1)."""
        mass, nu = float(self.sector.mass), float(self.sector.nu)
        negligible = math.exp(-self.reach / (nu + 0.51))
        scale = self.centre if inside else max(min(mass, self.centre / 2), negligible)
        theta = np.linspace(0, math.asinh(self.centre * math.exp(self.reach) / scale), 500)
        distance = np.abs(np.log(scale * np.cosh(theta) / self.centre)) / self.reach
        count = np.cumsum(np.interp(distance, [0, 1], [1, 0.4])) * self.density * theta[1]
        places = np.linspace(0.5, count[-1], math.ceil(count[-1]))
        return np.asarray(np.hypot(mass, scale * np.sinh(np.interp(places, count, theta))))

    @property
    def depth(self) -> float:
        """The highest modular energy that is resolved. The root is right to exp(−depth)."""
        return DEPTH_PER_DENSITY * self.density

    @property
    def quadrature(self) -> tuple[float, int]:
        """The step and the number of nodes for the bound on the root."""
        step = math.pi**2 / self.depth
        last = self.depth + self.reach + math.log(self.centre / float(self.sector.mass)) + 10
        return step, math.ceil(last / step)

    @property
    def mode_bits(self) -> int:
        """The accuracy of the modes: that of the root, and more for the factor ε₀."""
        return math.ceil(self.depth / math.log(2)) + 40

    def bits(self, inside: bool) -> int:
        """The functions are nearly dependent, as in a Cauchy matrix 1/(x + x′)."""
        rates, nu = self.rates(inside), float(self.sector.nu)
        x = np.hypot(rates, nu + 1.2 * self.density + 4) if inside else rates
        ratios = np.abs(rates[:, None] ** 2 - rates**2) / (x[:, None] + x) ** 2 + np.eye(len(x))
        lost = -2 * float(np.log2(ratios).sum(axis=1).min())
        if not inside:
            lost += (2 * nu + 1) * math.log2(1 + (nu + 1) / rates[0])
        return math.ceil(1.2 * lost) + 3 * self.mode_bits + 20


def layer_power(energy: float) -> int:
    """The N for which a layer r^(2N) at the boundary has modular energies below ε₀."""
    return int(energy / 20) + 1


def normal_modes(forms: SideForms, bits: int) -> tuple[Objects, Objects] | None:
    """Nearly normal modes U and V, or None if the forms have too few digits for any.

    In bases that P and X make orthonormal, they are the singular vectors of the pairing S.
    """
    U, V = _orthonormal(midpoints(forms.P)), _orthonormal(midpoints(forms.X))
    S = _product(U.T, midpoints(forms.pairing), V)
    if not all(abs(entry) < 2 for entry in S.flat):
        return None
    gap = np.eye(len(S), dtype=object) - _product(S, S.T)
    try:
        eigen = diagonalise(Limbs.from_balls(gap.flat, -bits, *S.shape), bits)
    except AccuracyError:
        return None
    Q = objects((arb((n, eigen.vectors.exponent)) for n in eigen.vectors.ints().flat), *S.shape)
    rho = objects((1 - value).sqrt() for value in eigen.balls())
    return _product(U, Q), _product(V, _product(S.T, Q) / rho)


def _orthonormal(form: Objects) -> Objects:
    """The upper triangular W with WᵀFW = 1: the inverse of Cholesky's factor, by halves."""
    if len(form) == 1:
        return objects([form[0, 0].rsqrt().mid()], 1, 1)
    half = len(form) // 2
    first = _orthonormal(form[:half, :half])
    coupling = _product(first.T, form[:half, half:])
    second = _orthonormal(midpoints(form[half:, half:] - _product(coupling.T, coupling)))
    zero = np.full((len(second), half), arb(0))
    return np.block([[first, -_product(first, coupling, second)], [zero, second]])


def _product(*factors: Objects) -> Objects:
    return midpoints(matmul(*factors))

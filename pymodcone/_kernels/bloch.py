"""A translation-invariant operator, and a quadrature over its momenta.

Any positive quadrature will do, with nodes and weights in float64, if it has relative accuracy on
the squares that occur: the logarithm is operator monotone, so a relative error δ in the two-point
function moves the modular Hamiltonian by δ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, fmpz_mat, fmpz_poly

from pymodcone._bases.elements import gauss
from pymodcone._digits.fixed import working_precision
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Indices, Objects

# Each panel has so many Gauss nodes, which follow the square of a function with so many zeros.
NODES, ZEROS_PER_PANEL = 32, 6
# A singularity further than this from the real axis needs no panels of its own.
FAR = 0.5
# Panels shrink by this factor towards a singularity, until they are as narrow as it is near.
RATIO = 4.0
# These bits tell a root on the unit circle from one at the least distance that a mass can give.
ROOT_BITS, LEAST_DISTANCE = 400, 1e-90


@dataclass(frozen=True, eq=False)
class Bloch:
    """h(k) = Σ h_d e^(ikd) with real h_d, and h_(−d) = h_dᵀ. For bosons it is A^``power``."""

    power: Fraction
    #: h_0, h_1, … as Fractions, good to the given bits.
    blocks: Callable[[int], Objects]

    @cached_property
    def floats(self) -> Floats:
        return self.blocks(0).astype(float)

    def at(self, k: float) -> Any:
        """h(k) in float64."""
        upper = np.tensordot(np.exp(1j * k * np.arange(1, len(self.floats))), self.floats[1:], 1)
        return self.floats[0] + upper + upper.conj().T

    def slope(self, order: int) -> float:
        """A bound on that derivative of h(k)."""
        norms = np.linalg.norm(self.floats, 2, axis=(1, 2))
        return float(2 * norms @ np.arange(len(norms)) ** order)

    def roots(self, damping: float = 0.0, bits: int = ROOT_BITS) -> list[acb]:
        """The complex momenta with 0 ≤ Re k ≤ π at which h(k)² + ``damping``² is singular.

        The determinant is a polynomial in z = e^(ik). Its value at a huge power of two holds its
        coefficients side by side.
        """
        blocks, reach = self.blocks(bits), len(self.floats) - 1
        terms = np.concatenate([blocks[:0:-1].swapaxes(1, 2), blocks])
        unit = math.lcm(Fraction(damping).denominator, *(x.denominator for x in terms.flat))
        shift, size = int(Fraction(damping) * unit), len(terms[0])
        terms = np.vectorize(int, otypes=[object])(terms * unit)
        width = 2 * size * int(np.abs(terms).sum() + shift).bit_length() + 2
        matrix: Any = sum(term << width * d for d, term in enumerate(terms))
        if damping:
            matrix = matrix @ matrix + np.eye(size, dtype=object) * (shift << width * reach) ** 2
        value, coefficients = int(fmpz_mat(matrix.tolist()).det()), []
        if not value:
            raise AccuracyError("A flat band lies at zero. Give mass=.")
        for _ in range(4 * reach * size + 1):
            value, digit = divmod(value + (1 << width - 1), 1 << width)
            coefficients.append(digit - (1 << width - 1))
        with working_precision(bits):
            roots: Any = fmpz_poly(coefficients).complex_roots()
            found = (z.mid() for z, _ in roots if not z.is_zero())
            return [acb(abs(z.arg()), abs(abs(z).log())).mid() for z in found]

    def singularities(self, damping: float = 0.0) -> list[acb]:
        """Those of the ``roots`` that are near the real axis, the nearest first."""
        return sorted((k for k in self.roots(damping) if k.imag < FAR), key=lambda k: k.imag)


class Momenta(NamedTuple):
    """Nodes and weights of ∫dk/π over [0, π]. Node j is ``ends[end[j]] + offset[j]``, exactly."""

    ends: list[arb]
    end: Indices
    offset: Floats
    weights: Floats

    def floats(self) -> Floats:
        return np.asarray(np.array([float(k) for k in self.ends])[self.end] + self.offset)


def momenta(singularities: list[acb], zeros: float) -> Momenta:
    """A rule for the squares of functions with so many zeros.

    Panels end at the singularities, such as Fermi points. They crowd towards these as Chebyshev
    points do, and shrink geometrically where another lies near, as at a small gap.
    """
    count, (t, weights) = math.ceil(zeros / ZEROS_PER_PANEL) + 1, gauss(NODES)
    angles, parts = np.linspace(0, math.pi / 2, count + 1), []
    with working_precision(ROOT_BITS):
        ends = _ends(singularities)
        for j, (a, b) in enumerate(pairwise(ends)):
            for end, side, panels in ((j, 1, (count + 1) // 2), (j + 1, -1, count // 2)):
                cuts = float(b - a) * np.sin(angles[: panels + 1]) ** 2
                steps = math.log(max(cuts[1] / _clearance(ends[end], singularities), 1), RATIO)
                cuts = np.insert(cuts, 1, cuts[1] / RATIO ** np.arange(math.ceil(steps), 0.0, -1))
                widths = np.diff(cuts)[:, None]
                offsets = side * (cuts[:-1, None] + widths * t).ravel()
                parts.append((np.full(len(offsets), end), offsets, (widths * weights).ravel()))
    end_of, offset, lengths = map(np.concatenate, zip(*parts, strict=True))
    return Momenta(ends, end_of, offset, lengths / math.pi)


def _ends(singularities: list[acb]) -> list[arb]:
    """0, π, and the real part of each singularity that is not served by a nearer one."""
    ends = [arb(0), arb.pi().mid()]
    for k in singularities:
        if all(abs(k.real - end) > k.imag / RATIO + LEAST_DISTANCE for end in ends):
            ends.append(k.real.mid())
    return sorted(ends)


def _clearance(end: arb, singularities: list[acb]) -> float:
    """The distance to the nearest singularity but the end itself. Their mirror images count."""
    images = (image for k in singularities for image in (k, -k, 2 * arb.pi() - k))
    distances = (float(abs(image - end)) for image in images)
    return min((d for d in distances if d > LEAST_DISTANCE), default=math.pi)


def nearest(singularities: list[acb]) -> float:
    """The least distance of one from the real axis, of those that do not lie on it."""
    return min((float(k.imag) for k in singularities if k.imag > LEAST_DISTANCE), default=1.0)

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
from typing import Any

import numpy as np
from flint import acb, fmpz_mat, fmpz_poly

from pymodcone._bases.elements import gauss
from pymodcone._digits.fixed import working_precision
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Objects

# Each panel has so many Gauss nodes, which follow the square of a function with so many zeros.
NODES, ZEROS_PER_PANEL = 32, 6
# A singularity further than this from the real axis needs no panels of its own.
FAR = 0.5
# Panels shrink by this factor towards a singularity, until they are as narrow as it is near.
RATIO = 4.0
# Momenta are rounded by less than this, and a stretch as short counts for nothing.
RESOLUTION = 1e-14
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
            raise AccuracyError(
                "A flat band lies at zero. Add a mass, or for fermions a temperature."
            )
        for _ in range(4 * reach * size + 1):
            value, digit = divmod(value + (1 << width - 1), 1 << width)
            coefficients.append(digit - (1 << width - 1))
        with working_precision(bits):
            roots: Any = fmpz_poly(coefficients).complex_roots()
            found = (z.mid() for z, _ in roots if not z.is_zero())
            return [acb(abs(z.arg()), abs(abs(z).log())).mid() for z in found]

    def singularities(self, damping: float = 0.0) -> list[complex]:
        """Those of the ``roots`` that are near the real axis, the nearest first."""
        near = (complex(k) for k in self.roots(damping) if k.imag < FAR)
        return sorted((k if k.imag > LEAST_DISTANCE else k.real + 0j for k in near), key=np.imag)


def momenta(singularities: list[complex], zeros: float) -> tuple[Floats, Floats]:
    """Nodes and weights of ∫dk/π over [0, π], for squares of functions with so many zeros.

    Panels end at the singularities, such as Fermi points. They crowd towards these as Chebyshev
    points do, and shrink geometrically towards one that lies just off the axis, as at a small gap.
    """
    ends: list[complex] = []
    for k in singularities:
        if all(abs(k.real - end.real) > max(k.imag / RATIO, RESOLUTION) for end in ends):
            ends.append(k)
    points = np.unique([0, math.pi, *(k.real for k in ends)])
    count = math.ceil(zeros / ZEROS_PER_PANEL) + 1
    places = np.sin(np.linspace(0, math.pi / 2, count + 1)[:-1]) ** 2
    cuts = np.append([a + (b - a) * places for a, b in pairwise(points)], math.pi)
    for k in ends:
        for side in (-1, 1) if k.imag else ():
            cuts = np.append(cuts, k.real + side * _shrinking(side * (cuts - k.real), k))
    cuts, (t, weights) = np.unique(cuts), gauss(NODES)
    widths = np.diff(cuts)[:, None]
    return (cuts[:-1, None] + widths * t).ravel(), (widths * weights / math.pi).ravel()


def _shrinking(distances: Floats, k: complex) -> Floats:
    """The distances of further cuts on one side of a singularity, given those that there are."""
    if not (distances > 0).any():
        return np.empty(0)
    first = distances[distances > 0].min()
    steps = math.ceil(math.log(max(first / max(k.imag, RESOLUTION * k.real), 1), RATIO))
    return np.asarray(first / RATIO ** np.arange(1.0, steps + 1))

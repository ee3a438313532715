"""A translation-invariant operator, and a quadrature over its momenta.

Any positive quadrature will do, with nodes and weights in float64, if it has relative accuracy on
the squares that occur: the logarithm is operator monotone, so a relative error δ in the two-point
function moves the modular Hamiltonian by δ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, fmpz_mat, fmpz_poly
from scipy import linalg

from pymodcone._linalg.fixed_point.fixed import objects, working_precision
from pymodcone._linalg.quadrature import gauss
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Indices, Mask, Objects

# Between two singularities there are so many Gauss nodes in any case, and so many for each zero of
# the function that is squared. A panel has at most so many.
LEAST_NODES, NODES_PER_ZERO, NODES = 28, 16 / 3, 36
# A singularity further than this from the real axis needs no panels of its own.
FAR = 0.5
# Panels shrink by this factor towards a singularity, until they are as narrow as it is near.
RATIO = 4.0
# These bits tell a root on the unit circle from one at the least distance that a mass can give.
ROOT_BITS, LEAST_DISTANCE = 400, 1e-90
# In float64, a root this near the real axis is a Fermi point, and two this near are one.
RESOLUTION = 1e-13
# A flat band that touches another is put this many bits of the band width above or below zero. The
# Fermi points that this gives the other band, at its root, are nearer than ``LEAST_DISTANCE``.
FLAT_BITS = 640
# A band is straight at a Fermi point if that is known to this part of the step that probes it.
STRAIGHT = 1 / 16
# Only a flat band is zero at all of these momenta, to so many times the noise.
GENERIC, FLAT = np.array([-2.3, -0.7, 1.1, 1.9]), 4


@dataclass(frozen=True, eq=False)
class Bloch:
    """h(k) = Σ h_d e^(ikd) with real h_d, and h_(−d) = h_dᵀ. For bosons it is A^``power``."""

    power: Fraction
    #: h_0, h_1, … as Fractions, good to the given bits.
    blocks: Callable[[int], Objects]
    #: The same in float64, and before a mass or a chemical potential was added.
    floats: Floats
    given: Floats
    #: Whether they are the real form of complex blocks, which has twice the size.
    embedded: bool

    @cached_property
    def hoppings(self) -> Any:
        """The blocks themselves, real or complex, up to the last that is not zero."""
        blocks = self.floats[: 1 + max(np.flatnonzero(self.floats.any(axis=(1, 2))), default=0)]
        if not self.embedded:
            return blocks
        real, imaginary = np.split(blocks[:, :, : blocks.shape[2] // 2], 2, axis=1)
        return real + 1j * imaginary if imaginary.any() else real

    def at(self, k: Any) -> Any:
        """h(k) of the ``hoppings`` in float64, for one momentum or an array of them."""
        phases = np.exp(1j * np.multiply.outer(k, np.arange(1, len(self.hoppings))))
        upper = np.tensordot(phases, self.hoppings[1:], 1)
        return self.hoppings[0] + upper + upper.conj().swapaxes(-1, -2)

    @cached_property
    def _norms(self) -> Floats:
        return np.asarray(np.linalg.norm(self.hoppings, 2, axis=(1, 2)))

    def slope(self, order: int) -> float:
        """A bound on that derivative of h(k)."""
        return float(2 * self._norms @ np.arange(len(self._norms)) ** order)

    def noise(self, uncertainty: float) -> float:
        """How far h(k) is off in float64, if each entry as given has that relative error."""
        sizes = np.abs(self.given)
        rows = sizes.sum(axis=(0, 2)) + sizes[1:].sum(axis=(0, 1))
        # An entry that is not exact is rounded before a shift, which may cancel it.
        onsite = sizes[0].diagonal().max() * bool((self.given != self.floats).any())
        rounding = np.finfo(float).eps * (self.slope(0) + self.slope(1) + onsite / 2)
        return float(uncertainty * rows.max() + rounding) or 1e-300

    def flat_bands(self, uncertainty: float) -> Floats:
        """The energies of the bands that are flat as far as the entries tell."""
        first, *others = np.linalg.eigvalsh(self.at(GENERIC))
        distances = np.abs(np.subtract.outer(first, others)).min(axis=2).max(axis=1)
        return np.asarray(first[distances <= FLAT * self.noise(uncertainty)])

    def is_flat_at_zero(self, uncertainty: float) -> bool:
        """Whether a flat band lies at zero."""
        return bool((np.abs(self.flat_bands(uncertainty)) <= FLAT * self.noise(uncertainty)).any())

    def float_roots(self, level: complex = 0) -> Any:
        """The complex momenta at which h(k) − ``level`` is singular in float64, in three zones.

        Their e^(ik) are the eigenvalues of the companion pencil of z^reach (h − level).
        """
        if level not in self._roots:
            blocks, size = self.hoppings / (self.slope(0) or 1), self.hoppings.shape[1]
            onsite = blocks[0] - np.eye(size) * level / (self.slope(0) or 1)
            terms = np.concatenate([blocks[:0:-1].conj().swapaxes(1, 2), [onsite], blocks[1:]])
            lower, highest = list(terms[:-1]), terms[-1]
            z = np.empty(0, complex)
            if lower:
                A = np.vstack([np.eye(size * len(lower))[size:], -np.hstack(lower)])
                top, bottom = linalg.eigvals(
                    A, linalg.block_diag(np.eye(len(A) - size), highest), homogeneous_eigvals=True
                )
                finite = (abs(top) > 1e-100) & (abs(bottom) > 1e-100)
                z = top[finite] / bottom[finite]
            k = -1j * np.log(z.astype(complex))
            self._roots[level] = np.concatenate([k - 2 * math.pi, k, k + 2 * math.pi])
        return self._roots[level]

    def fermi_points(self, level: complex = 0) -> Floats:
        """The real ones among the ``float_roots``, from −π to π in ascending order."""
        k = self.float_roots(level)
        k = np.sort(k.real[(abs(k.imag) < RESOLUTION) & (abs(k.real) < math.pi + RESOLUTION)])
        return np.asarray(k[np.diff(k, prepend=-math.inf) > RESOLUTION])

    def probe(self, points: Floats, noise: float) -> tuple[Floats, Floats, Mask]:
        """For each Fermi point: its error, the distance to the next, and whether bands meet there.

        The error is the energy at the point over the velocity, and infinite where a band touches.
        """
        step, sizes = math.sqrt(noise / (self.slope(1) or 1)), np.empty((len(points), 3, 2))
        for k, lowest in zip(points, sizes, strict=True):
            values = np.linalg.eigvalsh(self.at(k + np.array([0, -step, step])))
            lowest[:] = np.sort(np.c_[abs(values), np.full(3, np.inf)])[:, :2]
        at, beside = sizes[:, 0], sizes[:, 1:].mean(axis=1)
        part = (at[:, 0] + noise) / beside[:, 0].clip(noise)
        seas = np.diff(points, prepend=points[-1:] - 2 * math.pi, append=points[:1] + 2 * math.pi)
        seas[seas < 2 * RESOLUTION] = 2 * math.pi  # −π and π are one point.
        errors = np.where(part < STRAIGHT, part * step, np.inf)
        return errors, np.minimum(seas[1:], seas[:-1]), at[:, 1] < beside[:, 1] / 2

    @cached_property
    def _roots(self) -> dict[complex, Any]:
        return {}

    def roots(self, damping: float = 0.0, bits: int = ROOT_BITS) -> list[acb]:
        """The complex momenta with 0 ≤ Re k ≤ π at which h(k)² + ``damping``² is singular.

        The determinant is a polynomial in z = e^(ik), which its values at 0, 1, 2, … give exactly.
        """
        blocks, reach = self.blocks(bits), len(self.floats) - 1
        terms = np.concatenate([blocks[:0:-1].swapaxes(1, 2), blocks])
        unit = math.lcm(Fraction(damping).denominator, *(x.denominator for x in terms.flat))
        matrices = [fmpz_mat([[int(x * unit) for x in row] for row in M]) for M in terms[::-1]]
        shift, one = int(Fraction(damping) * unit), matrices[0] ** 0

        def determinant(z: int) -> Any:
            M = reduce(lambda higher, term: higher * z + term, matrices)
            return (M * M + one * (shift * z**reach) ** 2 if damping else M).det()

        degree = 2 * reach * one.nrows() * (2 if damping else 1)
        values = objects(map(determinant, range(degree + 1)))
        polynomial, falling = fmpz_poly(0), fmpz_poly(1)
        for j in range(degree + 1):  # Newton's forward differences.
            polynomial += falling * values[0]
            falling, values = falling * fmpz_poly([-j, 1]), np.diff(values) // (j + 1)
        if polynomial.is_zero():
            raise AccuracyError("A flat band lies at zero. Give mass=.")
        with working_precision(bits):
            roots: Any = polynomial.complex_roots()
            found = (z.mid() for z, _ in roots if not z.is_zero())
            return [acb(abs(z.arg()), abs(abs(z).log())).mid() for z in found]


def symbol(blocks: list[acb_mat], z: acb) -> acb_mat:
    """h(k) in many digits, from h_0, h_1, … and z = e^(ik)."""
    upper = reduce(lambda higher, block: (higher + block) * z, blocks[:0:-1], 0 * blocks[0])
    return blocks[0] + upper + upper.conjugate().transpose()


class Momenta(NamedTuple):
    """Nodes and weights of ∫dk/π over [0, π]. Node j is ``ends[end[j]] + offset[j]``, exactly."""

    ends: list[arb]
    end: Indices
    offset: Floats
    weights: Floats

    def floats(self) -> Floats:
        return np.asarray(np.array([float(k) for k in self.ends])[self.end] + self.offset)


def nodes_between(zeros: float) -> float:
    return LEAST_NODES + NODES_PER_ZERO * zeros


def momenta(singularities: list[acb], zeros: float, density: float) -> Momenta:
    """A rule for the squares of functions with so many zeros. Each density has other nodes.

    Panels end at the singularities, such as Fermi points. They crowd towards these as Chebyshev
    points do, and shrink geometrically where another lies near, as at a small gap.
    """
    nodes = density * nodes_between(zeros)
    count = max(2, math.ceil(nodes / NODES))
    t, weights = gauss(math.ceil(nodes / count))
    angles, parts = np.linspace(0, math.pi / 2, count + 1), []
    with working_precision(ROOT_BITS):
        ends = ends_of(singularities)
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


def ends_of(singularities: list[acb]) -> list[arb]:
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
    """The least distance from the real axis of a singularity that does not lie on it."""
    return min((float(k.imag) for k in singularities if k.imag > LEAST_DISTANCE), default=1.0)

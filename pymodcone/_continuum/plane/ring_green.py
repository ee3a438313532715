"""G = A⁻¹ around a star-shaped region, ring by ring.

In the coordinates x = ρR(θ)(cos θ, sin θ), and with q = R′/R,

    ⟨f, Ag⟩ = ∫∫ [ρ(1 + q²) f_ρ g_ρ − q(f_ρ g_θ + f_θ g_ρ) + f_θ g_θ/ρ + m²ρR² f g] dρ dθ,

so that each term is an integral over ρ times one over θ. Aφ = f is solved in two hats and some
bubbles on each ring, times the waves.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymodcone._continuum.elements import shapes
from pymodcone._continuum.plane.angles import AngularBasis
from pymodcone._continuum.plane.rings import Rings
from pymodcone._gaussian.operators import Block
from pymodcone._support.types import Floats, Indices, Mask

# Each wave has this many bubbles more than polynomials, for the tails that its neighbours drive.
SPARE_BUBBLES = 2


class Radial(NamedTuple):
    """Integrals over one ring. φ are the two hats and the bubbles, P the polynomials."""

    #: Gauss nodes, and their weights for ρ dρ.
    rho: Floats
    measure: Floats
    #: P times those weights, where the P are orthonormal in ρ dρ.
    dual: Floats
    #: ∫Pφ ρ, ∫φφ ρ, ∫φ′φ′ ρ, ∫φ′φ and ∫φφ/ρ.
    loads: Floats
    mass: Floats
    radial: Floats
    mixed: Floats
    angular: Floats

    @classmethod
    def of(cls, low: float, high: float, count: int) -> "Radial":
        t, weights, P, phi, slope = (values.T for values in shapes(count + SPARE_BUBBLES - 1))
        rho, w, slope = low + (high - low) * t, (high - low) * weights, slope / (high - low)
        factor = np.linalg.cholesky((P * rho * w) @ P.T)
        dual = linalg.solve_triangular(factor, P, lower=True)[:count] * rho * w
        return cls(
            rho,
            rho * w,
            dual,
            loads=dual @ phi.T,
            mass=(phi * rho * w) @ phi.T,
            radial=(slope * rho * w) @ slope.T,
            mixed=(slope * w) @ phi.T,
            angular=(phi / rho * w) @ phi.T,
        )


class Ring(NamedTuple):
    """A ring's part of G, in the functions ``turn``ᵀ·(the products P·e that are ``kept``)."""

    block: Block
    kept: Mask
    turn: Floats


def radial_integrals(rings: Rings) -> list[Radial]:
    cells = zip(rings.edges[:-1], rings.edges[1:], rings.counts, strict=True)
    return [Radial.of(low, high, counts.max()) for low, high, counts in cells]


def assemble(rings: Rings, radials: list[Radial], waves: AngularBasis, mass: float) -> list[Ring]:
    """At ρ = 0 only the constant wave may be non-zero, and none at the cut-off."""
    held = np.zeros((len(radials), 2, len(waves.orders)), dtype=bool)
    held[0, 0], held[-1, 1] = waves.orders > 0, True
    return [
        _ring(radial, waves, counts[waves.orders], mass, ends.ravel())
        for radial, counts, ends in zip(radials, rings.counts, held, strict=True)
    ]


def _ring(radial: Radial, waves: AngularBasis, counts: Indices, mass: float, held: Mask) -> Ring:
    """Eliminate the bubbles, and make what they add to G diagonal."""
    kept = np.arange(len(radial.dual))[:, None] < counts
    shape, wave = np.nonzero(np.arange(len(radial.mass))[:, None] < 2 + counts + SPARE_BUBBLES)
    A = _form(radial, waves, mass, shape, wave)
    degree, order = np.nonzero(kept)
    loads = radial.loads[np.ix_(degree, shape)] * (order[:, None] == wave)

    hats, bubbles = slice(len(held)), slice(len(held), None)
    factor = np.linalg.cholesky(A[bubbles, bubbles])
    from_hats, from_loads = (
        linalg.solve_triangular(factor, columns, lower=True)
        for columns in (A[bubbles, hats], loads[:, bubbles].T)
    )
    turn, roots, _ = np.linalg.svd(from_loads.T, full_matrices=False)
    stiffness = (A[hats, hats] - from_hats.T @ from_hats) * np.outer(~held, ~held) + np.diag(held)
    on_hats = turn.T @ (loads[:, hats] - from_loads.T @ from_hats) * ~held
    return Ring(Block(stiffness, on_hats, roots**2), kept, turn)


def _form(
    radial: Radial, waves: AngularBasis, mass: float, shape: Indices, wave: Indices
) -> Floats:
    """⟨f, Ag⟩ for the products φ[shape]·e[wave]."""

    def term(over_rho: Floats, over_theta: Floats) -> Floats:
        return over_rho[np.ix_(shape, shape)] * over_theta[np.ix_(wave, wave)]

    mixed = term(radial.mixed, waves.mixed)
    A = term(radial.radial, waves.radial) - mixed - mixed.T + term(radial.angular, waves.angular)
    return A + term(mass**2 * radial.mass, np.eye(len(waves.orders)))

"""A rational function that lies above 1/√a for every a ≥ m²."""

from typing import NamedTuple

from flint import arb

from pymodcone._linalg.fixed_point.fixed import objects
from pymodcone._support.types import Objects


class RootBound(NamedTuple):
    """a^(−1/2) ≤ Σ weights/(a − m² + k²) + constant."""

    k: Objects
    weights: Objects
    constant: arb


def root_bound(mass: arb, step: float, count: int) -> RootBound:
    """The midpoint rule for a^(−1/2) = (2/π) ∫ k du/(a − m² + k²) over u > 0, with k = m cosh u.

    For √a = m cosh v the integrand is (sech(u + v) + sech(u − v))/(2√a). So by Poisson summation,
    the infinite sum misses at most the part 4q/(1 − q) of the integral, with q = exp(−π²/step). The
    terms after the last node u add at most 1/(m sinh u).
    """
    u = [(j + 0.5) * arb(step) for j in range(count)]
    q = (-(arb.pi() ** 2) / step).exp()
    kept = 1 - 4 * q / (1 - q)
    if not (step > 0 and kept > 0):
        raise ValueError(f"The step {step} gives no bound on the root. Use one between 0 and 6.")
    scale, k = 2 / (arb.pi() * kept), objects(mass * x.cosh() for x in u)
    return RootBound(k, k * (scale * step), scale / (mass * u[-1].sinh()))

"""X = √G for a semiseparable G, from resolvents of G that each cost O(n).

    √G = (2/π) ∫₀^∞ G (G + s²)⁻¹ ds

With E = (D + s²)⁻¹, the integrand is DE + s² E Bᵀ (K + B E Bᵀ)⁻¹ B E: semiseparable again. This is
cheaper than an eigendecomposition of G, and its errors follow the condition of X, not that of G.
"""

import math
from dataclasses import replace

import numpy as np

from pymodcone._linalg.semiseparable import Cells, Semiseparable
from pymodcone._support.types import Floats, Indices, Mask

# The quadrature's relative error is exp(−π²/STEP), which is 2^−57.
STEP = 0.25
# With a spectrum at least this wide, four factors of the product for sc(u) reach float64.
MIN_CONDITION = 1e4
# Products this small count for nothing, and would only slow the processor as they underflow.
NEGLIGIBLE = 1e-100


def square_root(green: Semiseparable) -> Floats:
    return _integral(green, 0)


def inverse_root(green: Semiseparable, rows: Mask, columns: Mask) -> Floats:
    """The block of G^(−1/2) = (2/π) ∫₀^∞ (G + s²)⁻¹ ds between two sets of cells that share none.

    There s² (G + s²)⁻¹ = −G (G + s²)⁻¹. So the small entries are no sums of large terms.
    """
    return -_integral(green, -2)[np.ix_(rows, columns)]


def _integral(green: Semiseparable, power: int) -> Floats:
    """(2/π) ∫₀^∞ s^``power`` G (G + s²)⁻¹ ds, by a rule for the spectrum: D ≤ G ≤ trace G."""
    s, weights = quadrature(green.cells.interior.min(), _trace(green))
    weights = weights * s**power
    shifted = _shifted(green, s)
    outgoing, decay, incoming, within = shifted.cut().generators()
    X = np.zeros((len(outgoing), len(outgoing)))
    _fill(X, green.counts, outgoing * weights, decay, incoming)
    left = np.hstack([f * (weight * weights)[green.owner] for f, weight in within])
    right = np.hstack([f for f, _ in within])
    for size in np.unique(green.counts):
        rows = green.firsts[:-1][green.counts == size, None] + np.arange(size)
        X[rows[:, :, None], rows[:, None, :]] = left[rows] @ right[rows].mT
    X[np.diag_indices_from(X)] += shifted.cells.interior @ weights
    if green.ring:
        phi, jump = shifted.seam()
        overlaps = shifted.overlaps(phi)
        X += (overlaps * (weights / jump)) @ overlaps.T
    return X


def _trace(green: Semiseparable) -> float:
    within = green.cut().generators().within
    diagonal = green.cells.interior + sum(f * f * weight[green.owner] for f, weight in within)
    if green.ring:
        phi, jump = green.seam()
        diagonal = diagonal + green.overlaps(phi) ** 2 / jump
    return float(diagonal.sum())


def _shifted(green: Semiseparable, s: Floats) -> Semiseparable:
    """G (G + s²)⁻¹, with s along a second axis."""
    kappa, l0, l1, b0, b1, interior = (values[:, None] for values in green.cells)
    E = 1 / (interior + s * s)

    def over_cells(values: Floats) -> Floats:
        return np.add.reduceat(values, green.firsts[:-1])

    cells = Cells(
        coupling=kappa - over_cells(E * b0 * b1),
        left_sum=l0 + over_cells(E * b0 * (b0 + b1)),
        right_sum=l1 + over_cells(E * b1 * (b0 + b1)),
        left_load=s * E * b0,
        right_load=s * E * b1,
        interior=interior * E,
    )
    return replace(green, cells=cells)


def quadrature(lowest: float, highest: float) -> tuple[Floats, Floats]:
    """Nodes and weights of (2/π)∫ds: the midpoint rule in t, for s = √lowest·sc(t).

    sc is Jacobi's function, written as a product. It runs from 0 to ∞ as t goes from 0 to T, and
    keeps the poles s = ±i√γ of all eigenvalues γ at a distance π/2 from the real t axis.
    """
    T = math.log(4 * math.sqrt(max(highest / lowest, MIN_CONDITION)))
    count = math.ceil(T / STEP)
    t = (np.arange(count) + 0.5) * (T / count)
    s, log_slope = math.sqrt(lowest) * np.sinh(t), 1 / np.tanh(t)
    for n in range(1, 5):
        for sign in (1, -1):
            factor = -np.expm1(2 * (sign * t - n * T))
            s *= factor ** (-1) ** n
            log_slope -= (-1) ** n * 2 * sign * (1 - factor) / factor
    return s, (2 / math.pi) * (T / count) * s * log_slope


def _fill(X: Floats, counts: Indices, outgoing: Floats, decay: Floats, incoming: Floats) -> None:
    """Write the entries between cells, summed over the nodes: one product for each halving."""
    if len(counts) < 2:
        return
    c = len(counts) // 2
    k = int(counts[:c].sum())
    left = outgoing[:k] * np.repeat(_running_product(decay[c - 1 : 0 : -1])[::-1], counts[:c], 0)
    right = incoming[k:] * np.repeat(_running_product(decay[c:-1]), counts[c:], 0)
    X[:k, k:] = left @ right.T
    X[k:, :k] = X[:k, k:].T
    _fill(X[:k, :k], counts[:c], outgoing[:k], decay[:c], incoming[:k])
    _fill(X[k:, k:], counts[c:], outgoing[k:], decay[c:], incoming[k:])


def _running_product(decay: Floats) -> Floats:
    """1, and the products of the first one, two, … rows."""
    products = np.ones((len(decay) + 1, decay.shape[1]))
    np.cumprod(decay, axis=0, out=products[1:])
    products[np.abs(products) < NEGLIGIBLE] = 0
    return products

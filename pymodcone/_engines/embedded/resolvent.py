"""X = √G for a chain, from resolvents of G that each cost O(n).

    √G = (2/π) ∫₀^∞ G (G + s²)⁻¹ ds

With E = (D + s²)⁻¹, the integrand is DE + s² E Bᵀ (K + B E Bᵀ)⁻¹ B E: a chain again. This is
cheaper than an eigendecomposition of G, and its errors follow the condition of X, not that of G.
"""

import math
from typing import NamedTuple

import numpy as np

from pymodcone._kernels.chain import Cells, Chain
from pymodcone._support.types import Floats

# The quadrature's relative error is exp(−π²/STEP), which is 2^−57.
STEP = 0.25
# With a spectrum at least this wide, four factors of the product for sc(u) reach float64.
MIN_CONDITION = 1e4
# Products this small count for nothing, and would only slow the processor as they underflow.
NEGLIGIBLE = 1e-100


class Generators(NamedTuple):
    """A symmetric matrix with entries outgoingₖ·Π decayⱼ·incomingₗ for k < j < l."""

    diagonal: Floats
    outgoing: Floats
    decay: Floats
    incoming: Floats


def slopes(chain: Chain) -> Floats:
    """φ′/φ at every edge for the solution that meets the left boundary condition."""
    kappa, l0, l1, *_ = chain.cells
    Y = np.empty((len(kappa) + 1, *kappa.shape[1:]))
    Y[0] = chain.left_end
    with np.errstate(divide="ignore"):
        for k in range(len(kappa)):
            Y[k + 1] = l1[k] + kappa[k] / (1 + kappa[k] / (Y[k] + l0[k]))
    return Y


def generators(chain: Chain) -> Generators:
    """D + Bᵀ K⁻¹ B. The cells' values may have a second axis, for many chains at once."""
    kappa, l0, l1, b0, b1, own = chain.cells
    from_left, from_right = slopes(chain), slopes(chain.reversed())[::-1]
    on_edge = 1 / (from_left + from_right)
    pivot = kappa + l0 + from_left[:-1]
    outgoing = b1 + kappa / pivot * b0
    incoming = on_edge[:-1] * (b0 + kappa / (kappa + l1 + from_right[1:]) * b1)
    diagonal = own + b0 * b0 / pivot + outgoing * outgoing * on_edge[1:]
    return Generators(diagonal, outgoing, kappa / pivot, incoming)


def square_root(chain: Chain) -> Floats:
    # D ≤ G ≤ trace G.
    s, weights = _quadrature(chain.cells.own.min(), generators(chain).diagonal.sum())
    kappa, l0, l1, b0, b1, own = (values[:, None] for values in chain.cells)
    E = 1 / (own + s * s)
    shifted = Cells(
        coupling=kappa - E * b0 * b1,
        left_leak=l0 + E * b0 * (b0 + b1),
        right_leak=l1 + E * b1 * (b0 + b1),
        left_load=s * E * b0,
        right_load=s * E * b1,
        own=own * E,
    )
    diagonal, outgoing, decay, incoming = generators(
        Chain(shifted, chain.left_end, chain.right_end)
    )
    X = np.diag(diagonal @ weights)
    _fill(X, outgoing * weights, decay, incoming)
    return X


def _quadrature(lowest: float, highest: float) -> tuple[Floats, Floats]:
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


def _fill(X: Floats, outgoing: Floats, decay: Floats, incoming: Floats) -> None:
    """Write the off-diagonal entries, summed over the nodes: one product for each halving."""
    if len(X) < 2:
        return
    k = len(X) // 2
    left, right = outgoing[:k].copy(), incoming[k:].copy()
    left[:-1] *= _running_product(decay[k - 1 : 0 : -1])[::-1]
    right[1:] *= _running_product(decay[k:-1])
    X[:k, k:] = left @ right.T
    X[k:, :k] = X[:k, k:].T
    _fill(X[:k, :k], outgoing[:k], decay[:k], incoming[:k])
    _fill(X[k:, k:], outgoing[k:], decay[k:], incoming[k:])


def _running_product(decay: Floats) -> Floats:
    products: Floats = np.cumprod(decay, axis=0)
    products[np.abs(products) < NEGLIGIBLE] = 0
    return products

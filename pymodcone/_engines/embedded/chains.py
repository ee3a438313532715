"""The float64 route for a chain: X, and the couplings of its modes to the boundary."""

import numpy as np

from pymodcone._engines.embedded.cauchy import Wide, eliminate
from pymodcone._engines.embedded.graded import Factors
from pymodcone._engines.embedded.modes import Root, modular_blocks
from pymodcone._engines.embedded.resolvent import generators, slopes, square_root
from pymodcone._engines.solution import FLOAT64_BITS, Solution, beyond_float64
from pymodcone._kernels.chain import Chain
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask

# A mode counts as trapped if it is smaller than this in the cell at the boundary, relative to its
# peak. That one cell decides: in high dimensions the next may already be cut off from the boundary.
TRAPPED = 1e-2
# Below this, float64 is about to lose digits to underflow.
UNDERFLOW = 1e-280


def solve(chain: Chain, inside: Mask) -> Solution:
    with progress("float64 route", 4) as bar:
        X, k = square_root(chain), len(inside) // 2
        bar.update()
        left, right = Root.of(X[:k, :k]), Root.of(X[k:, k:])
        bar.update()
        mirrored = Root(right.values, right.vectors[::-1])
        u, v = _to_boundary(chain), _to_boundary(chain.reversed())
        from_left, from_right = slopes(chain)[k], slopes(chain.reversed())[k]
        g = 1 / (from_left + from_right)
        a = _overlaps(chain, left, u, mirrored, v, X[:k, k:][:, ::-1], g, from_right)
        b = _overlaps(chain.reversed(), mirrored, v, left, u, X[k:, :k][::-1], g, from_left)
        L, log_d, R = eliminate(
            a.times(g / np.sqrt(left.values)),
            b.times(1 / np.sqrt(right.values)),
            left.values,
            right.values,
        )
        bar.update()
        if inside[0]:
            return modular_blocks(X, inside, left, right, Factors(L, log_d, R), FLOAT64_BITS)
        return modular_blocks(X, inside, right, left, Factors(R, log_d, L), FLOAT64_BITS)


def _to_boundary(chain: Chain) -> Floats:
    """The overlaps of the left boxes with the solution of Aφ = 0 that is 1 at the boundary."""
    _, outgoing, decay, _ = generators(chain)
    k = len(decay) // 2
    return np.asarray(outgoing[:k] * np.append(np.cumprod(decay[k - 1 : 0 : -1])[::-1], 1.0))


def _overlaps(
    chain: Chain, near: Root, u: Floats, far: Root, v: Floats, X_nf: Floats, g: float, slope: float
) -> Wide:
    """ũ = Yᵀu, with relative accuracy also for modes that barely reach the boundary.

    A mode y with eigenvalue α obeys (G_nn − α²) y = ũ z, where z = g X_nf (α + X_ff)⁻¹ v. So
    x = y/ũ can be followed inwards from the boundary, where u·x = 1 fixes φ = K⁻¹Bx and its slope.
    It grows on the way, which is stable; where y is large, ũ = y/x.
    """
    overlaps = Wide.of(u @ near.vectors)
    size = np.abs(near.vectors)
    peaks = size.max(axis=0)
    trapped = np.flatnonzero(size[-1] < TRAPPED * peaks)
    if not len(trapped):
        return overlaps
    alpha, y = near.values[trapped], near.vectors[:, trapped]
    stops = len(y) - 1 - np.argmax(size[::-1, trapped] > peaks[trapped] / 2, axis=0)
    resolved = (v @ far.vectors)[:, None] / (far.values[:, None] + alpha)
    z = g * (X_nf @ (far.vectors @ resolved))

    phi, flux = np.full(len(alpha), g), np.full(len(alpha), -g * slope)
    scale = np.zeros(len(alpha), dtype=np.intp)
    for k in range(len(y) - 1, stops.min() - 1, -1):
        kappa, l0, l1, b0, b1, own = (values[k] for values in chain.cells)
        # Two equations for x in the cell and the step of φ across it: row k, and the flux.
        source = (b0 + b1) * phi - np.ldexp(z[k], -scale)
        pull, gap = flux - l1 * phi, alpha * alpha - own
        determinant = kappa * gap + b0 * b1
        if not determinant.min() > UNDERFLOW:
            raise beyond_float64("the coupling between two cells underflows")
        x = (kappa * source - b0 * pull) / determinant
        step = (gap * pull + b1 * source) / determinant
        phi = phi - step
        flux = kappa * step - l0 * phi + b0 * x

        here = stops == k
        mantissa, exponent = np.frexp(y[k, here] / x[here])
        overlaps.mantissa[trapped[here]] = mantissa
        overlaps.exponent[trapped[here]] = exponent - scale[here]
        growth = np.frexp(np.abs(phi) + np.abs(step))[1]
        phi, flux, scale = np.ldexp(phi, -growth), np.ldexp(flux, -growth), scale + growth
    return overlaps

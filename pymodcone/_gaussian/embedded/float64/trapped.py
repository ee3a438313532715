"""The overlaps ũ = Yᵀu at one boundary point, also for modes that barely reach it.

A mode y of one side, with the frequency 1/α, obeys (G_nn − α²) y = ũ z for some z that is known. So
x = y/ũ can be followed inwards from the boundary, where u·x = 1 fixes φ = K⁻¹Bx and its slope. It
grows on the way, which is stable; where y is large, ũ = y/x has relative accuracy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymodcone._gaussian.embedded.float64.cauchy import Wide
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.types import Floats

# A mode counts as trapped if it is smaller than this in the cell at the boundary, relative to its
# peak. That one cell decides: in high dimensions the next may already be cut off from the boundary.
TRAPPED = 1e-2
# Below this, float64 is about to lose digits to underflow.
UNDERFLOW = 1e-280


class Side(NamedTuple):
    """The cells of a semiseparable G before the boundary ``edge``, their modes, and their u."""

    green: Semiseparable
    edge: int
    modes: Eigenbasis
    u: Floats


def boundary_overlaps(
    near: Side, phi_0: float, slope: float, source: Callable[[Floats], Floats]
) -> tuple[Wide, Floats]:
    """ũ as a column, and the size beside which each is rounded, if that is not its own.

    φ and its slope are those at the boundary, and ``source`` gives a column z for each α.
    """
    vectors, firsts = near.modes.vectors, near.green.firsts
    overlaps = Wide.of((near.u @ vectors)[:, None])
    floor = near.modes.overlap_floor(near.u[:, None])
    size = np.maximum.reduceat(np.abs(vectors), firsts[: near.edge])
    peaks = size.max(axis=0)
    trapped = np.flatnonzero(size[-1] < TRAPPED * peaks)
    if not len(trapped):
        return overlaps, floor
    floor[trapped] = 0
    alpha, y = near.modes.values[trapped], vectors[:, trapped]
    stops = near.edge - 1 - np.argmax(size[::-1, trapped] > peaks[trapped] / 2, axis=0)
    z, phi, flux = source(alpha), np.full(len(alpha), phi_0), np.full(len(alpha), slope)
    scale = np.zeros(len(alpha), dtype=np.intp)
    for cell in range(near.edge - 1, stops.min() - 1, -1):
        rows = slice(firsts[cell], firsts[cell + 1])
        x, step, flux = _cross(near.green, cell, alpha, phi, flux, np.ldexp(z[rows], -scale))
        phi = phi - step

        here = np.flatnonzero(stops == cell)
        if len(here):
            largest = np.abs(y[rows, here]).argmax(axis=0)
            mantissa, exponent = np.frexp(y[rows][largest, here] / x[largest, here])
            overlaps.mantissa[trapped[here], 0] = mantissa
            overlaps.exponent[trapped[here]] = exponent - scale[here]
        growth = np.frexp(np.abs(phi) + np.abs(step))[1]
        phi, flux, scale = np.ldexp(phi, -growth), np.ldexp(flux, -growth), scale + growth
    return overlaps, floor


def _cross(
    green: Semiseparable, cell: int, alpha: Floats, phi: Floats, flux: Floats, z: Floats
) -> tuple[Floats, Floats, Floats]:
    """From φ and the flux at a cell's right edge: x, the step of φ, and the flux at its left edge.

        (α² − interior) x = (b₀ + b₁) φ − z − b₀·step,     κ·step = flux − l₁φ + b₁·x

    α² may equal one of the cell's ``interior``, so the function nearest to that is not eliminated.
    """
    rows = slice(green.firsts[cell], green.firsts[cell + 1])
    kappa, l0, l1 = (values[cell] for values in green.cells[:3])
    b0, b1, interior = (values[rows] for values in green.cells[3:])
    source, gap = (b0 + b1)[:, None] * phi - z, alpha * alpha - interior[:, None]
    nearest = np.abs(gap).argmin(axis=0), np.arange(len(alpha))
    last_gap, last_b0, last_b1 = gap[nearest], b0[nearest[0]], b1[nearest[0]]
    gap[nearest] = np.inf
    stiffness, pull = kappa + (b0 * b1) @ (1 / gap), flux - l1 * phi + b1 @ (source / gap)
    determinant = stiffness * last_gap + last_b0 * last_b1
    if len(interior) > 1:
        # Across many functions the terms can cancel exactly; that is within their rounding error.
        determinant = np.where(determinant == 0, np.spacing(last_b0 * last_b1), determinant)
    if not np.abs(determinant).min() > UNDERFLOW:
        raise beyond_float64("the coupling between two cells underflows")
    step = (last_gap * pull + last_b1 * source[nearest]) / determinant
    x = (source - b0[:, None] * step) / gap
    x[nearest] = (stiffness * source[nearest] - last_b0 * pull) / determinant
    return x, step, kappa * step - l0 * (phi - step) + b0 @ x

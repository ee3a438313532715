"""The semiseparable G of a grid of boxes: its cells, its two ends, and its mirror symmetry."""

import math
from dataclasses import replace

import numpy as np

from pymodcone._fields.box_basis import Basis
from pymodcone._fields.cuts import View
from pymodcone._fields.panels import box_cells
from pymodcone._fields.tails import end_slope
from pymodcone._fields.wave_operator import DIRICHLET, Helmholtz
from pymodcone._linalg.semiseparable import Cells, Semiseparable
from pymodcone._support.types import Floats

# The part of the first radial cell that is left out, by volume.
NEGLECTED_VOLUME = 2.0**-60
# The part left out at a Dirichlet wall, where a potential may be infinite.
NEGLECTED_WIDTH = 2.0**-50
# The cells of an even potential agree with their mirror images up to this rounding.
EVEN = 1e-13
# V goes as 1/r² at the centre if r²V falls by less than this factor when r is halved.
INVERSE_SQUARE = 1.01


def box_green(basis: Basis, operator: Helmholtz) -> Semiseparable:
    low, high = basis.points[0], basis.points[-1]
    view, starts, widths = View(operator, high - low), basis.points[:-1], basis.widths
    if operator.sphere is not None:
        return _pole_to_pole(basis, view)
    if operator.period is not None:
        return Semiseparable(box_cells(view, starts, widths), math.inf, math.inf, ring=True)
    right_end = end_slope(operator, high, 1, view.length)
    if operator.radial:
        return Semiseparable(*_from_centre(view, starts, widths), right_end)
    if operator.wall is None:
        left_end = end_slope(operator, low, -1, view.length)
        return Semiseparable(box_cells(view, starts, widths), left_end, right_end)
    if operator.wall == DIRICHLET and operator.potential is not None:
        starts, widths = _without(NEGLECTED_WIDTH, starts, widths)
    return Semiseparable(box_cells(view, starts, widths), operator.wall, right_end)


def is_even(green: Semiseparable) -> bool:
    """Whether it is its own mirror image."""
    mirror, (kappa, l0, l1, *_) = green.reversed(), green.cells
    # A row sum is near 0 where V changes its sign, and then no better known than its neighbours.
    sums = np.convolve(np.abs(l0) + np.abs(l1), np.ones(3), "same")
    return bool(
        math.isclose(green.left_end, green.right_end, rel_tol=EVEN)
        and np.allclose(kappa, mirror.cells.coupling, rtol=EVEN, atol=0)
        and (np.abs(l0 - mirror.cells.left_sum) <= EVEN * sums).all()
    )


def right_half(green: Semiseparable, wall: float) -> Semiseparable:
    """The even or the odd functions of an even G. A ring meets the wall again at its seam."""
    half = green.piece(len(green.counts) // 2, len(green.counts))
    return replace(half, left_end=wall, right_end=wall if green.ring else green.right_end)


def _from_centre(view: View, starts: Floats, widths: Floats) -> tuple[Cells, float]:
    """The cells, and the slope of r^(ν+½) where they begin. A potential g/r² adds g to ν²."""
    operator = view.operator
    starts, widths = _without(NEGLECTED_VOLUME ** (1 / (operator.dimension - 1)), starts, widths)
    r = starts[0] * np.array([1.0, 0.5])
    g, nearer = r**2 * operator.regular(view.position(r))
    order = math.sqrt(operator.order**2 + (g if 0 < g < INVERSE_SQUARE * nearer else 0))
    return box_cells(view, starts, widths), (order + 0.5) / starts[0]


def _pole_to_pole(basis: Basis, view: View) -> Semiseparable:
    """Each half of the cells is seen from its own pole."""
    edges, widths = basis.edges, basis.widths
    k = int(np.clip(np.searchsorted(basis.points, view.length / 2), 1, basis.size - 1))
    north, left_end = _from_centre(view, basis.points[:k], widths[:k])
    distances = np.array([float(edges[-1] - edge) for edge in edges[:k:-1]])
    back = replace(view, origin=view.length, direction=-1)
    south = Semiseparable(*_from_centre(back, distances, widths[k:][::-1]), math.inf).reversed()
    cells = Cells(*map(np.append, north, south.cells))
    return Semiseparable(cells, left_end, south.right_end)


def _without(part: float, starts: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The cells without that part of the first, which starts at 0."""
    gap = widths[0] * part
    return np.append(gap, starts[1:]), np.append(widths[0] - gap, widths[1:])

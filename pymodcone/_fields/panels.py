"""The cells of a semiseparable G, from Aφ = 0 solved on short panels.

Radial functions are taken times ρ^((d−2)/2), which makes A = −∂² + V in every geometry.
"""

import numpy as np
from numpy.polynomial import legendre

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.cuts import TO_SERIES, WEIGHTS, Panels, T, View, cut
from pymodcone._linalg.positivity import not_positive
from pymodcone._linalg.quadrature import ranks
from pymodcone._linalg.semiseparable import Cells
from pymodcone._support.types import Floats, Indices

# Each iteration gains two orders of the series of cosh, which then reaches float64 accuracy.
ITERATIONS = 12

#: Takes values at the nodes to those of the second antiderivative on [0, 1].
_TWICE = legendre.legval(2 * T - 1, legendre.legint(TO_SERIES, m=2, lbnd=-1, scl=0.5))


def box_cells(view: View, starts: Floats, widths: Floats) -> Cells:
    """Cut each cell into panels, solve those, and join them again."""
    panels, operator = cut(view, starts, widths), view.operator
    boxes = Boxes(starts, starts + widths, operator.dimension, operator.sphere)
    box = boxes.select(panels.owner).shape(panels.starts + panels.widths * T[:, None]).T
    kappa, l0, l1, b0, b1, interior = joined(solved(panels, box), np.bincount(panels.owner))
    volume = np.bincount(panels.owner, panels.widths * (box**2 @ WEIGHTS))
    return Cells(kappa, l0, l1, b0 / np.sqrt(volume), b1 / np.sqrt(volume), interior / volume)


def solved(panels: Panels, box: Floats) -> Cells:
    """Solve y″ = Vy + source from the left end of each panel, by iterated Gauss integration."""
    widths, V, w = panels.widths, panels.V, panels.widths[:, None]
    # The solutions that start as 1 and as x, and the one that the box function drives.
    seeds = np.array([np.ones_like(V), w * T, w * w * (box @ _TWICE)])
    y = seeds
    for _ in range(ITERATIONS):
        y = seeds + w * w * ((V * y) @ _TWICE)
    flat, sloped, driven = y

    def integral(values: Floats) -> Floats:
        return widths * (values @ WEIGHTS)

    def rise(curvature: Floats) -> Floats:
        return widths * integral(curvature * (1 - T))

    kappa = 1 / (widths + rise(V * sloped))
    left_load = kappa * rise(V * driven + box)
    return Cells(
        coupling=kappa,
        left_sum=kappa * rise(V * flat),
        right_sum=kappa * integral(V * sloped),
        left_load=left_load,
        right_load=kappa * integral(box * sloped),
        interior=integral(box * (left_load[:, None] * sloped - driven)),
    )


def joined(panels: Cells, counts: Indices) -> Cells:
    """Make one cell of each group of neighbouring panels, two at a time."""
    table = np.array(panels)
    for _ in range(int(counts.max() - 1).bit_length()):
        second = np.flatnonzero(ranks(counts) % 2)
        table[:, second - 1] = _join(Cells(*table[:, second - 1]), Cells(*table[:, second]))
        table, counts = np.delete(table, second, axis=1), (counts + 1) // 2
    return Cells(*table)


def _join(left: Cells, right: Cells) -> Cells:
    """Eliminate the edge between two neighbours."""
    row_sum, load = left.right_sum + right.left_sum, left.right_load + right.left_load
    total = left.coupling + right.coupling + row_sum
    if not (total > 0).all():
        raise not_positive()
    to_left, to_right = left.coupling / total, right.coupling / total
    return Cells(
        coupling=left.coupling * to_right,
        left_sum=left.left_sum + to_left * row_sum,
        right_sum=right.right_sum + to_right * row_sum,
        left_load=left.left_load + to_left * load,
        right_load=right.right_load + to_right * load,
        interior=left.interior + right.interior + load * load / total,
    )

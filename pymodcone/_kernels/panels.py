"""The chain of a grid of boxes, from Aφ = 0 solved on short panels."""

import math

import numpy as np
from flint import arb
from numpy.polynomial import legendre

from pymodcone._bases.grid import Basis
from pymodcone._digits.fixed import ball, working_precision
from pymodcone._kernels.chain import Cells, Chain
from pymodcone._model.operator import Helmholtz
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats

# Solutions change by at most e^1.5 over a panel; these orders then reach float64 accuracy.
NODES = 14
ITERATIONS = 12
# The part of the first radial cell that is left out, by volume.
NEGLECTED_VOLUME = 2.0**-60
# A panel is at most 1/m wide, and a million of them take some seconds.
MAX_MASS_TIMES_LENGTH = 2e5


def green_chain(basis: Basis, operator: Helmholtz) -> Chain:
    """Radial functions are taken times r^((d−2)/2), which makes A = −∂² + m² + (ν² − ¼)/r²."""
    m, nu = operator.mass, operator.order
    starts, widths = basis.points[:-1].copy(), basis.widths.copy()
    if not operator.radial:
        cells = _cells(starts, widths, operator)
        return Chain(cells, m if operator.wall is None else operator.wall, m)
    starts[0] = widths[0] * NEGLECTED_VOLUME ** (1 / (operator.dimension - 1))
    widths[0] -= starts[0]
    cells = _cells(starts, widths, operator)
    return Chain(cells, (nu + 0.5) / starts[0], _outer_slope(m, nu, basis.points[-1]))


def _outer_slope(m: float, nu: float, b: float) -> float:
    """−χ′/χ at b for χ = √r K_ν(mr), which is (ν − ½)/b + m K_(ν−1)/K_ν."""
    if m == 0:
        return (nu - 0.5) / b
    for bits in (128, 1024, 8192, 65536):
        with working_precision(bits):
            x = ball(m) * ball(b)
            ratio = x.bessel_k(arb(nu - 1)) / x.bessel_k(arb(nu))
            if ratio.rel_accuracy_bits() > 60:
                return (nu - 0.5) / b + m * float(ratio)
    raise AccuracyError("The Bessel function at the cut-off did not settle. Use a smaller ell.")


def _cells(starts: Floats, widths: Floats, operator: Helmholtz) -> Cells:
    """Cut each cell into panels, solve those, and join them again."""
    offsets = [_panel_offsets(a, w, operator) for a, w in zip(starts, widths, strict=True)]
    counts = np.array([len(cuts) - 1 for cuts in offsets])
    owner = np.repeat(np.arange(len(starts)), counts)
    panel_starts = starts[owner] + np.concatenate([cuts[:-1] for cuts in offsets])
    panel_widths = np.concatenate([cuts[1:] - cuts[:-1] for cuts in offsets])
    panels, volumes = _panels(panel_starts, panel_widths, (starts + widths)[owner], operator)

    table = np.array(panels)
    for _ in range(int(counts.max() - 1).bit_length()):
        rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        second = np.flatnonzero(rank % 2)
        table[:, second - 1] = _join(Cells(*table[:, second - 1]), Cells(*table[:, second]))
        table, counts = np.delete(table, second, axis=1), (counts + 1) // 2

    volume = np.bincount(owner, volumes)
    kappa, l0, l1, b0, b1, own = table
    return Cells(kappa, l0, l1, b0 / np.sqrt(volume), b1 / np.sqrt(volume), own / volume)


def _panel_offsets(start: float, width: float, operator: Helmholtz) -> Floats:
    """Cuts such that no panel is wider than 1/m, nor than r/(2ν + 4)."""
    count = math.ceil(operator.mass * width) or 1
    cuts: Floats = np.arange(count + 1) * (width / count)
    if operator.radial:
        span = math.log1p(width / start)
        count = math.ceil(span * (2 * operator.order + 4))
        if count > 1:
            cuts = np.union1d(cuts, start * np.expm1(np.arange(1, count) * (span / count)))
    return cuts


def _panels(
    starts: Floats, widths: Floats, cell_ends: Floats, operator: Helmholtz
) -> tuple[Cells, Floats]:
    """Solve y″ = Vy + source from the left end of each panel, by iterated Gauss integration."""
    nodes, weights = legendre.leggauss(NODES)
    to_series = np.linalg.inv(legendre.legvander(nodes, NODES - 1))
    twice = legendre.legval(nodes, legendre.legint(to_series, m=2, lbnd=-1, scl=0.5))
    t, weights = (nodes + 1) / 2, weights / 2

    w = widths[:, None]
    V, box = np.full((len(widths), NODES), operator.mass**2), np.ones((len(widths), NODES))
    if operator.radial:
        r = starts[:, None] + w * t
        V += (operator.order**2 - 0.25) / r**2
        box = (r / cell_ends[:, None]) ** (operator.dimension / 2 - 1)

    # The solutions that start as 1 and as x, and the one that the box function drives.
    seeds = np.array([np.ones_like(V), w * t, w * w * (box @ twice)])
    y = seeds
    for _ in range(ITERATIONS):
        y = seeds + w * w * ((V * y) @ twice)
    flat, sloped, driven = y

    def integral(values: Floats) -> Floats:
        return widths * (values @ weights)

    def rise(curvature: Floats) -> Floats:
        return widths * integral(curvature * (1 - t))

    kappa = 1 / (widths + rise(V * sloped))
    left_load = kappa * rise(V * driven + box)
    cells = Cells(
        coupling=kappa,
        left_leak=kappa * rise(V * flat),
        right_leak=kappa * integral(V * sloped),
        left_load=left_load,
        right_load=kappa * integral(box * sloped),
        own=integral(box * (left_load[:, None] * sloped - driven)),
    )
    return cells, integral(box * box)


def _join(left: Cells, right: Cells) -> Cells:
    """Eliminate the edge between two neighbours."""
    leak, load = left.right_leak + right.left_leak, left.right_load + right.left_load
    total = left.coupling + right.coupling + leak
    to_left, to_right = left.coupling / total, right.coupling / total
    return Cells(
        coupling=left.coupling * to_right,
        left_leak=left.left_leak + to_left * leak,
        right_leak=right.right_leak + to_right * leak,
        left_load=left.left_load + to_left * load,
        right_load=right.right_load + to_right * load,
        own=left.own + right.own + load * load / total,
    )

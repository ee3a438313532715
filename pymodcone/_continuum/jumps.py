"""M₊ between functions that jump at the boundary, as data cut off at the region do.

Layers cannot follow such a function. However many there are, they leave an error κ·f(b)·g(b) on
either side of a boundary point b, where κ depends on the thinnest layers alone. It is read off the
same layers in a problem whose answer is known, and taken away.
"""

import math

import numpy as np

from pymodcone._continuum.element_green import element_cells
from pymodcone._continuum.elements import Pieces
from pymodcone._continuum.forms import Form
from pymodcone._continuum.mesh import Mesh
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.operators import Green
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.types import Floats


def jumps(form: Form, point: float, outside: bool) -> Floats:
    """The products of the limits from inside at a boundary point, less those from outside."""
    space = form.space
    inwards = -1 if space.starts_inside == (space.boundary.index(point) % 2 == 0) else 1
    inner, outer = (form.limits(point, side) for side in (inwards, -inwards))
    products = form.pair(inner, inner) - outside * form.pair(outer, outer)
    return np.ravel(products) * (form.derivatives == 2)


def layer_error(mesh: Mesh, index: int, extent: float) -> float:
    """κ, from the massless field between Dirichlet walls at 0 and 2, for the region [0, 1].

    There w = 4 cos(πx/2), so that f = x has ⟨f, M₊f⟩ = ∫w = 8/π. The layers are those at the
    boundary point with this ``index``, and reach to ``extent``.
    """
    first = int(np.searchsorted(mesh.stretches, index + 1))
    count = int(np.argmin(np.append(mesh.mirrored[first:], False)))
    count = min(count, 1 + int(np.searchsorted(np.cumsum(mesh.widths[first:]), extent)))
    cells = first + np.append(np.arange(count)[::-1], np.arange(count))
    widths, degrees = mesh.widths[cells], mesh.degrees[cells]
    widths, inside = 2 * widths / widths.sum(), np.arange(2 * count) < count
    model = Mesh(np.cumsum(widths) - widths, widths, degrees, inside, np.ones_like(inside))
    terms, turns = element_cells(model, np.ones_like, np.zeros_like)
    pieces = Pieces.of(model, np.zeros(0))
    moments = pieces.moments(pieces.rule.x[None])
    f = np.concatenate([m[0, : len(T)] @ T for m, T in zip(moments[:count], turns, strict=False)])
    green = Green.of(Semiseparable(terms, math.inf, math.inf, False, degrees))

    def read(solution: Solution) -> Floats:
        return np.array([f @ solution.blocks["M_plus"][: len(f), : len(f)] @ f, 0])

    (value, _), _ = dispatch.measure(Equilibrium(operator=green, inside=model.mask), read, None)
    return float(value - 8 / math.pi)

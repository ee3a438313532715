"""The Dirac operator on spectral elements, with one-sided fluxes, which have no doubler.

On u, v = (ψ₂ ± ψ₁)/√2 it is h = [[m, Qᵀ], [Q, −m]] with Q = ∂ + W, and

    ⟨f, Qg⟩ = Σ over cells of ∫ f (g′ + Wg) + f(a⁺)(g(a⁺) − g(a⁻)),       a the cell's left end.

So each cell meets its neighbours through two traces: v at its left end, and u at its right.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymodcone._continuum.elements import shapes
from pymodcone._continuum.mesh import Mesh
from pymodcone._gaussian.first_order import LinkedCells
from pymodcone._linalg.quadrature import polynomials
from pymodcone._support.types import Floats


class Ends(NamedTuple):
    """u = ``left``·v where space begins and v = 0 where it ends; or the sign once around a ring."""

    left: float = 0.0
    ring: float = 0.0


def dirac_cells(
    mesh: Mesh,
    weight: Callable[[Floats], Floats],
    mass: Callable[[Floats], Floats],
    W: Callable[[Floats], Floats],
    ends: Ends,
) -> tuple[LinkedCells, list[Floats]]:
    """h in the measure ``weight``·dx, and each cell's functions in the orthonormal polynomials.

    A cell's unknowns are those of u, followed by those of v.
    """
    blocks, traces, turns = [], [], []
    for start, width, p in zip(mesh.starts, mesh.widths, mesh.degrees.tolist(), strict=True):
        t, weights, P, *_ = shapes(p)
        x, degree = start + width * t, np.arange(p)
        weighted = P.T * (weights * weight(x))
        turn = np.linalg.inv(np.linalg.cholesky(weighted @ P)).T
        # The slope of a polynomial is made of every second one below it.
        below = (degree[:, None] < degree) & ((degree[:, None] + degree) % 2 == 1)
        slopes = P @ (2 * below * np.sqrt(np.outer(2 * degree + 1, 2 * degree + 1))) / width
        at_ends = weight(np.array([start, start + width]))[:, None] / width
        left, right = np.sqrt(at_ends) * polynomials(np.array([0.0, 1.0]), p) @ turn
        Q = turn.T @ weighted @ (slopes + W(x)[:, None] * P) @ turn + np.outer(left, left)
        m = turn.T @ (weighted * mass(x)) @ P @ turn
        m = (m + m.T) / 2
        blocks.append(np.block([[m, Q.T], [Q, -m]]))
        traces.append(np.column_stack([np.append(0 * left, left), np.append(right, 0 * right)]))
        turns.append(turn)
    links = np.diag(-(np.arange(2 * len(blocks) - 1) % 2.0), 1)
    links[0, -1] = -ends.ring
    links += links.T
    links[0, 0] = -ends.left
    return LinkedCells(blocks, traces, links), turns

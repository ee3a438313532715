"""The problem that a grid of boxes poses."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from pymodcone._bases.grid import Basis
from pymodcone._kernels.green import green_matrix, green_seconds
from pymodcone._kernels.panels import MAX_MASS_TIMES_LENGTH, green_chain
from pymodcone._kernels.problem import Problem
from pymodcone._kernels.quarter import QuarterKernel
from pymodcone._model.operator import DIRICHLET, NEUMANN, Helmholtz

DISCRETIZATIONS = ("quarter", "green")

_IMAGE_SIGNS = {None: 0, NEUMANN: 1, DIRICHLET: -1}


def discretize(basis: Basis, operator: Helmholtz, discretization: str, mirrored: bool) -> Problem:
    """Describe the problem. No integral is computed until an engine asks for it."""
    length = basis.points[-1] - basis.points[0]
    if operator.mass * length > MAX_MASS_TIMES_LENGTH:
        raise ValueError(
            f"mass={operator.mass:g} is too large for a grid of length {length:g}: their product "
            f"may be {MAX_MASS_TIMES_LENGTH:g} at most. Use a smaller mass or cutoff."
        )
    build = _quarter if discretization == "quarter" else _green
    (whole,) = build(basis, [operator])
    if not mirrored or basis.edges != tuple(-edge for edge in reversed(basis.edges)):
        return whole
    # Even and odd functions are those of a half line with a Neumann and a Dirichlet wall.
    walls = [replace(operator, wall=wall) for wall in (NEUMANN, DIRICHLET)]
    sectors = build(basis.right_half(), walls)
    return replace(whole, sectors=tuple(sectors), depth=sectors[0].depth)


def _quarter(basis: Basis, operators: list[Helmholtz]) -> list[Problem]:
    kernel = QuarterKernel(basis, operators[0].mass, images=operators[0].wall is not None)
    return [
        Problem(
            power=Fraction(-1, 4),
            inside=basis.inside,
            matrix=partial(kernel.matrix, image_sign=_IMAGE_SIGNS[operator.wall]),
            seconds=kernel.seconds,
            depth=_depth(basis, operator),
        )
        for operator in operators
    ]


def _green(basis: Basis, operators: list[Helmholtz]) -> list[Problem]:
    one_boundary = np.count_nonzero(np.diff(basis.inside)) == 1
    return [
        Problem(
            power=Fraction(-1),
            inside=basis.inside,
            matrix=partial(green_matrix, basis, operator),
            seconds=partial(green_seconds, basis, operator),
            depth=_depth(basis, operator),
            chain=partial(green_chain, basis, operator) if one_boundary else None,
        )
        for operator in operators
    ]


def _depth(basis: Basis, operator: Helmholtz) -> int:
    """A fit to measured values of −log₂ min c. A poor guess costs time, never accuracy."""
    if np.count_nonzero(np.diff(basis.inside)) > 1:
        bits_per_mode = 2.8
    elif operator.wall is None and not operator.radial:
        bits_per_mode = 4.45
    else:
        stretch = basis.widths[~basis.inside].mean() / basis.resolution
        bits_per_mode = 5.65 + 0.7 * math.log2(max(1, stretch / 3))
    decay = operator.mass * (basis.points[-1] - basis.points[0]) / math.log(2)
    barrier = max(0, operator.order) * math.log2(basis.size)
    return math.ceil(float(bits_per_mode * basis.size / 2 + decay + barrier))

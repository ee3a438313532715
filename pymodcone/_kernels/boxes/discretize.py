"""The problem that a grid of boxes poses."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from pymodcone._bases.grid import Basis
from pymodcone._kernels.boxes.chain import green_chain, is_even, right_half
from pymodcone._kernels.boxes.green import green_matrix, green_seconds
from pymodcone._kernels.boxes.quarter import QuarterKernel
from pymodcone._kernels.chain import Chain
from pymodcone._kernels.positivity import check_positive, is_delicate
from pymodcone._kernels.problem import Problem, heat_depth
from pymodcone._model.operator import DIRICHLET, NEUMANN, Helmholtz
from pymodcone._support.types import Floats

DISCRETIZATIONS = ("quarter", "green")

# A panel is at most 1/m wide, and a million of them take some seconds.
MAX_MASS_TIMES_LENGTH = 2e5
# Where V grows across a cell, solutions fall by no more than e^this, which float64 still holds.
MAX_CELL_ACTION = 600

#: Even and odd functions are those of a half line with these walls.
_WALLS = (NEUMANN, DIRICHLET)
_IMAGE_SIGNS = {None: 0, NEUMANN: 1, DIRICHLET: -1}


def discretize(
    basis: Basis, operator: Helmholtz, discretization: str, temperature: float = 0.0
) -> Problem:
    """Describe the problem. Nothing slow is computed until an engine asks for it."""
    _check_decay(basis, operator)
    mirrored = operator.wall is None and not operator.radial and basis.mirrored
    if not operator.free:
        whole, *sectors = _by_panels(basis, operator, mirrored)
    else:
        build = _quarter if discretization == "quarter" else _green
        walls = [replace(operator, wall=wall) for wall in _WALLS]
        (whole,) = build(basis, [operator])
        sectors = build(basis.right_half(), walls) if mirrored else []
    depth = math.ceil(min((sectors or [whole])[0].depth, _heat_depth(basis, operator, temperature)))
    whole, *sectors = (replace(p, depth=depth, temperature=temperature) for p in (whole, *sectors))
    return replace(whole, sectors=tuple(sectors))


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
    return [
        Problem(
            power=Fraction(-1),
            inside=basis.inside,
            matrix=partial(green_matrix, basis, operator),
            seconds=partial(green_seconds, basis, operator),
            depth=_depth(basis, operator),
            chain=partial(green_chain, basis, operator),
        )
        for operator in operators
    ]


def _by_panels(basis: Basis, operator: Helmholtz, mirrored: bool) -> list[Problem]:
    """The whole problem, and its sectors if it is even. The float64 chain defines the matrix."""

    def problem(basis: Basis, chain: Chain, operator: Helmholtz) -> Problem:
        return Problem(
            power=Fraction(-1),
            inside=basis.inside,
            matrix=chain.matrix,
            seconds=lambda bits: basis.size**2 * 1e-6 * (1 + (bits / 1500) ** 1.6),
            depth=_depth(basis, operator),
            chain=None if is_delicate(chain) else lambda: chain,
        )

    chain = green_chain(basis, operator)
    check_positive(chain)
    walls = _WALLS if mirrored and is_even(chain) else ()
    return [problem(basis, chain, operator)] + [
        problem(basis.right_half(), right_half(chain, wall), replace(operator, wall=wall))
        for wall in walls
    ]


def _check_decay(basis: Basis, operator: Helmholtz) -> None:
    length = basis.points[-1] - basis.points[0]
    if operator.mass * length > MAX_MASS_TIMES_LENGTH:
        raise ValueError(
            f"mass={operator.mass:g} is too large for a grid of length {length:g}: their product "
            f"may be {MAX_MASS_TIMES_LENGTH:g} at most. Use a smaller mass or cutoff."
        )
    if operator.free:
        return
    actions = _actions(basis, operator)
    if actions.max() > MAX_CELL_ACTION or actions.sum() > MAX_MASS_TIMES_LENGTH:
        raise ValueError(
            f"m² + V is too large around x={basis.points[actions.argmax()]:g}: the field falls by "
            f"e^{actions.max():.3g} across one cell. Use a smaller cutoff, a larger n, or a "
            "potential that levels off where the field has died away."
        )


def _middles(basis: Basis) -> Floats:
    """A point near the middle of each cell that is no round number, where a pole could lie."""
    return basis.points[:-1] + basis.widths / math.sqrt(3.99)


def _actions(basis: Basis, operator: Helmholtz) -> Floats:
    """Roughly ∫√(m² + V) over each cell."""
    return np.asarray(basis.widths * np.sqrt(np.maximum(operator.regular(_middles(basis)), 0)))


def _depth(basis: Basis, operator: Helmholtz) -> int:
    """A fit to measured values of −log₂ min c. A poor guess costs time, never accuracy."""
    if np.count_nonzero(np.diff(basis.inside)) > 1:
        bits_per_mode = 2.8
    elif operator.wall is None and not operator.radial:
        bits_per_mode = 4.45
    else:
        stretch = basis.widths[~basis.inside].mean() / basis.resolution
        bits_per_mode = 5.65 + 0.7 * math.log2(max(1, stretch / 3))
    decay = _actions(basis, operator).sum() / math.log(2)
    barrier = max(0, operator.order) * math.log2(basis.size)
    return math.ceil(float(bits_per_mode * basis.size / 2 + decay + barrier))


def _heat_depth(basis: Basis, operator: Helmholtz, temperature: float) -> float:
    """A bound on that depth, from the highest frequency that the boxes hold."""
    if not temperature:
        return math.inf
    middles = _middles(basis)
    V = max(0.0, float((operator.regular(middles) + operator.barrier(middles)).max()))
    highest = math.sqrt(12 / float(basis.widths.min()) ** 2 + V)
    return heat_depth(highest / temperature)

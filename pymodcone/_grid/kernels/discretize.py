"""The state on a grid of boxes."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np

from pymodcone._fields.box_basis import Basis
from pymodcone._fields.wave_operator import DIRICHLET, NEUMANN, Helmholtz
from pymodcone._gaussian.operators import Green, Operator, green_seconds
from pymodcone._gaussian.states import Equilibrium, thermal_range
from pymodcone._grid.kernels.green import closed_form
from pymodcone._grid.kernels.green_cells import box_green, is_even, right_half
from pymodcone._grid.kernels.quarter import QuarterKernel
from pymodcone._linalg.fixed_point.fixed import Fixed
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.positivity import check_positive, is_delicate
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.types import Floats

DISCRETIZATIONS = ("quarter", "green")

# A panel is at most 1/m wide, and a million of them take some seconds.
MAX_MASS_TIMES_LENGTH = 2e5
# Where V grows across a cell, solutions fall by no more than e^this, which float64 still holds.
MAX_CELL_ACTION = 600

# Below this, the coupling of a cell's edges may have underflowed.
LEAST_COUPLING = 1e-280
# The measured bits of dynamic range for each mode: with several boundary points, in the wedge, and
# beside a wall. There each doubling of the outer cells beyond that stretch adds the last.
BITS_SEVERAL, BITS_WEDGE, BITS_WALL, STRETCH, BITS_STRETCHED = 2.8, 4.45, 5.65, 3, 0.7

#: Even and odd functions are those of a half line with these walls.
_WALLS = (NEUMANN, DIRICHLET)
_IMAGE_SIGNS = {None: 0, NEUMANN: 1, DIRICHLET: -1}


def discretize(
    basis: Basis, operator: Helmholtz, discretization: str, temperature: float = 0.0
) -> Equilibrium:
    """Describe the state. Nothing slow is computed until an engine asks for it."""
    _check_decay(basis, operator)
    mirrored = operator.wall is None and not operator.radial and basis.mirrored
    half, walls = basis.right_half(), [replace(operator, wall=wall) for wall in _WALLS]
    if not operator.free:
        whole, *sectors = _by_panels(basis, operator, mirrored)
    else:
        build = _quarter if discretization == "quarter" else _green
        whole, *sectors = build(basis, [operator]) + (build(half, walls) if mirrored else [])
    vacuum = _vacuum_range(half, walls[0]) if sectors else _vacuum_range(basis, operator)
    state = partial(
        Equilibrium,
        temperature=temperature,
        dynamic_range=math.ceil(min(vacuum, _thermal_range(basis, operator, temperature))),
        outside=True,
    )
    parts = tuple(state(operator=sector, inside=half.inside) for sector in sectors)
    return state(operator=whole, inside=basis.inside, sectors=parts)


def _quarter(basis: Basis, operators: list[Helmholtz]) -> list[Operator]:
    kernel = QuarterKernel(basis, operators[0].mass, images=operators[0].wall is not None)
    signs = (_IMAGE_SIGNS[operator.wall] for operator in operators)
    return [
        Operator(Fraction(-1, 4), partial(kernel.matrix, image_sign=sign), kernel.seconds)
        for sign in signs
    ]


def _green(basis: Basis, operators: list[Helmholtz]) -> list[Operator]:
    """The float64 cells define the matrix, unless they underflow or a Robin wall cancels them."""

    def inverse(operator: Helmholtz) -> Green:
        green, closed = cache(partial(box_green, basis, operator)), closed_form(basis, operator)

        def matrix(bits: int) -> Fixed | Limbs:
            sound = (operator.wall or 0) >= 0 and green().cells.coupling.min() > LEAST_COUPLING
            return green().matrix(bits) if sound else closed.matrix(bits)

        return Green(Fraction(-1), matrix, partial(green_seconds, basis.size), green, closed)

    return list(map(inverse, operators))


def _by_panels(basis: Basis, operator: Helmholtz, mirrored: bool) -> list[Operator]:
    """The whole operator, and its sectors if it is even. The float64 cells define the matrix."""

    def inverse(green: Semiseparable) -> Operator:
        whole = Green.of(green)
        return Operator(whole.power, whole.matrix, whole.seconds) if is_delicate(green) else whole

    green = box_green(basis, operator)
    check_positive(green)
    walls = _WALLS if mirrored and is_even(green) else ()
    return [inverse(green), *(inverse(right_half(green, wall)) for wall in walls)]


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


def _vacuum_range(basis: Basis, operator: Helmholtz) -> int:
    """A guess at the dynamic range. A poor guess costs time, never accuracy."""
    if np.count_nonzero(np.diff(basis.inside)) > 1:
        bits_per_mode = BITS_SEVERAL
    elif operator.wall is None and not operator.radial:
        bits_per_mode = BITS_WEDGE
    else:
        stretch = basis.widths[~basis.inside].mean() / basis.resolution
        bits_per_mode = BITS_WALL + BITS_STRETCHED * math.log2(max(1, stretch / STRETCH))
    decay = _actions(basis, operator).sum() / math.log(2)
    barrier = max(0, operator.order) * math.log2(basis.size)
    return math.ceil(float(bits_per_mode * basis.size / 2 + decay + barrier))


def _thermal_range(basis: Basis, operator: Helmholtz, temperature: float) -> float:
    """A bound on that range, from the highest frequency that the boxes hold."""
    if not temperature:
        return math.inf
    middles = _middles(basis)
    V = max(0.0, float((operator.regular(middles) + operator.barrier(middles)).max()))
    highest = math.sqrt(12 / float(basis.widths.min()) ** 2 + V)
    return thermal_range(highest / temperature)

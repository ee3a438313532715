"""The default grid: a shape from the decay of the field, and a size from the measured error."""

import math
from dataclasses import replace

import numpy as np

from pymodcone._fields.physics import Physics
from pymodcone._fields.smearing import Smearing
from pymodcone._fields.theory import COMPONENTS
from pymodcone._fields.wave_operator import DIRICHLET
from pymodcone._grid.box_grid import Grid, reach
from pymodcone._grid.grid_error import PAPER_SIZE, SPOILT, Errors, error_of, is_known_to_serve
from pymodcone._support.errors import AccuracyError

SIZES = (PAPER_SIZE, 384, 512, 640, 768, 1024, 1280, 1536, 2048, 2560, 3072, 3584, 4096, 5120, 6144)
# An error far above the target does not yet fall as 1/n², and raises n by no more than this.
LONGEST_STEP = 512
# The measured error is to stay this far below the promise, which leaves room for its own.
TARGET = 0.9 * SPOILT
# The estimate of a solve's time is on the high side: this is about ten seconds.
MAX_SECONDS = 16
# No grid whose κh is larger comes within the target, nor does the paper's at half of this.
MAX_DECAY_PER_CELL = 1.4
# The paper's shape serves between these masses times the scale, and up to this order ν. The wedge's
# test functions lie further out, and need a larger mass. Beside a Dirichlet wall, "quarter" needs
# none.
LEAST_MASS, GREATEST_MASS, PAPER_ORDER, WEDGE_MASS = {"quarter": 0.25, "green": 1}, 20, 3.5, 2.5
# Below this mass, a field whose A⁻¹ has no massless limit feels a cut-off at any distance.
INFRARED_MASS = 0.1
# Below this one, "green" loses digits for such a field, and "quarter" does not. But beside a
# heavy field, "quarter" would take too many cells.
SINGULAR_MASS = 1e-3
# The cut-offs of geometric grids over the paper's: as a rule, for the wedge, and for such a field.
FARTHER, FARTHER_WEDGE, FARTHER_INFRARED = 2, 8, 64
# At large ν the errors of a ball's inner and outer cells have opposite signs. They cancel on a
# geometric grid that ends at aRν/(ν + b·mR), with these fitted a and b.
CANCELLING = 30, 0.8
# No cut-off lies beyond a fall of the field by e^this, which a rising potential soon reaches.
MAX_DECAY = 2000


def choose(
    given: Grid, states: list[Physics], left_out: set[str], offered: tuple[str, ...]
) -> Grid:
    """``given`` has the paper's n, cutoff and grid in place of those that were left out."""
    for physics in states:
        physics.operator  # noqa: B018 (it raises if A has no inverse)
    movable = "cutoff" in left_out and ("grid" in left_out or given.grid == "geometric")
    grid = _shaped(given, states) if movable else given
    light = all(physics.mass * given.geometry.scale <= 2 for physics in states)
    if len(offered) > 1 and light and any(map(_is_nearly_singular, states)):
        offered = ("quarter",)
    grid = grid if "grid" in left_out else replace(grid, grid=given.grid)
    if "n" not in left_out:
        return grid if grid == given else _quickest(grid, states, offered)
    plausible = max(map(given.decay_per_cell, states)) <= MAX_DECAY_PER_CELL / 2
    if movable and any(is_known_to_serve(given, physics) is False for physics in states):
        plausible = False
    try:
        if plausible and _error(given, states, movable=movable) <= TARGET:
            return given
        return _sized(grid, states, offered, movable=movable)
    except AccuracyError:
        return grid  # The solve fails likewise, or else ``smear`` says that the error is unknown.


def _shaped(paper: Grid, states: list[Physics]) -> Grid:
    """The paper's grid with the cut-off and the growth of cells that suit these states."""
    geometry, (low, high) = paper.geometry, paper.geometry.space
    if math.isfinite(high):
        return paper if high - low <= 4 * geometry.scale else replace(paper, grid="geometric")
    masses = [mass for physics in states for mass in _outer_masses(physics)]
    operators = [physics.operator for physics in states]
    order = max(A.order if A.radial else 0 for A in operators)
    wedge, light, heavy = math.isinf(geometry.region[-1][1]), min(masses), max(masses)
    cancelling = CANCELLING[0] * order / (order + CANCELLING[1] * heavy) if order else 0
    infrared = light < INFRARED_MASS and any(A.infrared_length > geometry.scale for A in operators)
    least = WEDGE_MASS if wedge else LEAST_MASS[paper.discretization]
    if paper.discretization == "quarter" and operators[0].wall == DIRICHLET:
        least = 0
    if light >= least and (order <= PAPER_ORDER or cancelling < 4):
        nearer = light > GREATEST_MASS and order <= PAPER_ORDER
        return replace(paper, cutoff=paper.cutoff - geometry.scale) if nearer else paper
    cutoff = paper.cutoff * (FARTHER_WEDGE if wedge else FARTHER_INFRARED if infrared else FARTHER)
    if order > PAPER_ORDER and not infrared:
        cutoff = paper.cutoff / 4 * max(4, round(cancelling))
    return _geometric(paper, states, cutoff)


def _is_nearly_singular(physics: Physics) -> bool:
    """Not so the wedge, whose growing inner cells "quarter" would need too many of."""
    scale, bounded = physics.geometry.scale, math.isfinite(physics.geometry.region[-1][1])
    infrared = physics.operator.infrared_length > scale
    return bounded and infrared and physics.mass * scale < SINGULAR_MASS


def _outer_masses(physics: Physics) -> list[float]:
    """The mean of √(m² + V) from the boundary to each end of the paper's grid, times the scale."""
    geometry, points = physics.geometry, physics.geometry.boundary_points
    ends = zip((points[0], points[-1]), geometry.window, geometry.space, strict=True)
    A = geometry.helmholtz(physics.mass, 0, physics.potential)
    samples = (np.linspace(a, b, 65)[1:] for a, b, end in ends if math.isinf(end))
    return [geometry.scale * np.sqrt(np.maximum(A.regular(x), 0)).mean() for x in samples]


def _geometric(grid: Grid, states: list[Physics], cutoff: float) -> Grid:
    geometry, paper = grid.geometry, grid.geometry.default_cutoff
    for edge, end in zip(geometry.window, geometry.space, strict=True):
        for physics in states * math.isinf(end):
            room = reach(physics, edge, math.copysign(cutoff, end), MAX_DECAY)
            cutoff = min(cutoff, paper + math.floor(room / geometry.scale) * geometry.scale)
    return replace(grid, cutoff=cutoff, grid="geometric")


def _measured(grid: Grid, states: list[Physics]) -> Errors:
    """The errors of M₋ and M₊ between the default test functions."""
    smearing = Smearing.read(grid.geometry, None, None, None)
    each = [error_of(grid, physics).of_smearing(smearing, COMPONENTS) for physics in states]
    return Errors(*np.concatenate(each, axis=1))


def _error(grid: Grid, states: list[Physics], *, movable: bool) -> float:
    """The error of a cut-off that is not ``movable`` is left to the warnings."""
    errors = _measured(grid, states)
    return float((errors.total if movable else np.abs(errors.resolution)).max())


def _quickest(grid: Grid, states: list[Physics], offered: tuple[str, ...]) -> Grid:
    if len(offered) == 1:
        return grid
    options = (replace(grid, discretization=name) for name in offered)
    return min(options, key=lambda option: max(map(option.seconds, states)))


def _sized(grid: Grid, states: list[Physics], offered: tuple[str, ...], *, movable: bool) -> Grid:
    """The least size that meets the target. A ``movable`` cut-off is pushed out on the way."""
    needed = grid.n * max(map(grid.decay_per_cell, states)) / MAX_DECAY_PER_CELL
    for n in SIZES:
        if n < needed:
            continue
        grid = _quickest(replace(grid, n=n), states, offered)
        if max(map(grid.seconds, states)) > MAX_SECONDS:
            break
        errors = _measured(grid, states)
        if movable and errors.total.max() > TARGET and abs(errors.cutoff).max() > TARGET / 2:
            grid = _geometric(grid, states, 4 * grid.cutoff)
        if (error := _error(grid, states, movable=movable)) <= TARGET:
            return grid
        needed = min(n * math.sqrt(error / TARGET), n + LONGEST_STEP)
    raise ValueError(
        f"No grid comes within {SPOILT:.0%} of the continuum here in about ten seconds. Use "
        "continuum() for smeared values. Or give n, to get the matrices of a coarser or slower grid"
        + ("; or ask for one mass, ell and temperature at a time." if len(states) > 1 else ".")
    )

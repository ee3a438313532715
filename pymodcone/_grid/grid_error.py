"""How far the values on a grid are from the continuum, measured on three small grids.

The *coarse* one has the grid's own shape. The *fine* one has twice its cells, and their difference
gives the error of the resolution, which falls as 1/n². The *far* one is the fine one with its
outer cells stretched, which gives the error of the cut-off.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy  # It loads its slow subpackages only on first use.

from pymodcone._fields.box_basis import Basis
from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.flat import Ball, Interval, Wedge
from pymodcone._fields.physics import Physics
from pymodcone._fields.potential import Potential
from pymodcone._fields.profiles import Profile
from pymodcone._fields.smearing import Smearing
from pymodcone._gaussian import dispatch, renyi
from pymodcone._gaussian.solution import Solution
from pymodcone._grid.box_grid import Grid, reach
from pymodcone._grid.kernels.discretize import discretize
from pymodcone._support.report import quiet
from pymodcone._support.types import Floats

#: The default grid stays within this relative error, and any other gets a warning beyond it.
SPOILT = 0.02
# The coarse grid has the least of these sizes at which κh is below the bound, where the error goes
# as h²; or a quarter of the cells. The fine one may take as long as the grid, within these bounds.
SIZES, ASYMPTOTIC, SECONDS = (128, 256, 512), 0.4, (0.6, 3.0)
# The far grid stretches this part of the outer cells. It ends where the field has fallen by e^this
# more, or so many times farther out.
STRETCHED, FAR_DECAY, FARTHEST = 0.5, 5, 40
# A lighter field has the same errors but for a logarithm, and float64 could not solve it.
LEAST_MASS = 1e-6
#: The paper's size, and the masses times the radius between which its grid is within 1.8% for the
#: default test functions. Below half the least it is not.
PAPER_SIZE, PAPER_MASSES = 256, {Interval: (0.3, 15), Ball: (1, 20), Wedge: (2.5, 10)}


class Trial(NamedTuple):
    """One of the three grids, solved."""

    boxes: Boxes
    basis: Basis
    solution: Solution


class Errors(NamedTuple):
    """The relative errors of some values, with their signs."""

    resolution: Floats
    cutoff: Floats

    @property
    def total(self) -> Floats:
        return np.abs(self.resolution + self.cutoff)


@dataclass(frozen=True)
class GridError:
    grid: Grid
    physics: Physics

    @property
    def coarse(self) -> Trial:
        return self._trials[0][0]

    def differences(self, value: Callable[[Trial], Floats]) -> tuple[Floats, Floats, Floats]:
        """A value on the far grid, and its absolute errors from the resolution and the cut-off."""
        trials, factor = self._trials
        coarse, fine, far = map(value, trials)
        return far, factor * (coarse - fine) * 4 / 3, fine - far

    def of_form(self, **overlaps: Callable[[Boxes], Floats]) -> Errors:
        """For ⟨f, M₊f⟩ + ⟨g, M₋g⟩, from the overlaps ``plus`` and ``minus`` of f and g with boxes.

        The two sides' shares cancel at the boundary, so errors count against their absolute sum.
        """

        def shares(trial: Trial) -> Floats:
            terms = sum(
                (f := function(trial.boxes)) @ trial.solution.blocks[f"M_{name}"] * f
                for name, function in overlaps.items()
            )
            return np.array([terms @ side for side in (trial.basis.inside, ~trial.basis.inside)])

        best, *errors = self.differences(shares)
        size = np.abs(best).sum(axis=0)
        return Errors(*(error.sum(axis=0) / np.where(size > 0, size, 1) for error in errors))

    def of_smearing(self, smearing: Smearing, components: Iterable[str]) -> Errors:
        """Over (each width and component, the distinct centres); 0 if known to be small."""
        mu, region = np.unique(np.concatenate(smearing.centres)), self.grid.geometry
        default = Smearing.read(region, None, None, None)
        is_within = region.default_mu[0] <= mu[0] and mu[-1] <= region.default_mu[-1]
        is_default = is_within and smearing.profiles == default.profiles
        if is_default and is_known_to_serve(self.grid, self.physics):
            return Errors(*np.zeros((2, 1, len(mu))))
        rows = []
        for h in smearing.profiles:
            overlaps = partial(_overlaps, h, mu)
            rows += [self.of_form(**{name: overlaps}) for name in components]
        return Errors(*np.swapaxes(rows, 0, 1))

    def of_entropy(self) -> Errors:
        """The entropy has no limit, but less (log n)/6 for each boundary point it has one.

        That limit depends on the discretisation, so all three grids take "green".
        """
        green = error_of(replace(self.grid, discretization="green"), self.physics)
        slope = len(self.grid.geometry.boundary_points) / 6

        def finite_part(trial: Trial) -> Floats:
            return renyi.entropy(trial.solution.energy, 1) - slope * math.log(trial.basis.size)

        errors = np.array(green.differences(finite_part)[1:])
        size = renyi.entropy(green.coarse.solution.energy, 1)
        return Errors(*errors / size)

    @cached_property
    def _trials(self) -> tuple[list[Trial], float]:
        """The three grids, and the factor from the coarse one's resolution error to the grid's.

        If κh is still too large on the coarse grid, the field is made lighter: the error of a heavy
        one depends on κh alone.
        """
        grid, mass = self.grid, self.physics.mass
        physics = replace(self.physics, mass=mass and max(mass, LEAST_MASS / grid.geometry.scale))
        needed = grid.n * grid.decay_per_cell(physics) / ASYMPTOTIC
        n = max(next((n for n in SIZES if n >= needed), SIZES[-1]), grid.n // 4)
        n = min(n, grid.n) // 4 * 4
        allowed = np.clip(grid.seconds(physics), *SECONDS)
        while n > SIZES[0] and replace(grid, n=2 * n).seconds(physics) > allowed:
            n = n // 8 * 4
        if (lighter := max(1.0, min(needed, grid.n) / n)) > 1:
            physics = _lighter(physics, lighter)
        coarse, fine = (replace(grid, n=size).basis for size in (n, 2 * n))

        def solved(basis: Basis, discretization: str) -> Trial:
            state = discretize(basis, physics.operator, discretization, physics.temperature)
            return Trial(Boxes.between(basis.points, grid.geometry), basis, dispatch.solve(state))

        with quiet():
            trials = [solved(basis, grid.discretization) for basis in (coarse, fine)]
            far = _stretched(fine, physics)
            # "quarter" has errors of its own where cells grow that fast.
            trials.append(trials[1] if far.edges == fine.edges else solved(far, "green"))
        return trials, (lighter * n / grid.n) ** 2


def _overlaps(profile: Profile, mu: Floats, boxes: Boxes) -> Floats:
    return profile.overlaps(boxes, mu)[0]


def _lighter(physics: Physics, factor: float) -> Physics:
    """With κ and T divided by the factor."""
    V, shift = physics.potential, (physics.geometry.spacetime_dimension - 3) / 2
    return replace(
        physics,
        mass=physics.mass / factor,
        ell=physics.ell and max(1, round((physics.ell + shift) / factor - shift)),
        temperature=physics.temperature / factor,
        potential=V and Potential(lambda x: V.sample(x) / factor**2, V.breaks),
    )


def _stretched(basis: Basis, physics: Physics) -> Basis:
    """At each open end of space, the last cells grow ever faster, to end far beyond the cut-off."""
    edges, points = list(basis.edges), physics.geometry.boundary_points
    for end, last in ((math.inf, points[-1]), (-math.inf, points[0])):
        if end in physics.geometry.space:
            sign, length = int(math.copysign(1, end)), abs(float(edges[-1]) - last)
            k = max(1, int(STRETCHED * np.count_nonzero(sign * (basis.points - last) > 0)))
            widths = np.abs(np.diff(np.array(edges[-k - 1 :], float)))
            extra = reach(physics, float(edges[-1]), sign * FARTHEST * length, FAR_DECAY)
            grown = np.cumsum(_grown(widths, widths.sum() + extra))
            edges[-k:] = [edges[-k - 1] + sign * Fraction(f"{offset:.9g}") for offset in grown]
        edges.reverse()
    return Basis(tuple(edges), basis.inside)


def _grown(widths: Floats, length: float) -> Floats:
    """The widths times exp(c·t³), where t rises to 1 at the last, with that total length."""
    cubes = np.linspace(0, 1, len(widths) + 1)[1:] ** 3
    most = math.log(2 * length / widths[-1])
    c = scipy.optimize.brentq(lambda c: widths @ np.exp(c * cubes) - length, -1, most)
    return np.asarray(widths * np.exp(c * cubes))


#: The default grid and each later analysis ask for the same three solves.
error_of = lru_cache(maxsize=4)(GridError)


def is_known_to_serve(grid: Grid, physics: Physics) -> bool | None:
    """For the paper's own cases, in which the tests have measured the error. Otherwise None."""
    region, mass = grid.geometry, physics.mass * grid.geometry.scale
    if region not in (Interval(region.scale), Ball(region.scale), Wedge()):
        return None
    paper = Grid(region, PAPER_SIZE, region.default_cutoff, region.discretizations[0], "linear")
    if grid != paper or physics.ell > 2 or physics.temperature or physics.potential:
        return None
    least, greatest = PAPER_MASSES[type(region)]
    return True if least <= mass <= greatest else False if mass < least / 2 else None


def extremes(states: list[Physics]) -> list[Physics]:
    """The lightest and the heaviest field, each at the least and the greatest temperature."""
    ordered = sorted(states, key=lambda physics: (physics.mass, physics.ell))
    temperatures = sorted(physics.temperature for physics in states)
    corners = product((ordered[0], ordered[-1]), (temperatures[0], temperatures[-1]))
    return list(dict.fromkeys(replace(physics, temperature=T) for physics, T in corners))


def transfer(overlaps: Floats, source: Boxes, target: Boxes) -> Floats:
    """A smooth function's overlaps with other boxes. It counts as 0 beyond the ``source``.

    A spline through its running integral gives the integral over each new box.
    """
    edges = np.append(source.left[0], source.right)
    running = np.insert(np.cumsum(overlaps * source.norms, axis=-1), 0, 0, axis=-1)
    integral = scipy.interpolate.CubicSpline(edges, running, axis=-1)
    low, high = (integral(np.clip(x, edges[0], edges[-1])) for x in (target.left, target.right))
    return np.asarray((high - low) / target.norms)

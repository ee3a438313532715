"""The products ⟨f, M g⟩ that are wanted, and how well a mesh holds their functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymodcone._continuum.elements import Functions, GaussRule, Pieces, knots
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.space import Space
from pymodcone._fields.theory import SCALAR
from pymodcone._support.types import Floats, Mask

# Between its knots a function is a polynomial of this degree, up to this part of its integral.
KNOT_DEGREE, KNOT_ERROR = 40, 1e-15
# A piece this much narrower than the one that it was cut from is at a kink or a jump. In a piece
# this much narrower than its cell, slopes count only if the function is smooth there.
SHARP = 1e-4
# A function is read this far from a point, in parts of the piece there, for its limit at it.
NEXT_TO = 1e-11
# Jumps are looked for across this part of the distance from the origin. Below this part of the
# largest value they are taken for the cut-off tail of a smooth function.
ACROSS, LEAST_JUMP = 1e-7, 1e-5
# Across a tenth of the distance, a jump keeps this part of its size; √|x| keeps a third.
STAYS = 0.9


class Bundle(NamedTuple):
    """A few functions on the ``Space``, sector after sector, and the knots that resolve them."""

    functions: Functions
    knots: Floats
    #: The pieces between the knots that are at a kink or a jump.
    sharp: Mask

    @classmethod
    def of(cls, space: Space, functions: Functions, cuts: Floats, probes: int = 0) -> "Bundle":
        """The functions count only between the outermost ``cuts``, which must let them be seen.

        So many ``probes`` between each two cuts look for narrower features.
        """
        low, high = np.clip([cuts.min(), cuts.max()], *space.physics.geometry.space)

        def bounded(x: Floats) -> Floats:
            within = (low <= x) & (x <= high)
            found = functions(x[within] if within.any() else np.array([(low + high) / 2]))
            values = np.zeros((len(found), len(x)))
            values[:, within] = found[:, : np.count_nonzero(within)]
            return values

        folded, cuts = space.fold(bounded), _with_boundary(space, cuts)

        def smooth(x: Floats) -> Floats:
            return folded(x) / np.sqrt(space.measure(x))

        rule = GaussRule.on(cuts[:-1], np.diff(cuts))
        integrals = space.by_sector(np.abs(rule.of(smooth)) * rule.weights)
        allowed = KNOT_ERROR * np.tile(integrals.sum(axis=(0, 2, 3)), len(integrals))
        found = knots(
            smooth, cuts, KNOT_DEGREE, lambda _, widths: np.outer(allowed, 1 / widths), probes
        )
        parents = np.diff(cuts)[np.searchsorted(cuts, found[:-1], side="right") - 1]
        return cls(folded, found, np.diff(found) < SHARP * parents)


def _with_boundary(space: Space, cuts: Floats) -> Floats:
    """The cuts within the space, and its boundary points and ends, but no two that nearly meet."""
    if space.folded:
        cuts = np.append(space.centre + np.abs(cuts - space.centre), space.centre)
    fixed = np.clip([*space.ends, *space.boundary], cuts.min(), cuts.max())
    cuts = np.unique(np.clip(np.append(cuts, fixed), *space.ends))
    gaps = np.diff(cuts, prepend=np.nan, append=np.nan)
    crowded = gaps[1:] < SHARP * gaps[:-1]
    crowded |= (gaps[:-1] < SHARP * gaps[1:]) & np.isin(np.roll(cuts, 1), fixed)
    return np.asarray(cuts[~crowded | np.isin(cuts, fixed)])


def _refuse_jumps(space: Space, bundle: Bundle) -> None:
    """A jump is a change across a knot that does not shrink as the two sides close in."""
    x, widths = bundle.knots, np.diff(bundle.knots)
    step = ACROSS * (np.abs(x) + SHARP * widths.max())
    edges = [*space.boundary, *space.ends[space.folded :]]
    within = np.abs(np.subtract.outer(x, edges)).min(axis=1) > 2 * step
    if not within.any():
        return
    x, step = x[within], step[within]
    wide, narrow = (
        np.abs(bundle.functions(x + d) - bundle.functions(x - d)) for d in (step, step / 10)
    )
    largest = np.abs(bundle.functions(bundle.knots[1:] - widths / 2)).max()
    jumps = ((narrow > STAYS * wide) & (narrow > LEAST_JUMP * largest)).any(axis=0)
    if jumps.any():
        scalar = space.physics.theory == SCALAR
        subject = "M₊, and so the entropy of a field," if scalar else "The energy of a fermion"
        raise ValueError(
            f"{subject} is infinite on a function with a jump, as at "
            f"x={x[jumps][0]:.6g}{' or its mirror image' * space.folded}. Use a continuous one."
        )


def _damping(mesh: Mesh, pieces: Pieces, cuts: Floats, values: Floats) -> Floats:
    """The weight of a remainder's squared slope, over (function, piece, node).

    4t(1 − t) makes the slopes of a cell's polynomials orthogonal. A feature that is narrower than
    their waves counts in full, wherever in the cell it lies.
    """
    between = np.diff(cuts, prepend=-np.inf, append=np.inf)
    detail = between[np.searchsorted(cuts, pieces.rule.x.mean(axis=1))]
    spike = detail < (np.pi * mesh.widths / mesh.degrees)[pieces.cell]
    counted = (np.ptp(pieces.t, axis=1) > SHARP) | pieces.rule.smooth(values)
    damping = np.where(spike[:, None], 1, 4 * pieces.t * (1 - pieces.t))
    return np.asarray(damping * counted[:, :, None])


@dataclass(frozen=True, eq=False)
class Form:
    """Products of M₋ or M₊ between some of the bundles' functions.

    ``pair(a, b)`` forms the wanted Σₖ a[f, k]·b[g, k] from arrays with a row for each function.
    """

    space: Space
    component: str
    bundles: Sequence[Bundle]
    pair: Callable[[Floats, Floats], Floats]
    #: Whether the functions share one default tolerance, that of the largest.
    alike: bool = True

    def __post_init__(self) -> None:
        for bundle in self.bundles if self.derivatives else ():
            _refuse_jumps(self.space, bundle)

    @property
    def derivatives(self) -> int:
        return self.space.derivatives(self.component)

    def overlaps(self, mesh: Mesh, turns: Sequence[Floats]) -> Floats:
        """Those with the elements, over (sector, function, element)."""
        parts = []
        for functions, cuts, _ in self.bundles:
            pieces = Pieces.of(mesh, cuts).apart_from(mesh, self.space.boundary)
            values = pieces.rule.of(functions) * np.sqrt(self.space.measure(pieces.rule.x))
            cells = zip(pieces.moments(values), turns, strict=True)
            parts.append(self.space.by_sector(np.hstack([m[:, : len(T)] @ T for m, T in cells])))
        return np.concatenate(parts, axis=1)

    def missed(self, mesh: Mesh) -> Floats:
        """⟨r, |M| r⟩ over (function, cell), for the remainders r that the elements cannot hold."""
        parts = []
        for functions, cuts, _ in self.bundles:
            pieces = Pieces.of(mesh, cuts).apart_from(mesh, self.space.boundary)
            root = np.sqrt(self.space.measure(pieces.rule.x))
            values = pieces.rule.of(functions) / root
            rest = root * pieces.remainder(values)
            damping = _damping(mesh, pieces, cuts, values)
            parts.append(pieces.by_cell(self.local(pieces.rule, rest, damping).sum(axis=2).T).T)
        return np.concatenate(parts)

    def local(self, rule: GaussRule, values: Floats, damping: Floats) -> Floats:
        """The terms of ∫w f² for M₋, or of ∫w (f′² + |V| f²) for M₊, summed over the sectors.

        For the Dirac field, the geometric mean of the two.
        """
        density = values**2
        if self.derivatives:
            energy = density * sum(self.space.squared_gaps(rule.x))
            energy += damping * rule.slopes(values) ** 2
            density = energy if self.derivatives == 2 else np.sqrt(density * energy)
        weights = rule.weights * self.space.modular_weight(rule.x)
        return np.asarray(self.space.by_sector(density).sum(axis=0) * weights)

    def bounds(self, squares: Floats) -> Floats:
        """Cauchy and Schwarz's bound on each product, from that of each function with itself."""
        root = np.sqrt(squares)[:, None]
        return np.ravel(self.pair(root, root))

    def squares(self, x: Floats) -> Floats:
        """Those of the functions, over (function, position)."""
        parts = (self.space.by_sector(bundle.functions(x)) ** 2 for bundle in self.bundles)
        return np.concatenate([part.sum(axis=0) for part in parts])

    def limits(self, point: float, side: int) -> Floats:
        """The functions just left or right of a point, over (function, sector)."""
        parts = []
        for functions, cuts, _ in self.bundles:
            piece = np.abs(cuts - point)[cuts != point].min()
            x = point + side * max(NEXT_TO * piece, 4 * np.spacing(abs(point)))
            parts.append(self.space.by_sector(functions(np.array([x]))[:, 0]).T)
        return np.concatenate(parts)

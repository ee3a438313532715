"""The matrix of M between functions in space, as a sum over their spherical harmonics."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymodcone._continuum.forms import SHARP, Bundle, Form
from pymodcone._continuum.limit import LOCAL_SAFETY, Limit
from pymodcone._continuum.limit_dataset import RELATIVE_TOLERANCE, Mapped, Plan, with_progress
from pymodcone._continuum.point_smearing import checked
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums import series
from pymodcone._continuum.sums.harmonics import BANDS, Expansion, Squares
from pymodcone._continuum.sums.sectors import plan_sector
from pymodcone._continuum.sums.series import LocalWeights, Series
from pymodcone._continuum.survey import LEAST_SCALE
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Physics
from pymodcone._support.types import Floats

# The terms must fall: the top quarter of the ℓ may hold this part of what the second quarter does.
# With a kink in the field it holds up to a third, and with a jump as much or more.
FALLING = 0.6
# An expansion that gets more than this part wrong gives nothing worth having.
UNSURE = 0.1
# Below this part of the whole, sizes may be those of rounding errors.
NOISE = 1e-18
# What lies beyond the band is taken as this many times its top quarter, as for terms in 1/ℓ².
BEYOND = 3.0
# The terms of rough data fall as a power, and each takes seconds. They are summed only until the
# rest is this many times what the expansion gets wrong anyway.
ROUGH_TAIL = 4.0
# A field has one value at the centre if its other harmonics are below this part of its size there.
ONE_VALUE = 1e-5


class Expanded(NamedTuple):
    """A user's function, expanded once for all masses and temperatures."""

    name: str
    expansion: Expansion
    whole: Squares
    #: Those of what the expansion gets wrong.
    misfit: Squares


def expand(
    geometry: Geometry, functions: Mapping[str, Mapping[str, Any]]
) -> dict[str, list[Expanded]]:
    """For each component of M, its named functions."""
    dimension = geometry.spacetime_dimension - 1
    if dimension not in BANDS:
        raise ValueError(
            f"Functions in space need dimension=3 or 4, not {dimension + 1}. Give the radial "
            "factors of their spherical harmonics, each with its ell, and add the values."
        )

    def expanded(component: str, named: tuple[str, Any]) -> Expanded:
        function = checked(*named)
        expansion = Expansion.of(function, geometry)
        if component == "plus" and dimension == 2 and not geometry.region[0][0]:
            _refuse_vortex(named[0], expansion)
        return Expanded(named[0], expansion, *expansion.squares(function))

    return {
        component: with_progress("harmonics", partial(expanded, component), named.items())
        for component, named in functions.items()
    }


def _refuse_vortex(name: str, expansion: Expansion) -> None:
    at_centre = expansion.at(expansion.series[0][1:, None], np.zeros(1))
    if np.abs(at_centre).max() > ONE_VALUE * max(map(np.linalg.norm, expansion.series)):
        raise ValueError(
            f"M₊ is infinite on {name}, which depends on the direction at the centre. "
            "Multiply it by the radius."
        )


@dataclass(frozen=True)
class _Sized:
    """A function in one state, over a ``unit`` that brings its tolerance to 1."""

    expansion: Expansion
    weights: LocalWeights
    unit: float
    #: For each ℓ, estimates of the size of its term and of what the expansion gets wrong.
    sizes: Floats
    misfit: Floats

    @classmethod
    def of(cls, physics: Physics, component: str, f: Expanded, tolerance: float | None) -> "_Sized":
        weights = LocalWeights.of(physics, component, f.expansion.rule)
        ells = np.arange(f.expansion.sphere.band, dtype=float)
        sizes, misfit = (LOCAL_SAFETY * weights.sizes(ells, *s) for s in (f.whole, f.misfit))
        _, second, _, top = sizes.reshape(4, -1).sum(axis=1)
        unsure = BEYOND * top + (2 * np.sqrt(sizes * misfit) + misfit).sum()
        if top > max(FALLING * second, NOISE * sizes.sum()) or unsure > UNSURE * sizes.sum():
            raise ValueError(
                f"{f.name} cannot be expanded in harmonics up to ell={len(ells)}: it has too fine "
                "a feature, or a jump, on which M₊ is infinite. Use a smoother function."
            )
        square = tolerance or RELATIVE_TOLERANCE * max(sizes.sum() / LOCAL_SAFETY, LEAST_SCALE)
        # What lies beyond this band may meet any higher ℓ of another function.
        beyond = (0, 1 + max(BANDS[f.expansion.sphere.dimension]) - len(ells))
        sizes, misfit = np.pad(sizes, beyond), np.pad(misfit, beyond, constant_values=BEYOND * top)
        return cls(f.expansion, weights, square**0.5, sizes / square, misfit / square)

    def weighted(self, ell: int) -> Floats:
        """A row for each harmonic of this ℓ, whose squared length is about the size of its term."""
        rows, rule = self.expansion.of_ell(ell) / self.unit, self.expansion.rule
        u, slopes = self.expansion.lifted(rule.of(partial(self.expansion.at, rows)), rule)
        return np.hstack([u * self.weights.on_squares(ell) ** 0.5, slopes * self.weights.c**0.5])

    def bundle(self, space: Space, mixture: Floats) -> Bundle:
        """The radial functions of these mixtures of the harmonics."""
        expansion, power = self.expansion, space.operator.dimension / 2 - 1
        edges = expansion.edges
        rows = np.tensordot(mixture, expansion.of_ell(space.physics.ell), 1) / self.unit

        def functions(r: Floats) -> Floats:
            return np.asarray(expansion.at(rows, r) * r**power * ((edges[0] < r) & (r < edges[-1])))

        bundle = Bundle.of(space, functions, edges)
        return bundle._replace(sharp=np.diff(bundle.knots) < SHARP * np.diff(edges).max())


def _principal(parts: list[_Sized], ell: int, negligible: float) -> tuple[Floats, Floats]:
    """As few mixtures of the harmonics as hold this ℓ, over (function, mixture, harmonic).

    Σₘ ⟨uₘ, M vₘ⟩ is the same for any orthogonal mixture. A function counts as 0 in one where it has
    little but noise, which no mesh would resolve. The second array is the error of each product.
    """
    rows = [part.weighted(ell) for part in parts]
    turn = np.linalg.svd(np.hstack(rows), full_matrices=False)[0].T
    sizes = LOCAL_SAFETY * np.array([((turn @ row) ** 2).sum(axis=1) for row in rows])
    kept = series.tails(sizes.sum(axis=0)) > negligible
    held = kept & (sizes * sizes.sum() * len(turn) > negligible**2)
    return (held[:, :, None] * turn)[:, kept], _unsure(sizes * held, sizes * ~held)


def _unsure(held: Floats, wrong: Floats) -> Floats:
    """The error of each product, from the sizes of two parts over (function, term)."""
    held, wrong = np.sqrt(held), np.sqrt(wrong)
    return np.asarray(wrong @ (held + wrong).T + held @ wrong.T)


def plan(physics: Physics, functions: dict[str, list[Expanded]], tolerance: float | None) -> Plan:
    """The matrix of each component. No more is asked of the terms than the expansions can give."""
    sized = {c: [_Sized.of(physics, c, f, tolerance) for f in fs] for c, fs in functions.items()}
    left_out = {
        component: _unsure(*np.array([(f.sizes, f.misfit) for f in parts]).swapaxes(0, 1))
        for component, parts in sized.items()
    }
    unsure = max(float(matrix.max()) for matrix in left_out.values())
    aim, allowed = max(1, unsure), max(series.TAIL_SHARE / 2, ROUGH_TAIL * unsure)
    terms: dict[int, dict[str, Floats]] = {}
    for component, parts in sized.items():
        tails = np.transpose([series.tails(part.sizes) for part in parts])
        count = int((tails > allowed).any(axis=1).sum())
        left_out[component] += np.sqrt(np.outer(tails[count], tails[count]))
        for ell in range(count):
            mixtures, rest = _principal(parts, ell, series.TAIL_SHARE * aim / (2 * count))
            left_out[component] += rest
            if mixtures.size:
                terms.setdefault(ell, {})[component] = mixtures
    # Even functions that vanish get a mesh, so that the result has a size and a cut-off.
    terms = terms or {0: {c: np.zeros((len(parts), 1, 1)) for c, parts in sized.items()}}
    share = series.TERMS_SHARE * aim / (len(terms) + 2)
    owners = np.repeat(list(sized), [len(parts) ** 2 for parts in sized.values()])

    def form(space: Space, component: str, mixtures: Floats) -> Form:
        n = len(mixtures)
        bundles = [f.bundle(space, own) for f, own in zip(sized[component], mixtures, strict=True)]
        return Form(space, component, bundles, lambda a, b: a.reshape(n, -1) @ b.reshape(n, -1).T)

    def term(ell: int) -> Plan:
        def limit(sector: Physics) -> Plan:
            return Limit.plan([form(Space.of(sector), *item) for item in terms[ell].items()], share)

        def placed(values: Floats) -> Floats:
            """With zeros for a component that lacks this ℓ."""
            present = np.isin(owners, list(terms[ell]))
            return np.asarray(values[np.cumsum(present) - 1] * present)

        return Mapped(
            plan_sector(physics, ell, physics.geometry.region[0][1], limit), placed, share
        )

    units = np.array([f.unit * g.unit for parts in sized.values() for f in parts for g in parts])
    total = Series.of(1, sorted(terms), term, np.hstack([*map(np.ravel, left_out.values())]))
    return Mapped(total, partial(np.multiply, units), tolerance or units)

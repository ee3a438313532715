"""The relative entropy of Cauchy data in space, as a sum over their spherical harmonics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymodcone._continuum.forms import SHARP, Bundle, Form
from pymodcone._continuum.limit import LOCAL_SAFETY, Limit
from pymodcone._continuum.limit_dataset import Plan
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums import series
from pymodcone._continuum.sums.harmonics import BANDS, Expansion, Squares, checked
from pymodcone._continuum.sums.sectors import plan_sector
from pymodcone._continuum.sums.series import LocalWeights, Mapped, Series
from pymodcone._fields.classical_waves import COMPONENT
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


class Datum(NamedTuple):
    """A field or a momentum, expanded once for all masses and temperatures."""

    name: str
    expansion: Expansion
    whole: Squares
    #: Those of what the expansion gets wrong.
    misfit: Squares


def expand(geometry: Geometry, functions: Mapping[str, Any]) -> list[Datum]:
    dimension = geometry.spacetime_dimension - 1
    if dimension not in BANDS:
        raise ValueError(
            f"Cauchy data in space need dimension=3 or 4, not {dimension + 1}. Give the radial "
            "factors of their spherical harmonics, each with its ell, and add the entropies."
        )
    data = []
    for name, given in functions.items():
        if given is None:
            continue
        function = checked(name, given, dimension)
        expansion = Expansion.of(function, geometry)
        if name == "field" and dimension == 2 and not geometry.region[0][0]:
            _refuse_vortex(expansion)
        data.append(Datum(name, expansion, *expansion.squares(function)))
    return data


def _refuse_vortex(expansion: Expansion) -> None:
    at_centre = expansion.at(expansion.series[0][1:, None], np.zeros(1))
    if np.abs(at_centre).max() > ONE_VALUE * max(map(np.linalg.norm, expansion.series)):
        raise ValueError(
            "The entropy is infinite: at the centre, the field depends on the direction. "
            "Multiply it by the radius."
        )


@dataclass(frozen=True)
class _Sized:
    """A datum with an estimate of the size of each of its terms, in one state."""

    datum: Datum
    weights: LocalWeights
    sizes: Floats
    #: The error that the expansion leaves.
    unsure: float

    @classmethod
    def of(cls, physics: Physics, datum: Datum) -> "_Sized":
        weights = LocalWeights.of(physics, COMPONENT[datum.name], datum.expansion.samples)
        ells = np.arange(datum.expansion.sphere.band, dtype=float)
        sizes, misfit = (LOCAL_SAFETY * weights.sizes(ells, *s) for s in datum[2:])
        _, second, _, top = sizes.reshape(4, -1).sum(axis=1)
        unsure = BEYOND * top + (2 * np.sqrt(sizes * misfit) + misfit).sum()
        if top > max(FALLING * second, NOISE * sizes.sum()) or unsure > UNSURE * sizes.sum():
            raise ValueError(
                f"The {datum.name} cannot be expanded in harmonics up to ell={len(ells)}: it has "
                "too fine a feature, or a jump, on which a field's entropy is infinite. Use a "
                "smoother one."
            )
        return cls(datum, weights, sizes, float(unsure))

    def principal(self, ell: int, negligible: float) -> tuple[Floats, float]:
        """As few radial functions as hold this ℓ, and the size of those that are left out.

        Σₘ ⟨uₘ, M uₘ⟩ is the same for any orthogonal mixture of the harmonics.
        """
        expansion = self.datum.expansion
        rows, samples = expansion.of_ell(ell), expansion.samples
        u, slopes = expansion.lifted(samples.of(lambda r: expansion.at(rows, r)), samples)
        scaled = np.hstack([u * self.weights.on_squares(ell) ** 0.5, slopes * self.weights.c**0.5])
        turn, roots, _ = np.linalg.svd(scaled, full_matrices=False)
        sizes = LOCAL_SAFETY * roots**2
        kept = series.tails(sizes) > negligible
        return np.tensordot(turn.T[kept], rows, 1), float(sizes[~kept].sum())

    def form(self, space: Space, rows: Floats) -> Form:
        expansion, power = self.datum.expansion, space.operator.dimension / 2 - 1
        edges = expansion.edges

        def functions(r: Floats) -> Floats:
            return np.asarray(expansion.at(rows, r) * r**power * ((edges[0] < r) & (r < edges[-1])))

        bundle = Bundle.of(space, functions, edges)
        bundle = bundle._replace(sharp=np.diff(bundle.knots) < SHARP * np.diff(edges).max())
        component = COMPONENT[self.datum.name]
        return Form(space, component, [bundle], lambda a, b: (a * b).sum(keepdims=True))


def plan(physics: Physics, data: list[Datum], tolerance: float) -> Plan:
    """No more is asked of the terms than the expansion itself can give."""
    sized = [_Sized.of(physics, datum) for datum in data]
    left_out = sum(part.unsure for part in sized)
    aim = max(tolerance, left_out)
    allowed = max(series.TAIL_SHARE * tolerance / 2, ROUGH_TAIL * left_out) / len(data)
    terms: dict[int, list[tuple[_Sized, Floats]]] = {}
    for part in sized:
        count = int((series.tails(part.sizes) > allowed).sum())
        left_out += part.sizes[count:].sum()
        for ell in range(count):
            rows, dropped = part.principal(ell, series.TAIL_SHARE * aim / (2 * len(data) * count))
            left_out += dropped
            if len(rows):
                terms.setdefault(ell, []).append((part, rows))
    # Even data that vanish get a mesh, so that the result has a size and a cut-off.
    terms = terms or {0: [(sized[0], 0 * sized[0].datum.expansion.of_ell(0))]}
    share = series.TERMS_SHARE * aim / (sum(map(len, terms.values())) + 2 * len(data))

    def term(ell: int) -> Plan:
        def limit(sector: Physics) -> Plan:
            space = Space.of(sector)
            return Limit.plan([part.form(space, rows) for part, rows in terms[ell]], share)

        both = plan_sector(physics, ell, physics.geometry.region[0][1], limit)
        return Mapped(both, lambda value, error: (value.sum(), error.sum()))

    return Series.of(tolerance, sorted(terms), term, np.array(left_out))

"""Local operators between test functions, by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pymodcone._fields.geometries.geometry import Geometry, LocalForm
from pymodcone._fields.profiles import Custom
from pymodcone._fields.smearing import Smearing
from pymodcone._fields.wave_operator import Dirac, Helmholtz
from pymodcone._support.types import Floats
from pymodcone._support.user_functions import BATCH, weighted_sums

# A test function has died away where h² is this part of its peak.
GONE = 1e-10
# It is odd if its even part is below this part of its peak, which changes a value by the square.
ODD = 1e-7


@dataclass(frozen=True)
class Integrals:
    """Tables over (μ, ν), for test functions of one width."""

    geometry: Geometry
    smearing: Smearing

    def multiplication(self, weight: Callable[[Floats], Floats]) -> Floats:
        """∫ w h h′."""
        at = self.smearing.profile.at
        return weighted_sums(lambda x, dx: self._products(at, x, weight(x) * dx), self._cuts)

    def energy(self, form: LocalForm, operator: Helmholtz) -> Floats:
        """⟨u, (−∂w∂ + wV) u′⟩ for u = ρᵖh and p = (d − 2)/2, written so that it is regular at ρ=0.

        That is ∫ ρ²ᵖ (w ∂h ∂h′ + (w U − p w′ρ′/ρ) h h′), where A = −∇² + U on the sector.
        """
        profile, R = self.smearing.profile, operator.sphere
        p, barrier = (
            operator.dimension / 2 - 1,
            operator.ell * (operator.ell + operator.dimension - 3),
        )
        if operator.wall is not None or operator.period is not None:
            self._require_no_jump()

        def total(x: Floats, dx: Floats) -> Floats:
            w, U = form.weight(x), operator.regular(x) + ((p / R) ** 2 if R else 0)
            local = w * (U + (barrier / operator.areal(x) ** 2 if barrier else 0))
            if p and form.slope_over_radius:
                local = local - p * form.slope_over_radius(x) * (np.cos(x / R) if R else 1)
            gradients = self._products(profile.slopes, x, w * dx)
            return gradients + self._products(profile.at, x, local * dx)

        return weighted_sums(total, self._cuts)

    def first_order(self, form: LocalForm, h: Dirac, component: str) -> Floats:
        """A block of (wh + hw)/2: ∫ w (m f g ± (f g′ − f′g)/2) for M∓, or else ∓∫ wW f g."""
        at, slopes = self.smearing.profile.at, self.smearing.profile.slopes
        if h.wall is not None:
            self._require_no_jump()
        if component in ("upper", "lower"):
            kappa = h.kappa if component == "lower" else -h.kappa
            return self.multiplication(lambda x: form.weight(x) * kappa / x)
        rows, columns = self.smearing.centres
        pair, sign = self.smearing.pair, 1 if component == "minus" else -1

        def total(x: Floats, dx: Floats) -> Floats:
            w, g, cuts = form.weight(x) * dx, at(x, columns), self._cuts
            image = w * (h.local_mass(x) * g + sign / 2 * slopes(x, columns))
            low = cuts[0] if h.wall is None else -cuts[-1]
            for y, factor in form.bilocal.partners(x, low, cuts[-1]) if form.bilocal else ():
                # Behind a wall, M₋ meets the odd image of g, and M₊ the even one.
                behind = (y < 0) & (h.wall is not None)
                there = at(np.where(behind, -y, y), columns)
                image += np.where(behind, -1, sign) * factor * dx * there
            both = np.hstack([at(x, rows), slopes(x, rows)])
            return pair(both, np.hstack([image, -sign / 2 * w * g]))

        return weighted_sums(total, self._with_partners(form, h), self._energy_scale(form))

    def _with_partners(self, form: LocalForm, h: Dirac) -> Floats:
        """The cuts, and the points that are coupled to them."""
        cuts = self._cuts
        if form.bilocal is None:
            return cuts
        x = cuts if h.wall is None else np.append(cuts, -cuts)
        return np.union1d(cuts, [y for y, _ in form.bilocal.partners(x, cuts[0], cuts[-1])])

    def _energy_scale(self, form: LocalForm) -> float:
        """The size of the terms that cancel in ⟨f, M₋f⟩."""
        sizes = self.multiplication(lambda x: np.abs(form.weight(x)))
        return float(np.abs(sizes).max() / self.smearing.profile.sigma)

    def parts_outside(self) -> Floats:
        """The geometric mean of the parts of ‖h‖² and ‖h′‖² that lie outside the region."""

        def part(centres: Floats) -> Floats:
            def total(x: Floats, dx: Floats) -> Floats:
                outside = self.geometry.piecewise_linear(x) < 0
                squares = self.smearing.profile.at(x, centres) ** 2
                return np.array([squares @ (outside * dx), squares @ dx])

            outside, whole = weighted_sums(total, self._cuts)
            return np.asarray(np.sqrt(outside / whole))[:, None]

        return self.smearing.pair(*map(part, self.smearing.centres))

    def require_odd(self, middle: float) -> None:
        x = np.append(self._cuts, (self._cuts[1:] + self._cuts[:-1]) / 2)
        here, there = (self.smearing.profile.at(y, self._centres) for y in (x, 2 * middle - x))
        if (np.abs(here + there).max(axis=1) > ODD * np.abs(here).max(axis=1)).any():
            image = f"{2 * middle:g} - x" if middle else "-x"
            raise ValueError(
                f"On the {self.geometry.name}, only test functions that are odd about "
                f"x={middle:g} have an exact result, since the others meet the zero mode. Pass "
                f"function=lambda x, mu, sigma: h(x, mu, sigma) - h({image}, mu, sigma)."
            )

    def _require_no_jump(self) -> None:
        profile = self.smearing.profile
        if (
            profile.values(self.geometry.space[0], self._centres) ** 2 * profile.sigma > GONE
        ).any():
            raise ValueError(
                "The energy is infinite on a test function that does not vanish at a Dirichlet "
                "wall or a bag, or on an odd one that does not opposite the arc. Keep mu 5 sigma "
                "or more from there."
            )

    def _products(self, part: Callable[[Floats, Floats], Floats], x: Floats, w: Floats) -> Floats:
        """Σ w·part(x, μ)·part(x, ν)."""
        left, right = (part(x, centres) for centres in self.smearing.centres)
        return self.smearing.pair(left * w, right)

    @cached_property
    def _centres(self) -> Floats:
        return np.unique(np.concatenate(self.smearing.centres))

    @cached_property
    def _cuts(self) -> Floats:
        """From where the test functions begin to where they end, by way of all kinks of weights."""
        geometry, profile = self.geometry, self.smearing.profile
        marks, (first, last) = profile.landmarks(self._centres), geometry.space
        marks = (marks if isinstance(profile, Custom) else _merged(marks)).ravel()
        if geometry.period:
            marks = (marks - first) % geometry.period
            marks = np.concatenate([first + marks, last - marks, geometry.space])
        low, high = max(first, marks.min()), min(last, marks.max())
        if high <= low:
            raise ValueError(
                f"The test functions lie outside the {geometry.name}. Move mu into it."
            )
        ends = [end for part in geometry.region for end in part if np.isfinite(end)]
        kinks = [*ends, *((a + b) / 2 for a, b in pairwise(ends))]
        cuts = np.unique(np.clip(np.append(marks, kinks), low, high))

        some = np.append(cuts[:: 1 + len(cuts) // BATCH], high)
        squares = (profile.at(some, self._centres) ** 2).max(axis=0)
        if any(squares[k] > GONE * squares.max() for k in (0, -1) if cuts[k] not in (first, last)):
            raise ValueError(
                "The test function has not died away at 40 sigma from its centre. Use a larger "
                "sigma for it, or a function that decays faster."
            )
        return cuts


def _merged(marks: Floats) -> Floats:
    """Round each smooth function's landmarks a little, so that close neighbours share theirs."""
    gaps = np.abs(np.diff(marks, prepend=np.inf, append=np.inf))
    _, exponents = np.frexp(np.minimum.reduce([gaps[:, :-1], gaps[:, 1:], np.abs(marks)]) + 1e-200)
    return np.asarray(np.ldexp(np.round(np.ldexp(marks, 4 - exponents)), exponents - 4))

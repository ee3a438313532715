"""From a design of trial functions to two numbers, and from the sectors to their sum."""

import math
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_poly

from pymodcone._bounds import half_space, trial, variational
from pymodcone._bounds.bessel_forms import Resolvents
from pymodcone._bounds.root import root_bound
from pymodcone._bounds.sector import Sector
from pymodcone._linalg.fixed_point.fixed import objects, working_precision

# The estimate of the bits is multiplied by these, until the modes pass their check.
MORE_BITS = (1, 1.5, 2.5)
# Each round has at least a fifth more functions, so their limit is reached before this.
MAX_ROUNDS = 20
# For the half space's moments, and for sums of bounds.
BITS = 1024


class Part(NamedTuple):
    """The term factor·⟨h, M h⟩ of a sum over sectors of the unit ball."""

    sector: Sector
    h: fmpq_poly
    factor: fmpq


def bracket(parts: list[Part], plus: bool, tolerance: float, bar: Any) -> tuple[float, float]:
    """Bounds on the sum. Its widest part is refined, until the tolerance or the limit is reached.

    They begin as 0 and the half space's value. The progress ``bar`` counts two steps for each part.
    """
    with working_precision(BITS):
        lower, upper, designs = objects(arb(0) for _ in parts), objects(arb(0) for _ in parts), {}
        for i, (sector, h, factor) in enumerate(parts):
            upper[i] = half_space.tail(sector, h, plus, 0, 0) * factor
            designs[i] = trial.Design.first(sector, h.degree(), tolerance)
        for _ in range(MAX_ROUNDS * len(parts)):
            if not designs or (upper - lower).sum() <= tolerance * lower.sum():
                break
            i = max(designs, key=objects(map(arb.mid, upper - lower)).item)
            lower[i] = lower[i].max(from_inside(parts[i], plus, design := designs.pop(i)))
            bar.update()
            upper[i] = upper[i].min(from_outside(parts[i], plus, design))
            bar.update()
            width = float(1 - lower[i] / upper[i])
            if width > tolerance / 2 and (finer := design.refined(width, tolerance)):
                designs[i], bar.total = finer, bar.total + 2
        return rounded_down(sum(lower, arb(0))), -rounded_down(-sum(upper, arb(0))) + 0.0


def from_inside(part: Part, plus: bool, design: trial.Design) -> arb:
    """A lower bound on the part."""
    modes, _ = _modes(part, plus, design, inside=True)
    bound = variational.lower_bound(modes) if modes else arb(0)
    return bound.lower() * part.factor if bound.is_finite() else arb(0)


def from_outside(part: Part, plus: bool, design: trial.Design) -> arb:
    """An upper bound on the part, for the best ε₀."""
    (modes, own), best = _modes(part, plus, design, inside=False), arb.pos_inf()
    for energy in trial.ENERGIES:
        # This grows with ε₀, so no later one can be better. NaN ends the search too.
        if not modes or not (head := variational.upper_bound(modes, own, energy)) < best:
            break
        tail = half_space.tail(part.sector, part.h, plus, energy, trial.layer_power(energy))
        best = min(best, (head + tail).upper())
    return best * part.factor


def _modes(
    part: Part, plus: bool, design: trial.Design, inside: bool
) -> tuple[variational.CheckedModes | None, arb]:
    """The checked modes of one side, if there are any, and a bound on ⟨h, Xh⟩ or ⟨h, Ph⟩."""
    (sector, h, _), rates = part, objects(map(arb, design.rates(inside)))
    for factor in MORE_BITS:
        with working_precision(int(factor * design.bits(inside))):
            resolvents = Resolvents(sector, root_bound(arb(sector.mass), *design.quadrature))
            forms = resolvents.inside(rates, h) if inside else resolvents.outside(rates, h)
            own = resolvents.of_polynomial(h)[plus]
            found = trial.normal_modes(forms, design.mode_bits)
            # For M₋, h pairs with fields inside, and is continued by a momentum outside.
            modes = variational.checked(forms, *found, of_fields=inside != plus) if found else None
        if modes and modes.residual < arb(-design.depth).exp():
            break
    return modes, own


def rounded_down(number: arb) -> float:
    """A float64 that is proven not to exceed the number."""
    nearest = float(number.lower())
    candidates = (nearest, math.nextafter(nearest, -math.inf))
    return next((x for x in candidates if arb(x) <= number), -math.inf)

"""Estimates for test functions, as if M were local: what a mesh for them must resolve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymodcone._continuum.design import Resolution
from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.forms import Bundle, Form
from pymodcone._support.types import Floats

# The functions' spectrum is followed in this many quantiles, each beyond all but e^−exponent.
LEVELS = 12
# Even a constant counts as having this energy for each unit of the exponent. With less, the degrees
# would not follow the wave numbers, and finer meshes would not show what a wall or a centre adds.
LEAST_ENERGY = 4.0
# A polynomial varies fastest at the boundary, where that costs little modular energy. So a user's
# function nowhere counts as having more than this many times its mean squared energy.
SPREAD = 2.0
TINY = 1e-300
# The size of a function that vanishes.
LEAST_SCALE = 1e-200


class Densities(NamedTuple):
    """The functions of one bundle, over (function, node)."""

    x: Floats
    #: Each node's part of the squared norm, and its term of ⟨f, |M| f⟩.
    shares: Floats
    local: Floats
    #: The mean square of each function's wave number; and of that times the modular weight.
    variance: Floats
    energy_variance: Floats

    @classmethod
    def of(cls, form: Form, bundle: Bundle) -> "Densities":
        rule = GaussRule.on(bundle.knots[:-1], np.diff(bundle.knots))
        values, smooth = rule.of(bundle.functions), 1.0 - bundle.sharp[:, None]
        squares, slopes = (
            form.space.by_sector(part**2).sum(axis=0) * rule.weights
            for part in (values, smooth * rule.slopes(values))
        )
        norm = squares.sum(axis=(1, 2)).clip(TINY)[:, None]
        local = form.local(rule, values, smooth).reshape(len(norm), -1)
        weighted = slopes * form.space.modular_weight(rule.x) ** 2
        variances = (part.sum(axis=(1, 2))[:, None] / norm for part in (slopes, weighted))
        return cls(rule.x.ravel(), squares.reshape(len(norm), -1) / norm, local, *variances)


class Sizes(NamedTuple):
    """⟨f, |M| f⟩ for each function of a form, and the part of that from outside the region."""

    whole: Floats
    outside: Floats

    @classmethod
    def of(cls, form: Form) -> "Sizes":
        densities = (Densities.of(form, bundle) for bundle in form.bundles)
        parts = [(s.local.sum(axis=1), s.local @ ~form.space.inside(s.x)) for s in densities]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def scales(self, form: Form) -> Floats:
        """The size of each function that its default tolerance is a part of.

        M₊ also feels a step at the boundary, even where the function has no slope and no mass.
        """
        if form.alike:
            return np.full_like(self.whole, max(self.whole.max(), LEAST_SCALE))
        points = form.space.boundary if form.derivatives == 2 else ()
        steps = sum(((form.limits(x, 1) - form.limits(x, -1)) ** 2).sum(axis=1) for x in points)
        return np.maximum(self.whole + steps, LEAST_SCALE)


def resolution_for(forms: Sequence[Form], accuracy: float, share: float = 1.0) -> Resolution:
    """Spectra are taken to be Gaussians, whose squares are e^−a at √(2a) standard deviations.

    ``share`` is the part of the barrier that is taken in.
    """
    space, exponents = forms[0].space, np.linspace(0, accuracy, LEVELS + 1)[1:]
    spectrum, length, cold, low, high = np.zeros((3, LEVELS)), np.inf, np.inf, np.inf, -np.inf
    for form, bundle in ((f, b) for f in forms for b in f.bundles):
        x, shares, _, variance, energy_variance = Densities.of(form, bundle)
        beyond = np.minimum(shares.cumsum(axis=1), shares[:, ::-1].cumsum(axis=1)[:, ::-1])
        exponent, (barrier, mass) = -np.log(beyond.clip(TINY)), space.squared_gaps(x)
        w, wedge = space.modular_weight(x), space.wedge_weight(x)
        if not form.alike:
            variance = np.minimum(variance, SPREAD * energy_variance / w**2)
        for level, limit in enumerate(exponents):
            counts = exponent < limit
            # Near a centre the barrier is high, but smooth functions have no such frequencies.
            turning = share * np.minimum(barrier, 2 * limit * (shares @ barrier)[:, None])
            motion = ((2 * (limit - exponent) * variance + turning) * counts).max(axis=0).clip(0)
            rest = mass * counts.any(axis=0)
            found = np.sqrt([motion + rest, motion * w**2, rest * wedge**2]).max(axis=1)
            spectrum[:, level] = np.maximum(spectrum[:, level], found)
        lengths, within = np.sqrt(shares @ w**2) / np.pi, x[counts.any(axis=0)]
        length = lengths[lengths > 0].min(initial=length)
        lengths = np.sqrt(shares @ space.modular_weight(x, cold=True) ** 2) / np.pi
        cold = lengths[lengths > 0].min(initial=cold)
        low, high = within.min(initial=low), within.max(initial=high)
    if low > high:  # All functions vanish, and any mesh will do.
        length = cold = space.physics.geometry.scale
        low = high = space.boundary[0]
    least = LEAST_ENERGY * exponents * min(length / cold, 1)
    frequency, energy = spectrum[0].clip(least / (np.pi * length)), spectrum[1].clip(least)
    return Resolution(
        accuracy, exponents, frequency, energy, spectrum[2], length, (low, high), barrier=share
    )

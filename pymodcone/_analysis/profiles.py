"""Test functions, and their overlaps with the boxes.

In d space-time dimensions the measure is r^(d−2) dr. Values are handed on times r^(d/2−1), so that
every integral is a plain one over dr.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pymodcone._bases.boxes import Boxes
from pymodcone._support.functions import evaluate
from pymodcone._support.types import Floats

TestFunction: TypeAlias = Callable[[Any, float, float], Any]

# Quadratures start with cuts this many widths from each centre, and end at the outermost.
LANDMARKS = np.array([-40.0, -8, -3, 0, 3, 8, 40])
# The step of a five-point derivative, in widths. Truncation and rounding are then both 1e-12.
DERIVATIVE_STEP = 1e-3


@dataclass(frozen=True)
class Profile(ABC):
    """A family of test functions of width ``sigma``, labelled by their centres μ."""

    sigma: float
    dimension: int

    @abstractmethod
    def values(self, x: float, mu: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, x: float, mu: Floats) -> Floats: ...

    @abstractmethod
    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        """⟨h, eₖ⟩ over (μ, k), and ‖h‖² over the range of the boxes."""

    def landmarks(self, mu: Floats) -> Floats:
        return np.asarray(np.add.outer(mu, self.sigma * LANDMARKS))


class Gaussian(Profile):
    """h = (πσ²)^(−1/4) exp(−(x − μ)²/(2σ²))."""

    def values(self, x: float, mu: Floats) -> Floats:
        return np.asarray(
            np.exp(-(((x - mu) / self.sigma) ** 2) / 2) / math.sqrt(self.sigma * math.pi**0.5)
        )

    def slopes(self, x: float, mu: Floats) -> Floats:
        return (mu - x) / self.sigma**2 * self.values(x, mu)

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        low, high = ((edge - mu[:, None]) / self.sigma for edge in boxes[:2])
        integrals = math.sqrt(2 * self.sigma * math.pi**0.5) * np.exp(_log_normal_mass(low, high))
        squares = np.exp(_log_normal_mass(low * 2**0.5, high * 2**0.5))
        return integrals * boxes.heights, squares.sum(axis=1)


class LogGaussian(Profile):
    """h = (2π log α)^(−1/4) r^(−(d−1)/2) exp(−log²(αr/μ)/(4 log α)), α = √(1 + σ²/μ²).

    h² r^(d−2) is a log-normal density with ⟨r²⟩ = μ² and ⟨r⟩ = μ/√α. Its variance is about σ²/2.
    """

    def values(self, x: float, mu: Floats) -> Floats:
        centre, s = self._shape(mu)
        if x == 0:
            return np.zeros_like(mu)
        density = np.exp(-((math.log(x) - centre) ** 2) / (2 * s)) / (x * np.sqrt(2 * np.pi * s))
        return np.asarray(np.sqrt(density))

    def slopes(self, x: float, mu: Floats) -> Floats:
        centre, s = self._shape(mu)
        return np.asarray(
            -((self.dimension - 1) + (math.log(x) - centre) / s) / (2 * x) * self.values(x, mu)
        )

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        centre, s = self._shape(mu[:, None])
        p = (self.dimension - 1) / 2
        with np.errstate(divide="ignore"):
            low, high = np.log(boxes.left) - centre, np.log(boxes.right) - centre
        mass = _log_normal_mass(*((u - 2 * p * s) / np.sqrt(2 * s) for u in (low, high)))
        integrals = (8 * np.pi * s) ** 0.25 * np.exp(mass + p * (p * s - high))
        squares = np.exp(_log_normal_mass(low / np.sqrt(s), high / np.sqrt(s)))
        return integrals * np.sqrt(boxes.right) * boxes.heights, squares.sum(axis=1)

    def landmarks(self, mu: Floats) -> Floats:
        centre, s = self._shape(mu[:, None])
        return np.asarray(np.exp(centre + np.sqrt(2 * s) * np.clip(LANDMARKS, -12, 12)))

    def _shape(self, mu: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of log r."""
        s = np.log1p((self.sigma / mu) ** 2) / 2
        return np.log(mu) - s, s


@dataclass(frozen=True)
class Custom(Profile):
    """h = function(x, mu, sigma), as it is."""

    function: TestFunction

    def values(self, x: float, mu: Floats) -> Floats:
        return self._stencil(x, mu, np.zeros(1))[:, 0]

    def slopes(self, x: float, mu: Floats) -> Floats:
        step = DERIVATIVE_STEP * (min(self.sigma, x) if self.dimension > 2 else self.sigma)
        samples = self._stencil(x, mu, step * np.array([-2.0, -1, 1, 2]))
        return np.asarray(samples @ np.array([1.0, -8, 8, -1]) / (12 * step))

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        def project(centre: float) -> tuple[Floats, float]:
            return boxes.project(lambda x: evaluate(self.function, x, centre, self.sigma))

        overlaps, squares = zip(*map(project, mu.tolist()), strict=True)
        return np.array(overlaps), np.array(squares)

    def _stencil(self, x: float, mu: Floats, offsets: Floats) -> Floats:
        if x == 0 and self.dimension > 2:
            return np.zeros((len(mu), len(offsets)))
        rows = [evaluate(self.function, x + offsets, centre, self.sigma) for centre in mu.tolist()]
        return np.array(rows) * math.pow(x, self.dimension / 2 - 1)


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """The logarithm of the standard normal probability of [low, high], accurate in both tails."""
    flip = low > 0
    near = special.log_ndtr(np.where(flip, -low, high))
    far = special.log_ndtr(np.where(flip, -high, low))
    with np.errstate(divide="ignore"):
        return np.asarray(near + np.log(-np.expm1(far - near)))

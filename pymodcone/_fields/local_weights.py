"""The weights w of the modular Hamiltonians that are known to be local."""

import math

from pymodcone._fields import probing
from pymodcone._fields.geometries.geometry import LocalForm
from pymodcone._fields.potential import Potential
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

# A temperature this close to κ/2π is the Unruh temperature, up to the rounding of κ.
UNRUH = 1e-11


def double_cone(R: float, temperature: float) -> LocalForm:
    """The massless field on [0, R]: w = 2β sinh(π(R − x)/β) sinh(π(R + x)/β)/sinh(2πR/β).

    In the vacuum that is π(R² − x²)/R.
    """
    if not temperature:
        return LocalForm(
            lambda x: math.pi * (R**2 - x**2) / R, lambda x: np.full_like(x, -2 * math.pi / R)
        )
    k = 2 * math.pi * temperature
    below = -math.expm1(-2 * k * R)

    def weight(x: Floats) -> Floats:
        return np.asarray(np.expm1(-k * (R - x)) * np.expm1(-k * (R + x)) / (temperature * below))

    def slope_over_radius(x: Floats) -> Floats:
        slope = 2 * math.pi * np.exp(-k * (R - x)) * np.expm1(-2 * k * x) / below
        return np.asarray(slope / x)

    return LocalForm(weight, slope_over_radius)


def arc(x: Floats, a: float, b: float, length: float) -> Floats:
    """w = 2L sin(π(x − a)/L) sin(π(b − x)/L)/sin(π(b − a)/L), on a circle of length L."""
    k = math.pi / length
    return np.asarray(2 * length * np.sin(k * (x - a)) * np.sin(k * (b - x)) / np.sin(k * (b - a)))


def rindler(
    potential: Potential, window: tuple[float, float], temperature: float, order: int = 2
) -> LocalForm | None:
    """The heated wedge, if V is a multiple of e^(order·κx) and β = 2π/κ.

    That state is the Minkowski vacuum in the coordinate e^(κx)/κ, and the region is a wedge.
    """
    rate = probing.growth_rate(potential, window)
    if rate is None or abs(order * math.pi * temperature / rate - 1) > UNRUH:
        return None
    return heated_wedge(temperature)


def heated_wedge(temperature: float) -> LocalForm:
    """w = β(1 − e^(−2πx/β)) on x > 0."""
    return LocalForm(lambda x: -np.expm1(-2 * math.pi * temperature * x) / temperature)

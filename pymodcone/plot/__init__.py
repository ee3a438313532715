"""Plots. Each takes an ``ax``, makes one if there is none, and returns it."""

from pymodcone.plot._curves import convergence, diagonal, mass_dependence
from pymodcone.plot._kernel import kernel, surface

__all__ = ["convergence", "diagonal", "kernel", "mass_dependence", "surface"]

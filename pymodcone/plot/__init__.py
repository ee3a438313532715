"""Plots of results. Each takes an ``ax``, makes one if there is none, and returns it.

What all curves on the axes share goes into the title, and what sets one apart into the legend.
"""

from pymodcone.plot._coupling_curves import couplings
from pymodcone.plot._curves import convergence, dependence, diagonal, mass_dependence, spectrum
from pymodcone.plot._heat import flow, mass_map, mu_nu_map
from pymodcone.plot._kernel import kernel, surface
from pymodcone.plot._map import region_map

__all__ = [
    "convergence",
    "couplings",
    "dependence",
    "diagonal",
    "flow",
    "kernel",
    "mass_dependence",
    "mass_map",
    "mu_nu_map",
    "region_map",
    "spectrum",
    "surface",
]

"""Regions without symmetry in 2+1 dimensions."""

from pymodcone._continuum.plane.plans import plan, plan_matrices

__all__ = ["plan", "plan_matrices"]

"""Regions without symmetry in 2+1 dimensions."""

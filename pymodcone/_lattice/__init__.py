"""Lattices: the solvers for users' own matrices."""

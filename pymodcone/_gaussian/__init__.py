"""Gaussian states, and the engines that find their K. These see matrices, never a geometry."""

"""Accurate linear algebra, with no physics."""

"""The regions of space, and the spaces that they lie in."""

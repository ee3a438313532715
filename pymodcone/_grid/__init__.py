"""The paper's method: a scalar field on a grid of boxes."""

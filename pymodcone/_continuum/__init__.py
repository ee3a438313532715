"""Values without the grid, each with an estimate of its error."""

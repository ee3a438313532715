"""From a basis and an operator to the problem that an engine solves."""

"""A user's own matrix, read with the precision that it has."""

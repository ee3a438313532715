"""Free fields: geometries, potentials, theories and test functions."""

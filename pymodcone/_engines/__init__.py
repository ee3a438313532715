"""From a problem to its solution. Engines see matrices and a mask, never a geometry."""

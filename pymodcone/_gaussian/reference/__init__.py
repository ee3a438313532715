"""The textbook formulas in mpmath, against which the other engines are checked."""

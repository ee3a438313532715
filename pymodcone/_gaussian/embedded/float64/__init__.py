"""The routes for local operators, which need no more than float64."""

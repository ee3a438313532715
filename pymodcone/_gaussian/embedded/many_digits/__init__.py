"""The routes for any operator and any state, in fixed point."""

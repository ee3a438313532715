"""The engine that needs nothing but Python's wheels."""

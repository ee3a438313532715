"""All that concerns Julia. Its status is read without importing a numerical library."""

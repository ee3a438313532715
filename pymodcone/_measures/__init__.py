"""What is asked of a result: entropies, negativity, distances and the modular flow."""

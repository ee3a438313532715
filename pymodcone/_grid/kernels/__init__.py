"""Powers of A in the paper's basis of boxes."""

"""Where the cells are, and which functions live on them."""

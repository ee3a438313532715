"""The Julia installation. Nothing here imports a numerical library."""

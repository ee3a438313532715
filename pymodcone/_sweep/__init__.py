"""Parameter scans. This file stays empty, so that a worker imports only ``point``."""

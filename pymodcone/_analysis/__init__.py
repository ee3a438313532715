"""From matrices to physics. Nothing here knows which engine ran."""

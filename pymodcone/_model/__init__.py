"""The physics: geometry, wave operator and state."""

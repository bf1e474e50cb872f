"""The on-board unit."""

"""A scenario over a grid of settings and seeds, in virtual time."""

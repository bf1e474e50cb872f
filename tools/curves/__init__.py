"""Braking curves for cases in a file: what `railemu curves` reads, computes, prints and draws."""

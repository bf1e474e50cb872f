"""Modems and the radio network."""

"""Units. Speeds are metres a second inside, and km/h in files, events and packets."""

KMH = 1 / 3.6
"""One km/h in m/s: multiply to come from km/h, divide to go back."""
GRAVITY_MPS2 = 9.81

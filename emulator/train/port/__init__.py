"""The vehicle port: a vehicle for an on-board unit that is not ours, and our unit for any vehicle."""

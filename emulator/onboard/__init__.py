"""The train: EVC, driver and vehicle."""

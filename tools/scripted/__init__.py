"""What every train shares that follows a script instead of an EVC."""

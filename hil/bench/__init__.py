"""The quality-of-service measurements of SUBSET-093, and their verdict."""

"""`test-train`: the RBC, the line and the driver, played against an on-board unit."""

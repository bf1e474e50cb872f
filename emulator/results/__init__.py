"""The summary of a run and its invariants, from events alone."""

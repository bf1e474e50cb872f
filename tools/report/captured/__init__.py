"""The report from captures alone, which knows of a train only what it said and was told."""

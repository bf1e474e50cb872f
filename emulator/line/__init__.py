"""The line: its geometry, its description in ETCS packets, and its lineside equipment."""

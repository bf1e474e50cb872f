"""Shaped links between other programs: our proxy, or the kernel's netem."""

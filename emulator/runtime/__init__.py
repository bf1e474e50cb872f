"""Sockets, processes, clocks and recording."""

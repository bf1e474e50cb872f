"""Distributed power."""

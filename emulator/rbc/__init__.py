"""The Radio Block Centre."""

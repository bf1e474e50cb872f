"""TLS in a capture, opened with a key log."""

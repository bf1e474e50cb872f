"""Every event, declared once."""

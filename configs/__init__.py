"""Built-in scenarios, link profiles and limits."""

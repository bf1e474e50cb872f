"""`--web`: a live page, events and commands over HTTP, and the clients of those."""

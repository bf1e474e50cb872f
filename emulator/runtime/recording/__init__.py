"""What a run leaves behind: its events, capture and summary."""

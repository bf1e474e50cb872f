"""What a run or a service shows in the terminal."""

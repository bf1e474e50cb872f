"""What surrounds the on-board unit: vehicle, driver, balise reader and radios."""

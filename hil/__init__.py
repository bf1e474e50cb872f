"""Hardware in the loop: serial ports, the virtual modem, the bridge and the bench."""

"""Both ends of the AT interface: the emulated modem, and the dialler that drives any modem."""

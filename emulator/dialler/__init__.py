"""The host's side of a modem: the AT client and its procedures, for real and emulated modems alike."""

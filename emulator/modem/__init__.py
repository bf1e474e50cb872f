"""The emulated modem: its command set and its quirks."""

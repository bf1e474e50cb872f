"""Distributed power: vehicle computers, radio controllers and the repeater (Marathon2Operation D2.1)."""

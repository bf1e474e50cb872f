"""Commands to a running scenario: from its own events, or over MQTT."""

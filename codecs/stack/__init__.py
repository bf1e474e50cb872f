"""The walk from any layer down to the message, shared by `decode`, `inspect` and the scapy layers."""

"""What every table of a scenario file has in common."""

from ..host.command import Command, Role, Table

__all__ = ["Command", "Role", "Table"]

"""The command, inspection, reports and planning tools."""

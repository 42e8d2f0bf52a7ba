"""Checks of what was read, whatever the format: the defence against an unknown vendor."""

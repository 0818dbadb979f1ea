"""Turning a command's arguments into checked settings, and settings into objects. No torch."""

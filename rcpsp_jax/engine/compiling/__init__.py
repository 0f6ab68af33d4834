"""Compiled programs: making them, keeping them, and checking a device before it serves."""

"""Specimens drawn for `[scatter]`: solving them, and their statistics."""

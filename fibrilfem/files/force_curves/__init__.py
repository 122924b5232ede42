"""Reads the force curves that instruments write."""

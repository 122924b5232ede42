"""Pillars and backing as one neo-Hookean solid at large strain."""

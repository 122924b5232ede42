"""Meshes of the (r, z) half-section."""

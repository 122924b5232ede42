"""Tetrahedral meshes of a backing."""

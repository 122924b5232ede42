"""Graded gmsh meshes with named groups. The top surface is z = 0, and the backing lies below."""

"""A backing meshed in 3D: its block, cell sizes, symmetry classes and condensation."""

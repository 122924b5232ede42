"""A backing in the (r, z) plane, and the Green function that it gives."""

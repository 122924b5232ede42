"""The closed surface of a pad with its pillars, and its STL file."""

"""The direct solvers of a body's linear system, and the memory that they need."""

"""Convergence studies: of the elements, of a case's mesh and domain, and of homogenisation."""

"""Iterative methods that know nothing of fibrils."""

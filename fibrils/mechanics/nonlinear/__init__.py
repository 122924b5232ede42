"""Detachment of fibrils whose law is not linear, on a backing that is."""

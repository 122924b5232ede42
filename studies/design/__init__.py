"""Finds the best grading for a real backing."""

"""Runs the models, compares them, and reports."""

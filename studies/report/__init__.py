"""Turns the outcome of a study into a page, figures and tables."""

"""Runs the slow tests and writes their figures into the docs. It is not installed."""

"""Reads cases and tables, and writes results."""

"""A module for each `fem-*` model."""

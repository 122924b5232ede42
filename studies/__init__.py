"""Runs the models, compares them, and reports."""

from fibrils.runtime.moved import keep_old_names

keep_old_names()

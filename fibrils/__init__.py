"""The specimen's types and layouts, and the mechanics that every model shares."""

from fibrils.runtime.moved import keep_old_names

keep_old_names()

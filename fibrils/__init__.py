"""The specimen's types and layouts, and the mechanics that every model shares."""

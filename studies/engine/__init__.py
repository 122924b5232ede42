"""Solves one case with one model. Every study is built on this."""

"""Reads tables as instruments, programs and people save them."""

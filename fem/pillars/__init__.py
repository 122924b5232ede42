"""Solid pillars that no one compliance matrix describes: with bonded tips, or at large strain.

`pulling` is the loading, `balance` finds its equilibria, and the rest supply the body.
"""

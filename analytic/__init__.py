"""Closed forms, kernels and integral equations. Shares no numerics with `fem`.

Equation numbers are those of H. Khungura and M. Bacca, "Optimal load sharing in bioinspired
fibrillar adhesives: asymptotic solution", arXiv:1911.05225.
"""

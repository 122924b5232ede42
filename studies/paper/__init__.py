"""Recomputes the figures and claims of Khungura and Bacca, arXiv:1911.05225."""

"""Solid pillars that no one compliance matrix describes: with bonded tips, or at large strain.

`Balance` finds the equilibria of the attached tips, and the approach and the retraction step from
one to the next. The other modules supply the body: its mesh, its stiffness condensed to the tips,
and the correction for large strain.
"""

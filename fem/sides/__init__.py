"""What a pad's free sides add to the compliance of a wide layer.

Along a side the solution is a Fourier series. Across it, each harmonic is a 2D finite-element
problem, whose mesh is graded to the top edge and to the foot and knows nothing of the fibrils.
Everything here is dimensionless: lengths are in fibril radii, and the modulus is 1.
"""

"""Ready-made studies of the backing layer. Each is a plan of points and a way to read them."""

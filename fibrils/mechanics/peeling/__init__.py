"""A continuous bed that is pressed on and lets go, followed on a grid of patches."""

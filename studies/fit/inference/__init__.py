"""What the best fit says: its intervals, and whether the model fits at all."""

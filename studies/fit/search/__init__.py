"""The search for the values whose curves lie closest to the readings."""

"""What a fitted top adds to a compliance, on a mesh without discs."""

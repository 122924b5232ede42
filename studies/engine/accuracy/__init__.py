"""The error estimate, and refinement until it meets the tolerance."""

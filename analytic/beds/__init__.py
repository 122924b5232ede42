"""The numerics behind `analytic.winkler`, for round outlines and for all others."""

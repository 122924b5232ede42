"""A recording, and the steps that interpret it: noise, strokes, baseline, signs and contact."""

"""The steps by which a recording is interpreted: noise, strokes, baseline, signs, contact."""

"""Synthetic force curves: a solved case, read at even steps with noise."""

import numpy as np

import fibrilfem
from fibrils.mechanics.detachment import detach
from fibrils.specimen.layout import lay_out
from fibrils.specimen.scatter import draw
from studies.engine.catalogue.models import MODELS


def synthetic_curve(case, seed=0, *, readings=200, noise=0.004, cycles=1, model="footprint"):
    """Return (displacement, force), with the noise a share of the pull-off and both zeros off.

    With `[scatter]` the specimen is one draw, from a stream that no fit uses.
    """
    rng = np.random.default_rng(seed)
    if case.scatter.is_used:
        scatter = case.changed({"scatter.seed": 1000 + seed}).scatter
        fibrils = draw(lay_out(case), scatter, 0)
        backing = MODELS[model].backing(case, fibrils, [], None).value
        response = detach(backing, fibrils, case.load.slope(), "full", case.load)
    else:
        response = fibrilfem.solve(case, model, fields=False).response
    s, f, _ = response.curve.T
    span = s[-1] - s[0]
    first = s[0] if response.contact else s[0] - 0.2 * span
    last = max(s[-1], response.contact.curve[0, 0] if response.contact else -np.inf) + 0.4 * span
    step = (last - first) / readings
    at = first + step * (np.arange(readings) + (0 if response.contact else rng.random()))
    force = np.interp(at, s, f) + response.stiffness * np.minimum(at - s[0], 0)
    if response.contact:
        inward = response.contact.curve[::-1]
        force = np.append(np.interp(at, inward[:, 0], inward[:, 1])[:0:-1], force)
        at = np.append(at[:0:-1], at)
    at, force = np.tile(at, cycles), np.tile(force, cycles)
    errors = rng.standard_normal(len(at)) * noise + rng.uniform(-0.05, 0.05)
    return at + rng.uniform(-10, 10) * span, force + errors * response.pull_off_force


def holds(estimate, truth):
    """Return whether a 95% interval holds the truth."""
    return estimate.interval[0] <= truth <= estimate.interval[1]

"""Draws specimens that are nominally equal: Weibull strengths, and normal heights."""

import math
from dataclasses import replace

import numpy as np

from fibrils.specimen.case import Scatter
from fibrils.specimen.layout import Fibrils

# Strengths and heights each have a random stream, so that adding one leaves the other as it was.
_STRENGTHS, _HEIGHTS = range(2)


def draw(fibrils: Fibrils, scatter: Scatter, number: int) -> Fibrils:
    """Return sample `number`, counted from 0, of the nominal fibrils.

    A strength is s E^(1/m) / Gamma(1 + 1/m), with E exponential: Weibull of modulus m, with the
    fibril's own strength s as its mean. Normal heights add to any `tip_offset`.

    The random numbers depend only on the seed, `number` and the fibril's place in the list. So a
    longer run extends a shorter one, and cases that differ in any other key are paired.
    """
    if (m := scatter.weibull_modulus) is not None:
        exponential = _stream(scatter, number, _STRENGTHS).standard_exponential(len(fibrils))
        factor = exponential ** (1 / m) / math.gamma(1 + 1 / m)
        fibrils = replace(fibrils, strength=fibrils.strength * factor)
    if deviation := scatter.height_deviation:
        heights = deviation * _stream(scatter, number, _HEIGHTS).standard_normal(len(fibrils))
        given = fibrils.tip_offset
        fibrils = replace(fibrils, tip_offset=heights if given is None else given + heights)
    return fibrils


def _stream(scatter: Scatter, number: int, kind: int) -> np.random.Generator:
    # The generator is named, since NumPy may change its default.
    seeds = np.random.SeedSequence(scatter.seed, spawn_key=(number, kind))
    return np.random.Generator(np.random.PCG64(seeds))

"""A wide backing's response to a stress cos(k x), from finite elements through its depth."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fem.lengths import decay_length, spreading_length
from fem.sides.lines import Line, geometric
from fem.sides.section import SideSection
from fem.units import Units
from fibrils.mechanics.peeling.patch_compliance import Spectrum
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing

# The cells under a plane wave grow by this ratio, at which cubics have its compliance to 1e-7.
_GROWTH = 1.4
# The top cell is this many times 1 / k deep, which leaves the same error.
_TOP_CELL = 0.4
# A wave has died away at this many times 1 / k below the top, to 1e-10 of its energy.
_REACH = 15.0
# The waves are solved from this share of the least wavenumber that the loads or the backing have.
# Longer ones hold no more than this share of the compliance, and follow a power of k as closely.
_LEAST = 1e-3
# A spline with this many knots to a factor of e holds the response to about 1e-6.
_KNOTS_PER_E_FOLD = 12
# One mesh serves this many knots. With more, its dense solves would take longer than a new mesh.
_KNOTS_PER_MESH = 30


def plane_waves(
    backing: Backing, wavenumbers: Floats, shortest: float, growth: float = _GROWTH
) -> Floats:
    """Return the top's displacement under a stress cos(k x), for each k up to 1 / `shortest`."""
    depths = [0.0]
    for top, bottom in pairwise((0.0, *backing.interfaces, backing.depth)):
        depths.extend(geometric(max(growth * top, shortest), bottom, growth))
    down = Line(-np.array(depths[::-1]), 3)
    return SideSection(Line(np.array([0.0, 1.0]), 3), down, backing).plane_waves(wavenumbers)


def wave_spectrum(backing: Backing, reach: float, scale: float) -> Spectrum:
    """Return the response to every wave that matters to loads within `reach` of the centre.

    It is in the backing's own units. `scale` multiplies the cells' sizes and the knots' spacing.
    """
    backing, longest, k = backing.wide(), 0.0, np.array([1.0, 2.0]) / reach
    if not backing.is_half_space:
        is_deep = math.isinf(backing.depth)
        longest = spreading_length(backing.layers) if is_deep else decay_length(backing)
        low, high = _LEAST / max(longest, reach), _REACH / backing.thickness
        k = np.geomspace(low, high, math.ceil(_KNOTS_PER_E_FOLD * math.log(high / low) / scale))
    bands = np.array_split(k, math.ceil(len(k) * scale / _KNOTS_PER_MESH))
    response = np.concatenate([_band(backing, band, scale) for band in bands if len(band)])
    if not (response > 0).all():
        raise SolverError("rounding has spoilt the backing's response to the longest waves")
    return Spectrum(k, response, longest)


def _band(backing: Backing, wavenumbers: Floats, scale: float) -> Floats:
    """Return the response to some rising wavenumbers, on one mesh of the depth that they reach."""
    units = Units(1 / wavenumbers[-1], backing.modulus)
    meshed = units.backing(_down_to(backing, _REACH / wavenumbers[0]))
    found = plane_waves(meshed, wavenumbers * units.length, _TOP_CELL * scale, _GROWTH**scale)
    return found * units.length / units.modulus


def _down_to(backing: Backing, reach: float) -> Backing:
    """Return the backing, cut off where one of its layers is more than `reach` thick."""
    for k, layer in enumerate(backing.layers):
        if layer.thickness > reach:
            if not k:
                return replace(backing, thickness=reach, below=())
            return replace(
                backing, below=(*backing.below[: k - 1], replace(layer, thickness=reach))
            )
    return backing

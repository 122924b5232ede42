"""How far sideways a stack carries a load, which decides how much of it must be meshed.

Each length is an upper bound from plate theory: what lies above a depth z stretches or bends as
one plate, on the shear or the compression of the material at z. Summing over z bounds the
slowest mode by the sum of all of them, as in Dunkerley's formula.
"""

import math
from collections.abc import Sequence

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing, Layer

# The sums over depth cut each layer into this many slices. They only size a mesh, so few will do.
_SLICES = 16


def decay_length(backing: Backing) -> float:
    """Return the thickness of a single layer whose far field dies away no faster."""
    return max(bending_length(backing), stretching_length(backing))


def stretching_length(backing: Backing) -> float:
    """Return the shear-lag length of a finite stack, scaled to be a single layer's thickness."""
    if not backing.is_stack:
        return backing.depth
    _, dz, plane, shear = _slices(backing.layers)
    above = np.cumsum(plane * dz) - plane * dz / 2
    if backing.base == "sliding":  # Only the layers below hold those above.
        above *= 1 - above / np.sum(plane * dz)
    return math.sqrt(np.sum(above * dz / shear) / 2)


def bending_length(backing: Backing) -> float:
    """Return the length over which a finite stack bends, and at least its depth."""
    return _on_springs(backing.layers) if backing.is_stack else backing.depth


def spreading_length(layers: Sequence[Layer]) -> float:
    """Return the width over which the others spread a load on the last layer, as a half-space."""
    *upper, last = layers
    if not upper:
        return 0.0
    # A plate on a half-space: D q^4 = E* q / 2.
    on_last = (2 * _rigidity(upper)[-1] / last.plane_strain_modulus) ** (1 / 3)
    return max(float(on_last), _on_springs(upper))


def load_shares(layers: Sequence[Layer], depth: float) -> Floats:
    """Return each layer's share of the compression of it and all below it, down to `depth`.

    A layer with a small share rides on the others, as a plate.
    """
    bottoms = np.minimum(np.cumsum([layer.thickness for layer in layers]), depth)
    own = np.diff(bottoms, prepend=0.0) / [layer.modulus for layer in layers]
    return own / np.maximum(np.cumsum(own[::-1])[::-1], np.finfo(float).tiny)


def stiffening(layers: Sequence[Layer], reach: float) -> float:
    """Return the most that a layer's shear stiffness is of its support's, under a load this wide.

    Elements that cannot bend without shearing make a plate too stiff in proportion to this.
    """
    modulus, thickness = np.array([(each.modulus, each.thickness) for each in layers]).T
    width = max(reach, spreading_length(layers))
    support = np.cumsum((np.minimum(thickness, width) / modulus)[::-1])[::-1]
    return float(np.max(modulus[:-1] * thickness[:-1] * support[1:], initial=0.0) / width**2)


def _on_springs(layers: Sequence[Layer]) -> float:
    """Return the length over which D w'''' + k w = 0 decays, (4 D / k)^(1/4), or the depth."""
    _, dz, plane, _ = _slices(layers)
    return float(max(np.sum(4 * _rigidity(layers) * dz / plane) ** 0.25, dz.sum()))


def _rigidity(layers: Sequence[Layer]) -> Floats:
    """Return the bending stiffness of all that lies above the bottom of each slice."""
    z, dz, plane, _ = _slices(layers)
    weights = np.tril(np.ones((len(z), len(z)))) * plane * dz
    neutral = weights @ z / weights.sum(axis=1)
    return np.sum(weights * ((z - neutral[:, None]) ** 2 + dz**2 / 12), axis=1)


def _slices(layers: Sequence[Layer]) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the slices' depths, thicknesses, plane-strain moduli and shear moduli."""
    rows = [
        (each.thickness / _SLICES, each.plane_strain_modulus, each.modulus / (2 + 2 * each.poisson))
        for each in layers
    ]
    dz, plane, shear = np.repeat(rows, _SLICES, axis=0).T
    return np.cumsum(dz) - dz / 2, dz, plane, shear

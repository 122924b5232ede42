"""A stack of bonded layers in Hankel space.

At wavenumber q and t = q z downwards, let y = (U, W, T, S) hold the amplitudes of the sideways
and downward displacements, and of the shear and normal stresses over q. In a layer y' = A y:

    U' = W + T / mu        W' = S / M - g U        T' = E* U + g S        S' = -T

with g = nu / (1 - nu) and the confined modulus M, which may be infinite. y is continuous, so the
2 x 2 compliance of whatever lies below is carried up through each layer by exp(-A t). Both
solutions that grow do so as e^t, so that factor divides out and neither swamps the other.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from fibrils.runtime.types import Floats, Real
from fibrils.specimen.backing import Backing, Layer

# A layer whose q H is larger than this hides what is below it, to t^2 exp(-2t) = 4e-17.
_OPAQUE = 22.0
# This many wavenumbers are taken at a time, so that their matrices stay in the processor's cache.
_CHUNK = 4096
# This is the series of (t cosh t - sinh t) / t^3 in powers of t^2, exact to rounding for t < 1.
_SERIES = [(2 * n + 2) / math.factorial(2 * n + 3) for n in range(9)]
# For each kind of base, these two states span what it allows.
_BASES = {"bonded": np.eye(4)[:, [2, 3]], "sliding": np.eye(4)[:, [0, 3]]}


def stack_factor(q: Real, backing: Backing) -> Floats:
    """Return Q(q), for q > 0: the surface's response over that of the top layer's half-space."""
    flat = np.ravel(q).astype(float)
    factor = np.ones(len(flat))
    reaching = np.flatnonzero(flat * backing.thickness < _OPAQUE)
    unit = backing.plane_strain_modulus
    layers = [(each.thickness, _powers(each, unit)) for each in reversed(backing.layers)]
    for start in range(0, len(reaching), _CHUNK):
        part = reaching[start : start + _CHUNK]
        states = _BASES[backing.base][:, :, None]
        for thickness, powers in layers:
            t = np.minimum(flat[part] * thickness, _OPAQUE)
            upwards = (powers @ _coefficients(t)).reshape(4, 4, -1)
            states = _under_unit_stresses(np.einsum("ijn,jkn->ikn", upwards, states))
        factor[part] = -states[1, 1] / 2
    return factor.reshape(np.shape(q))


@lru_cache(maxsize=8)
def longest_length(backing: Backing) -> float:
    """Return a bound on the lengths over which the stack spreads a load.

    The longest is a stiff layer's stretching. With c the contrast in shear modulus, it dies out
    within depth * sqrt(c) on a base, and within depth * c on a half-space.
    """
    moduli = [_shear_modulus(each) for each in backing.layers]
    contrast = max(moduli) / min(moduli)
    if math.isinf(backing.depth):
        return backing.interfaces[-1] * contrast
    return backing.depth * math.sqrt(contrast)


def foundation_compliance(backing: Backing) -> float:
    """Return displacement over stress as q tends to 0, for a stack of finite depth.

    On a bonded base no layer stretches. On a sliding one all stretch alike, with no net force.
    """
    layers = backing.layers
    confined = sum(each.thickness * _confined_compliance(each) for each in layers)
    if backing.base == "bonded":
        return confined
    spread = sum(each.thickness * each.poisson / (1 - each.poisson) for each in layers)
    return confined + spread**2 / sum(each.thickness * each.plane_strain_modulus for each in layers)


def _shear_modulus(layer: Layer) -> float:
    return layer.modulus / (2 * (1 + layer.poisson))


def _confined_compliance(layer: Layer) -> float:
    nu = layer.poisson
    return (1 + nu) * (1 - 2 * nu) / (layer.modulus * (1 - nu))


@lru_cache(maxsize=64)
def _powers(layer: Layer, unit: float) -> Floats:
    """Return I, B, N and N B as columns, for B = -A and N = B^2 - I, with stresses in `unit`."""
    g = layer.poisson / (1 - layer.poisson)
    B = -np.array(
        [
            [0, 1, unit / _shear_modulus(layer), 0],
            [-g, 0, 0, unit * _confined_compliance(layer)],
            [layer.plane_strain_modulus / unit, 0, 0, g],
            [0, 0, -1, 0],
        ]
    )
    N = B @ B - np.eye(4)
    return np.reshape([np.eye(4), B, N, N @ B], (4, 16)).T


def _coefficients(t: Floats) -> Floats:
    """Return what multiplies `_powers` in exp(B t) e^-t. The series ends there, since N^2 = 0."""
    sinh = -np.expm1(-2 * t) / 2
    cosh = 1 - sinh
    # A thin layer's bending and squeezing lie wholly in this term, whose two parts cancel.
    cubic = np.where(t < 1, t * t * t * polyval(t * t, _SERIES) * np.exp(-t), t * cosh - sinh)
    return np.array([cosh, sinh, t * sinh / 2, cubic / 2])


def _under_unit_stresses(states: Floats) -> Floats:
    """Return the combinations of two states whose stresses (T, S) are (1, 0) and (0, 1)."""
    (a, b), (c, d) = states[2:]
    first, second = states[:, 0], states[:, 1]
    return np.stack([first * d - second * c, second * a - first * b], axis=1) / (a * d - b * c)

"""The strain inside each layer of a wide stack, under a uniform stress on a disc.

At wavenumber q the displacements are U J1(q r) outwards and W J0(q r) downwards. With t = q z from
a layer's top and k = 3 - 4 nu, the solutions that die away downwards are

    U = (A + B t) e^-t        W = (A + B (k + t)) e^-t

and their mirror images die away upwards from its bottom. The surface, the interfaces and the base
fix the four constants of each layer.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy.special import j0, j1

from analytic.layer import gauss_panels
from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing, Layer

# The disc's edge is blurred over this share of its radius, which ends the integrals. A layer that
# is thinner still is seen through the smaller discs that the caller also tries.
_BLUR = 0.02
# The strain is sought at these distances from the axis, in radii. They crowd towards the edge.
_RADII = np.array([1e-6, 0.3, 0.6, 0.8, 0.9, 0.96, 1.0, 1.04, 1.1, 1.25, 1.6, 2.2, 3.0])
# It is sought at these shares of a layer's thickness, and at these depths into it, in radii.
_SHARES = np.linspace(0, 1, 5)
_DEPTHS = np.array([0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 1.0, 1.5])
# These rows of a solution are U, W, the shear and normal stresses over q, and dW/dt.
_U, _W, _SHEAR, _NORMAL, _STRETCH = range(5)


@lru_cache(maxsize=256)
def peak_strains(backing: Backing, radius: float) -> tuple[float, ...]:
    """Return each layer's largest principal strain in magnitude, per unit stress on the disc."""
    q, (by_j0, by_j1, by_hoop) = _rule()
    peaks = []
    for layer, constants in zip(backing.layers, _constants(backing, radius), strict=True):
        thickness = layer.thickness / radius
        depths = _DEPTHS[thickness > _DEPTHS]
        if math.isfinite(thickness):
            depths = np.append(depths, thickness * _SHARES)
        solutions = _solutions(layer, backing.modulus, np.outer(depths, q), thickness * q)
        state = np.einsum("ijzq,qj->izq", solutions, constants) / backing.modulus
        hoop, axial = state[_U] @ by_hoop, state[_STRETCH] @ by_j0
        radial = state[_U] @ by_j0 - hoop
        shear = state[_SHEAR] @ by_j1 * backing.modulus * (1 + layer.poisson) / layer.modulus
        in_plane = abs(radial + axial) / 2 + np.hypot((radial - axial) / 2, shear)
        peaks.append(float(max(in_plane.max(), abs(hoop).max())))
    return tuple(peaks)


@cache
def _rule() -> tuple[Floats, Floats]:
    """Return wavenumbers for a disc of unit radius, and the weights of J0, J1 and J1 / (q r)."""
    # The first panel is halved, since a stiff layer spreads a load far beyond the disc.
    edges = np.concatenate([[0], 4.0 ** np.arange(-8, 1), np.arange(4, 6 / _BLUR, 4)])
    q, weights = gauss_panels(edges, 12)
    load, qr = weights * j1(q) * np.exp(-((q * _BLUR / 2) ** 2)), np.outer(q, _RADII)
    return q, load[:, None] * np.array([j0(qr), j1(qr), j1(qr) / qr])


def _constants(backing: Backing, radius: float) -> Floats:
    """Return each layer's four constants at each wavenumber, under a unit normal stress."""
    q, count = _rule()[0], len(backing.layers)
    # The rows are the four continuous quantities on each face, from the surface to the base.
    jumps = np.zeros((len(q), count + 1, 4, count, 4))
    for k, layer in enumerate(backing.layers):
        t = q * layer.thickness / radius
        for face, sign, at in ((k, 1, 0 * q), (k + 1, -1, t)):
            jumps[:, face, :, k] = sign * np.moveaxis(
                _solutions(layer, backing.modulus, at, t)[:4], -1, 0
            )
    held = [_U, _W] if backing.base == "bonded" else [_W, _SHEAR]
    rows = [_SHEAR, _NORMAL, *range(4, 4 * count), *(4 * count + row for row in held)]
    matrix = jumps.reshape(len(q), 4 * count + 4, 4 * count)[:, rows]
    load = np.zeros((len(q), 4 * count, 1))
    load[:, 1] = 1
    return np.linalg.solve(matrix, load).reshape(len(q), count, 4).swapaxes(0, 1)


def _solutions(layer: Layer, unit: float, t: Floats, thickness: Floats) -> Floats:
    """Return the five rows of a layer's four solutions at t, with stresses in `unit`."""
    nu, twice_mu = layer.poisson, layer.modulus / (1 + layer.poisson) / unit

    def dying(s: Floats) -> Floats:
        s = np.minimum(s, 100.0)  # Nothing is left this far away, and a half-space has no bottom.
        one = np.ones_like(s)
        rows = [
            [one, s],
            [one, 3 - 4 * nu + s],
            [-twice_mu * one, -twice_mu * (1 - 2 * nu + s)],
            [-twice_mu * one, -twice_mu * (2 - 2 * nu + s)],
            [-one, 4 * nu - 2 - s],
        ]
        return np.array(rows) * np.exp(-s)

    upwards = dying(np.subtract(thickness, t, out=np.zeros(t.shape), where=t < thickness))
    upwards[[_W, _SHEAR]] *= -1
    return np.concatenate([dying(t), upwards], axis=1)

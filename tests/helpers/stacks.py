"""Stacks for tests, and their kernel by a route that shares nothing with `analytic.stack`."""

import math
from decimal import Decimal, localcontext

import numpy as np

from fibrilfem import Backing


def stack_keys(*layers, base="bonded"):
    """Return the [backing] table of layers given as (modulus, poisson, thickness)."""
    top, *below = (dict(zip(("modulus", "poisson", "thickness"), x, strict=True)) for x in layers)
    return top | {"below": below, "base": base}


def stack(*layers, base="bonded"):
    return Backing(**stack_keys(*layers, base=base))


def extreme_stack(seed, thinnest=1e-2):
    """Return 2 to 11 layers whose moduli span 1e6, half of them incompressible."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 12)
    modulus = 10.0 ** rng.permutation([-3, 3, *rng.uniform(-3, 3, count - 2)])
    poisson = np.where(rng.random(count) < 0.5, 0.5, rng.uniform(-0.999, 0.5, count))
    thickness = thinnest * 10 ** rng.uniform(0, 4, count)
    if seed % 3 == 2:
        thickness[-1] = math.inf
    layers = np.column_stack([modulus, poisson, thickness]).tolist()
    return stack(*layers, base="sliding" if seed % 3 == 1 else "bonded")


def decimal_factor(q, backing):
    """Return Q(q) from one linear system for every layer's four amplitudes, in 90 digits."""
    with localcontext(prec=90):
        layers, size = backing.layers, 4 * len(backing.layers)
        ends = [Decimal(q) * Decimal(min(each.thickness, 1e3 / q)) for each in layers]

        def rows(k, t):
            block = np.full((4, size), Decimal(0))
            block[:, 4 * k : 4 * k + 4] = _solutions(layers[k], t, ends[k])
            return block

        surface, last = rows(0, Decimal(0)), len(layers) - 1
        joints = [rows(k, ends[k]) - rows(k + 1, Decimal(0)) for k in range(last)]
        base = rows(last, ends[last])[[0, 1] if backing.base == "bonded" else [1, 2]]
        load = np.full(size, Decimal(0))
        load[1] = Decimal(-1)
        amplitudes = _eliminate(np.column_stack([np.vstack([surface[2:], *joints, base]), load]))
        return float(surface[1] @ amplitudes) * backing.plane_strain_modulus / 2


def _solutions(layer, t, end):
    """Return u_r, u_z, shear and normal stress of two decaying solutions and their mirrors."""
    nu = Decimal(layer.poisson)
    mu, k = Decimal(layer.modulus) / (2 * (1 + nu)), 3 - 4 * nu

    def decaying(s):
        second = [s, k + s, -mu * (k - 1 + 2 * s), -mu * (k + 1 + 2 * s)]
        return np.array([[1, 1, -2 * mu, -2 * mu], second]).T * (-s).exp()

    return np.hstack([decaying(t), decaying(end - t) * np.array([[1], [-1], [-1], [1]], object)])


def _eliminate(system):
    """Solve an augmented matrix by Gauss-Jordan elimination."""
    for k in range(len(system)):
        pivot = k + np.argmax(abs(system[k:, k]))
        system[[k, pivot]] = system[[pivot, k]]
        system[k] = system[k] / system[k, k]
        for row in np.flatnonzero(system[:, k]):
            if row != k:
                system[row] = system[row] - system[row, k] * system[k]
    return system[:, -1]

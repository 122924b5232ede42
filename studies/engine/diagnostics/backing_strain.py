"""Estimates the largest strain in a linear backing, from the fibrils' forces.

Three places can hold it:

- At a fibril's root it is taken as the fibril's stress over the top layer's modulus. A uniform
  stress gives 0.58 of that in an incompressible half-space and no more in a thin, confined layer,
  but the rim of a real root concentrates it.
- Inside a stack, a soft layer feels whole groups of fibrils, and a stiff one bends. Each group is
  smeared over a disc, and the wide stack is solved under it.
- A cut pad cannot spread its load, and so is stretched and bent as a column.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import Fibrils
from studies.engine.diagnostics.stack_strain import peak_strains

AT_ROOT = "under a fibril"
"""The `place` of a strain at a fibril's root."""

# Each group has this many times the fibrils of the last, and so twice its radius.
_GROWTH = 4
# A layer holds a softer one from bulging if it is this many times stiffer. It is a round choice.
_HOLDS = 10.0


@dataclass(frozen=True, order=True)
class BackingStrain:
    """A strain's magnitude, its layer counted from 0 at the top, and where in that it lies."""

    strain: float
    layer: int
    place: str


def backing_strain(backing: Backing, fibrils: Fibrils, forces: Floats) -> BackingStrain:
    """Return the largest strain under forces that act together, one fibril's at each site."""
    found = [root_strain(backing, fibrils, forces)]
    if backing.is_stack:
        groups = _groups if fibrils.selection is None else _groups_of_selection
        for radius, stress in (*groups(fibrils, forces), *groups(fibrils, -forces)):
            # The radius is rounded so that like groups share one solution.
            peaks = peak_strains(backing, float(f"{radius:.2g}"))
            place = "under the loaded fibrils"
            found += [BackingStrain(stress * peak, k, place) for k, peak in enumerate(peaks)]
    if backing.is_pad:
        found += _column_strains(backing, fibrils, fibrils.weight * forces)
    return max(found)


def root_strain(backing: Backing, fibrils: Fibrils, forces: Floats) -> BackingStrain:
    """Return the largest strain at a fibril's root. These forces need not act together."""
    stress = float((abs(forces) / (np.pi * fibrils.radius**2)).max())
    return BackingStrain(stress / backing.modulus, 0, AT_ROOT)


def _groups(fibrils: Fibrils, forces: Floats) -> Iterator[tuple[float, float]]:
    """Yield the radius and stress of a disc for ever more fibrils about the most stressed one.

    Only positive forces count. A disc has its group's force, and the same second moment of it.
    """
    pulled = np.flatnonzero(forces > 0)
    if not len(pulled):
        return
    sites, a, force = fibrils.sites[pulled], fibrils.radius[pulled], forces[pulled]
    offsets = sites - sites[(force / a**2).argmax()]
    squares = (offsets**2).sum(axis=1)
    for step in range(math.ceil(math.log(len(force), _GROWTH)) + 1):
        last = min(_GROWTH**step, len(force)) - 1
        weights = force * (squares <= np.partition(squares, last)[last] * (1 + 1e-9))
        total = float(weights.sum())
        centre = weights @ offsets / total
        radius_squared = float(weights @ (2 * squares + a**2) / total - 2 * centre @ centre)
        yield math.sqrt(radius_squared), total / (math.pi * radius_squared)


def _groups_of_selection(fibrils: Fibrils, forces: Floats) -> Iterator[tuple[float, float]]:
    """Yield the same where each site stands for many fibrils, which are smeared about it."""
    k = int((forces / fibrils.radius**2).argmax())
    if forces[k] <= 0:
        return
    yield float(fibrils.radius[k]), float(forces[k] / (np.pi * fibrils.radius[k] ** 2))
    cell_area = math.pi * fibrils.size**2 / fibrils.count
    for step in range(1, math.ceil(math.log(fibrils.weight, _GROWTH))):
        yield math.sqrt(_GROWTH**step * cell_area / math.pi), float(forces[k]) / cell_area
    radius = np.full(len(fibrils), math.sqrt(fibrils.weight * cell_area / math.pi))
    yield from _groups(replace(fibrils, radius=radius), fibrils.weight * forces)


def _column_strains(backing: Backing, fibrils: Fibrils, forces: Floats) -> list[BackingStrain]:
    """Return each layer's strain from a beam's greatest stress, F / A + M c / I."""
    total, moments = abs(float(forces.sum())), abs(forces @ fibrils.sites)
    if backing.size is None:
        assert backing.radius is not None
        half_width = backing.radius
        stress = (total + 4 * math.hypot(*moments) / half_width) / (math.pi * half_width**2)
    else:
        half_width = min(backing.size) / 2
        stress = (total + 6 * float((moments / backing.size).sum())) / math.prod(backing.size)
    place = "as the whole pad stretches and bends"
    return [
        BackingStrain(stress / layer.modulus * _freedom(backing, k, half_width), k, place)
        for k, layer in enumerate(backing.layers)
    ]


def _freedom(backing: Backing, number: int, half_width: float) -> float:
    """Return a layer's strain over that of a free column of it, under the same stress.

    A layer of thickness h that is bonded between rigid discs of radius R cannot bulge freely. If
    it is incompressible, its pressure is a parabola, and the principal strain at its rim is 3 h / R
    of the column's. Otherwise it strains at least by its confined modulus. Neighbours that are too
    soft to hold it add to h, and a face that slides or is free doubles h.
    """
    layers = backing.layers
    own = layers[number]
    holding = [k for k, layer in enumerate(layers) if layer.modulus >= _HOLDS * own.modulus]
    above = max((k for k in holding if k < number), default=-1)
    below = min((k for k in holding if k > number), default=len(layers))
    held_faces = (above >= 0) + (below < len(layers) or backing.base == "bonded")
    if not held_faces:
        return 1.0
    height = sum(layer.thickness for layer in layers[above + 1 : below]) * 2 / held_faces
    confined = (1 + own.poisson) * (1 - 2 * own.poisson) / (1 - own.poisson)
    return min(1.0, max(confined, 3 * height / half_width))

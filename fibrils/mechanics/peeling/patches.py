"""A bed cut into equal rectangular patches, on each of which the stress is uniform."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level
from fibrils.runtime.types import Floats
from fibrils.specimen.lattice import Lattice
from fibrils.specimen.outlines import Outline

type Window = tuple[tuple[float, float], tuple[float, float]]
"""The least and the greatest x, and the same of y."""

# A patch that the outline cuts is sampled at this many points each way.
_SAMPLES = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Patches:
    """The cells of a grid over a window that lie within an outline, wholly or in part.

    Attributes
    ----------
    size
        A whole patch's sides along x and y.
    lattice
        Each patch's place on the grid.
    x, y
        The centres of the whole cells.
    share
        The share of each cell that lies within the outline, above 0 and at most 1.
    centroid
        The x and y of the centroid of that part.
    """

    size: tuple[float, float]
    lattice: Lattice
    x: Floats
    y: Floats
    share: Floats
    centroid: tuple[Floats, Floats]

    def __len__(self) -> int:
        return len(self.x)

    @property
    def area(self) -> Floats:
        """The area of the bed in each patch."""
        return self.share * self.size[0] * self.size[1]


type PatchBacking = Callable[[Patches], Level[Compliance]]
"""Gives the displacement of each patch under a unit force that is spread over each."""


def cut_into_patches(outline: Outline, window: Window, shape: tuple[int, int]) -> Patches:
    """Return the patches of a grid of this shape over the window."""
    size = [(high - low) / n for (low, high), n in zip(window, shape, strict=True)]
    index = np.indices(shape).reshape(2, -1).T
    x, y = (low + (index[:, k] + 0.5) * size[k] for k, (low, _) in enumerate(window))
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
    dx, dy = (grid.ravel() for grid in np.meshgrid(size[0] * steps, size[1] * steps))
    inside = outline.contains(x[:, None] + dx, y[:, None] + dy)
    keep = inside.any(axis=1)
    x, y, inside = x[keep], y[keep], inside[keep]
    count = inside.sum(axis=1)
    return Patches(
        size=(size[0], size[1]),
        lattice=Lattice(basis=np.diag(size), index=index[keep]),
        x=x,
        y=y,
        share=count / _SAMPLES**2,
        centroid=(x + inside @ dx / count, y + inside @ dy / count),
    )

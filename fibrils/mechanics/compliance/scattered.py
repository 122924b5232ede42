"""The compliance of a large layout that is off any lattice, or whose radii differ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibrils.mechanics.compliance.convolution import LatticeCompliance, offset_table
from fibrils.mechanics.compliance.interface import Solver
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.compliance.kernel import NEAR, Kernel, own_terms
from fibrils.mechanics.compliance.matrix import full_matrix
from fibrils.mechanics.compliance.particle_mesh import ParticleMesh
from fibrils.mechanics.compliance.residual_share import FAR_REACHING, residual_share
from fibrils.mechanics.compliance.split_kernel import TabulatedKernel
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.lattice import Lattice
from fibrils.specimen.layout import Fibrils

# The preconditioner's cells are this many grid steps wide, so that each holds two or three fibrils.
_CELL = 2.5
# This is the mean distance between two random points of a unit square.
_MEAN_DISTANCE = 0.52
# A kernel falls slowly if r K(r) anywhere exceeds this many times a diameter times the dent. That
# of a single layer stays below 0.5.
_SLOW_FALL = 2.0
# This many random pairs give the mean pair term to a few percent.
_SAMPLED_PAIRS = 4096


@dataclass(frozen=True, eq=False)
class ScatteredCompliance:
    """A compliance whose product is within 1e-5 of its matrix's. Each is built when first used."""

    kernel: Kernel
    fibrils: Fibrils
    memory_gb: float | None = None
    whole: "ScatteredCompliance | None" = None
    """This is the compliance that it was restricted from, if any."""

    def diagonal(self) -> Floats:
        return self._own

    def apply(self, force: Floats) -> Floats:
        return self._mesh.apply(force)

    def dense(self) -> Floats:
        return full_matrix(self.kernel, self.fibrils, self.memory_gb)

    def solver(self, springs: Floats) -> Solver:
        return IterativeSystem(self, springs).solve

    @cached_property
    def residual_share(self) -> float:
        """The factor by which this backing needs a smaller residual than a half-space."""
        sites, pair = self.fibrils.sites, self._tabulated.profiles[0, 0]
        i, j = np.random.default_rng(0).integers(len(sites), size=(2, _SAMPLED_PAIRS))
        return residual_share(
            shared=len(sites) * float(pair(np.hypot(*(sites[i] - sites[j]).T)).mean()),
            dent=self._dent,
            count=len(sites),
        )

    def restricted(self, keep: Mask) -> "ScatteredCompliance":
        """Return the compliance among some fibrils, on a grid of its own in single precision."""
        return replace(self, fibrils=self.fibrils.subset(keep), whole=self)

    def among(self, keep: Mask) -> "ScatteredCompliance":
        """As `restricted`, with a product as accurate as the whole's."""
        return replace(self, fibrils=self.fibrils.subset(keep), whole=None)

    def approximate_inverse(self, diagonal: float) -> Solver:
        """Return a preconditioner of two levels.

        The fibrils of a square cell act together, as one site of a lattice, for their mean
        residual. For what is left, which adds up to zero in each cell, they act alone.
        """
        sites, width = self.fibrils.sites, _CELL * self._mesh.grid.step
        index = ((sites - sites.min(axis=0)) / width).astype(np.int64)
        _, first, cell, count = np.unique(
            index[:, 0] * (index[:, 1].max() + 1) + index[:, 1],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        lattice, pair = Lattice(width * np.eye(2), index[first]), self._tabulated.profiles[0, 0]
        crowd = float(count[cell].mean())
        most = self._own.min() if self.residual_share < FAR_REACHING else diagonal / 2
        within = float(np.clip(pair(np.array([_MEAN_DISTANCE * width]))[0], 0, most))
        together = within + (diagonal - within) / crowd
        cells = LatticeCompliance(
            lattice, offset_table(lattice, pair), np.full(len(count), together)
        )
        coarse, alone = cells.approximate_inverse(together), 1 / (diagonal - within)

        def precondition(residual: Floats) -> Floats:
            mean = np.bincount(cell, residual) / count
            return alone * residual + (coarse(mean) / count - alone * mean)[cell]

        return precondition

    @cached_property
    def _own(self) -> Floats:
        return own_terms(self.kernel, self.fibrils.radius)

    @property
    def _dent(self) -> float:
        """How much farther the smallest fibril moves under its own force than one touching it."""
        touching = np.array([2 * self.fibrils.radius.min()])
        return float(self._own.max() - self._tabulated.profiles[0, 0](touching)[0])

    @property
    def _falls_slowly(self) -> bool:
        """Whether the kernel lies far above a half-space's of the same dent, at any distance."""
        diameter = 2 * self.fibrils.radius.min()
        r = np.geomspace(diameter, diameter + np.ptp(self.fibrils.sites, axis=0).max())
        tail = (r * self._tabulated.profiles[0, 0](r)).max()
        return bool(tail > _SLOW_FALL * diameter * self._dent)

    @cached_property
    def _tabulated(self) -> TabulatedKernel:
        if self.whole:
            return self.whole._tabulated
        radius = self.fibrils.radius
        # The coarsest grid has steps as long as the layout is wide, and a margin of many steps.
        width = np.ptp(self.fibrils.sites, axis=0).max() + NEAR * radius.max()
        return TabulatedKernel(self.kernel, radius, farthest=32 * width)

    @cached_property
    def _mesh(self) -> ParticleMesh:
        return ParticleMesh(
            self._tabulated,
            self.fibrils.sites,
            self.fibrils.radius,
            self._own,
            rough=self.whole is not None and self.residual_share >= FAR_REACHING,
            memory_gb=self.memory_gb,
            wide=self._falls_slowly,
        )

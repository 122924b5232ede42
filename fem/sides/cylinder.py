"""A cylinder's side. Its harmonics in the angle are independent of each other.

Each is solved twice on one mesh: as the pad, and with a surround that makes it a wide layer.
The difference is what the side adds. It is smooth under the fibrils, because the singular part
of a load's own displacement is the same in both.
"""

import copy

import numpy as np
from scipy import sparse

from fem.lengths import decay_length
from fem.sides.lines import Line
from fem.sides.resolution import SideResolution
from fem.sides.section import SideSection, shared_out
from fem.sides.series import DECAYED, Series, add_squares
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.layout import Fibrils

# The surround is this many decay lengths H wide. A load is felt as exp(-0.74 r / H) at most.
_SURROUND = 20
# A shape is dropped if, in every harmonic, its eigenvalue is below this share of the largest.
_NEGLIGIBLE = 1e-12


@renamed_argument("fineness", "resolution")
class CylinderSides:
    """What a cylinder's free side adds to a wide layer's compliance."""

    def __init__(self, fibrils: Fibrils, radius: float, resolution: SideResolution) -> None:
        backing, down, self._radius = resolution.backing, resolution.down, radius
        self._sliding, across = backing.base == "sliding", resolution.across(radius)
        outside = resolution.beyond(_SURROUND * decay_length(backing))
        wider = Line(np.concatenate([-outside[::-1], across.breaks]), across.degree)
        self._pad = SideSection(across, down, backing, 1 / radius)
        self._wide = SideSection(wider, down, backing, 1 / radius)
        harmonics = resolution.harmonics(1 / radius)
        # A stiff layer bends in the lowest harmonics, which fall too steeply to be interpolated.
        solved, interpolation = resolution.sample(
            harmonics, 3 * resolution.degree * backing.is_stack
        )
        self.unknowns = self._pad.unknowns * len(solved)
        added = np.tensordot(interpolation, shared_out(self._added, solved), 1)
        self.rounding = max(self._pad.rounding(), self._wide.rounding())
        # Each harmonic's compliance, over its norm, is written as a sum of squares of shapes.
        depth = -np.log1p(-across.support_starts / radius)
        alive = harmonics[:, None] * depth < DECAYED
        added *= alive[:, :, None] * alive[:, None] / (np.pi * radius)
        added[0] /= 2
        values, vectors = np.linalg.eigh(added)
        kept = (abs(values) > _NEGLIGIBLE * abs(values).max(axis=1, keepdims=True)).any(axis=0)
        self._signs = np.sign(values[:, None, kept])
        shapes = (vectors * np.sqrt(abs(values))[:, None] * alive[..., None])[:, None][..., kept]
        self._shapes = shapes
        self._series = self._series_for(fibrils)

    def under(self, fibrils: Fibrils, shortest: float) -> "CylinderSides":
        """Return the same side under other loads, without the waves shorter than `shortest`."""
        other, count = copy.copy(self), max(int(2 * np.pi * self._radius / shortest), 2) + 1
        # A free side only adds compliance. A negative term is an error, which may outweigh a dent.
        other._shapes, other._signs = self._shapes[:count], np.maximum(self._signs[:count], 0)
        other._series = other._series_for(fibrils)
        return other

    def among(self, keep: Mask) -> "CylinderSides":
        part = copy.copy(self)
        part._series = self._series.among(keep)
        return part

    def apply(self, force: Floats) -> Floats:
        return self._series.displacement(self._signs * self._series.amplitudes(force))

    def add_to(self, matrix: Floats, factor: float) -> None:
        for band, members, amplitudes in self._series.bands():
            # Rounding and interpolation leave a few small eigenvalues below zero.
            for sign in (1, -1):
                if not (self._signs[band] == sign).any():
                    continue
                part = amplitudes * (self._signs[band, None] == sign)
                add_squares(matrix, members, np.concatenate(part), sign * factor)

    def _series_for(self, fibrils: Fibrils) -> Series:
        highest, mix = (len(self._shapes) - 1) / self._radius, np.array([[1], [1j]])
        return Series(fibrils, self._place, self._pad.across, self._shapes, mix, highest)

    def _place(self, x: Floats, y: Floats) -> tuple[Ints, Floats, Floats]:
        return np.zeros(len(x), np.int64), self._radius - np.hypot(x, y), np.arctan2(y, x)

    def _added(self, harmonic: int) -> Floats:
        """Return the pad's compliance less the wide layer's, between the nodes of the top."""
        pad, wide, wavenumber = self._pad, self._wide, harmonic / self._radius
        top, same = pad.u_z[:, -1], wide.u_z[-len(pad.across) :, -1]
        # On a sliding base the first harmonic could move the pad as a whole.
        held = [pad.u_s[0, :1]] if self._sliding and harmonic == 1 else []
        free = pad.solve(wavenumber, pad.unit_loads(top), held)[top]
        bound = wide.solve(wavenumber, wide.unit_loads(same), springs=self._beyond(harmonic))[same]
        return (free - bound + (free - bound).T) / 2

    def _beyond(self, harmonic: int) -> sparse.csr_array | None:
        """Return the springs that stand for a sliding layer beyond the surround.

        There it is in plane stress with u ~ r^-(m + 1), whose traction is -2 mu (m + 1) u / r.
        """
        if not self._sliding:
            return None
        wide = self._wide
        block = 2 * (harmonic + 1) / self._radius * wide.shear_mass()
        ends = np.concatenate([wide.u_s[0], wide.u_t[0]])
        springs = sparse.coo_array(np.kron(np.eye(2), block))
        size = (wide.unknowns, wide.unknowns)
        return sparse.csr_array((springs.data, (ends[springs.row], ends[springs.col])), size)

"""A Winkler bed on a wide layer, by its integral equation.

    stress / k + (layer's displacement under stress) = separation + tilt

The stress is constant on each cell of a mesh that is graded to the edge, and the equation holds
at the cells' centres. The error falls as h^2, so two meshes are extrapolated.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.linalg import solve

from analytic.patches import corner_displacement, disc_displacement
from fibrils.mechanics.bed import Bed, BedSolution, probes
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle


def solve_bed(bed: Bed, backing: Backing) -> tuple[BedSolution, BedSolution]:
    """Return the solution, and the same from meshes half as fine, by which to judge it."""
    stiffest = bed.stiffness(*probes(bed.outline, bed.slope)).max()
    edge_zone = min(backing.plane_strain_modulus / stiffest, backing.thickness)
    is_circle = isinstance(bed.outline, Circle)
    method = _circle if is_circle else _rectangle
    cells = (60 if bed.axisymmetric else 40) if is_circle else 10
    meshes = [method(bed, backing, edge_zone, cells * factor) for factor in (1, 2, 4)]
    check, best = (_extrapolated(coarse, fine) for coarse, fine in pairwise(meshes))
    return best, check


@dataclass(frozen=True)
class _Axis:
    """Maps -1 <= s <= 1 onto -half <= x <= half, crowding towards the ends."""

    half: float
    edge_zone: float

    @property
    def _beta(self) -> float:
        return float(np.clip(np.arcsinh(self.half / self.edge_zone) / 2, 0.1, 4.0))

    def position(self, s: Floats) -> Floats:
        return self.half * np.tanh(self._beta * np.sin(np.pi / 2 * s)) / np.tanh(self._beta)

    def coordinate(self, x: Floats) -> Floats:
        sine = np.arctanh(np.clip(x / self.half, -1, 1) * np.tanh(self._beta)) / self._beta
        return np.arcsin(np.clip(sine, -1, 1)) * 2 / np.pi


def _collocate(bed: Bed, influence: Floats, x: Floats, y: Floats) -> Floats:
    """Return the stresses, as columns, for unit separation and for the tilt."""
    influence[np.diag_indices_from(influence)] += 1 / bed.stiffness(x, y)
    loads = np.column_stack([np.ones(len(x)), bed.slope[0] * x + bed.slope[1] * y])
    return solve(influence, loads, overwrite_a=True, assume_a="general")


def _circle(bed: Bed, backing: Backing, edge_zone: float, rings: int) -> BedSolution:
    """Rings in r and Fourier modes in theta. Modes 0 and 1 are exact if k depends on r alone."""
    axis = _Axis(bed.outline.half_widths[0], edge_zone)
    modes = 1 + any(bed.slope) if bed.axisymmetric else 8
    s = (np.arange(rings) + 0.5) / rings
    r, edges = axis.position(s), axis.position(np.linspace(0, 1, rings + 1))
    angles = 2 * modes - 1
    theta = 2 * np.pi * np.arange(angles) / angles
    influence = np.zeros((rings * angles, rings * angles))
    for n in range(modes):
        discs = disc_displacement(backing, r, edges[1:], n) * (edges[1:] / axis.half) ** n
        ring = np.diff(discs, axis=1, prepend=0) * (axis.half / r) ** n
        projection = np.cos(n * (theta[:, None] - theta)) * (2 if n else 1) / angles
        influence += np.kron(ring, projection)
    x, y = np.outer(r, np.cos(theta)).ravel(), np.outer(r, np.sin(theta)).ravel()
    stresses = _collocate(bed, influence, x, y).reshape(rings, angles, 2)
    harmonics = np.fft.rfft(stresses, axis=1) / angles
    totals = np.pi * np.diff(edges**2) @ harmonics[:, 0].real
    harmonics[:, 1:] *= 2
    spline = CubicSpline(s, harmonics)

    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        phases = np.exp(1j * np.outer(np.arctan2(y, x), np.arange(modes)))
        both = np.einsum("pn,pnk->kp", phases, spline(axis.coordinate(np.hypot(x, y)))).real
        return both[0], both[1]

    return BedSolution(stiffness=float(totals[0]), tilt_force=float(totals[1]), stress=stress)


def _rectangle(bed: Bed, backing: Backing, edge_zone: float, cells: int) -> BedSolution:
    """A tensor mesh, folded onto its positive half along each axis about which the bed is even."""
    axes = [_Axis(half, edge_zone) for half in bed.outline.half_widths]
    edges = [axis.position(np.linspace(-1, 1, 2 * cells + 1)) for axis in axes]
    s = [(np.arange(0 if even else -cells, cells) + 0.5) / cells for even in bed.even]
    centres = [axis.position(part) for axis, part in zip(axes, s, strict=True)]
    to_x, to_y = (e - c[:, None] for e, c in zip(edges, centres, strict=True))
    corners = corner_displacement(backing, to_x.ravel(), to_y.ravel())
    influence = np.diff(np.diff(corners.reshape(*to_x.shape, *to_y.shape), axis=1), axis=3)
    widths = [np.diff(e) for e in edges]
    for k in np.flatnonzero(bed.even).tolist():
        left, right = np.split(influence, 2, axis=2 * k + 1)
        influence, widths[k] = right + np.flip(left, axis=2 * k + 1), 2 * widths[k][cells:]
    x, y = (grid.ravel() for grid in np.meshgrid(*centres, indexing="ij"))
    stresses = _collocate(bed, influence.transpose(0, 2, 1, 3).reshape(len(x), len(x)), x, y)
    totals = np.outer(*widths).ravel() @ stresses
    splines = [
        RectBivariateSpline(*s, column.reshape(len(s[0]), -1), bbox=[-1, 1, -1, 1])
        for column in stresses.T
    ]

    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        sx = axes[0].coordinate(abs(x) if bed.even[0] else x)
        sy = axes[1].coordinate(abs(y) if bed.even[1] else y)
        return splines[0].ev(sx, sy), splines[1].ev(sx, sy)

    return BedSolution(stiffness=float(totals[0]), tilt_force=float(totals[1]), stress=stress)


def _extrapolated(coarse: BedSolution, fine: BedSolution) -> BedSolution:
    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        rate, offset = (4 * np.array(fine.stress(x, y)) - np.array(coarse.stress(x, y))) / 3
        return rate, offset

    return BedSolution(
        stiffness=(4 * fine.stiffness - coarse.stiffness) / 3,
        tilt_force=(4 * fine.tilt_force - coarse.tilt_force) / 3,
        stress=stress,
    )

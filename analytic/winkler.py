"""A Winkler bed on a wide layer, by its integral equation.

    stress / k + (layer's displacement under stress) = separation + tilt

On a circle the stress is constant on rings that are graded to the edge, and the equation holds at
their middles. The error falls as h^2, so two meshes are extrapolated.

A rectangle cannot have so many cells, and wide ones fail on a thin incompressible layer. That moves
with the stress's curvature, which the middle of a cell many thicknesses wide does not feel. So
there the stress is one polynomial, and the equation holds at Chebyshev nodes.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve

from analytic.chebyshev_axis import ChebyshevAxis
from analytic.patches import corner_displacement, disc_displacement
from fibrils.mechanics.bed import Bed, BedSolution, probes
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle

# A rectangle has this many nodes along each side, for its solution and for the check of that.
_NODES, _CHECK_NODES = 64, 44
# Its nodes crowd towards the edge by a measure between these. With less, the stress's infinite
# slope there makes the polynomial ripple by over 1e-5; more leaves too few nodes in the middle.
_CROWDING = (3.0, 6.0)
# The layer's response is tabulated at this many distances, as in `corner_displacement`.
_DISTANCES = 160
# The polynomial is evaluated at this many points at a time, which bounds the memory.
_CHUNK = 8192


def solve_bed(bed: Bed, backing: Backing) -> tuple[BedSolution, BedSolution]:
    """Return the solution, and a coarser one by which to judge it."""
    stiffest = bed.stiffness(*probes(bed.outline, bed.slope)).max()
    edge_zone = min(backing.plane_strain_modulus / stiffest, backing.thickness)
    if not isinstance(bed.outline, Circle):
        best, check = (_rectangle(bed, backing, edge_zone, n) for n in (_NODES, _CHECK_NODES))
        return best, check
    rings = 60 if bed.axisymmetric else 40
    meshes = [_circle(bed, backing, edge_zone, rings * factor) for factor in (1, 2, 4)]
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
    """Return the stresses, as columns, for unit separation and for the probe's gap."""
    influence[np.diag_indices_from(influence)] += 1 / bed.stiffness(x, y)
    loads = np.column_stack([np.ones(len(x)), bed.gap(x, y)])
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


def _rectangle(bed: Bed, backing: Backing, edge_zone: float, nodes: int) -> BedSolution:
    """A tensor polynomial, folded onto its positive half along each axis where the bed is even."""
    halves = bed.outline.half_widths
    crowding = np.clip(np.arcsinh(np.array(halves) / edge_zone) / 2 + 1, *_CROWDING)
    along_x, along_y = axes = [
        ChebyshevAxis(half, float(beta), nodes, even)
        for half, beta, even in zip(halves, crowding, bed.even, strict=True)
    ]
    distances = np.geomspace(min(a.least_gap for a in axes) / 100, 2 * max(halves), _DISTANCES)
    # The kernel is the mixed derivative of the displacement under a loaded rectangle's corner.
    corners = corner_displacement(backing, distances, distances)
    in_x, in_y = (axis.kernel_weights(distances) for axis in axes)
    x, y = (grid.ravel() for grid in np.meshgrid(along_x.nodes, along_y.nodes, indexing="ij"))
    influence = np.einsum("ika,jla->ijkl", in_x @ corners, in_y, optimize=True)
    stresses = _collocate(bed, influence.reshape(len(x), len(x)), x, y)
    totals = np.outer(along_x.integrals(), along_y.integrals()).ravel() @ stresses
    grids = stresses.T.reshape(2, len(in_x), len(in_y))

    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        both = np.empty((2, len(x)))
        for start in range(0, len(x), _CHUNK):
            part = slice(start, start + _CHUNK)
            both[:, part] = (along_x.values(x[part]) @ grids * along_y.values(y[part])).sum(axis=2)
        return both[0], both[1]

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

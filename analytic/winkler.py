"""A Winkler bed on a wide layer, by its integral equation.

    stress / k + (layer's displacement under stress) = separation + gap to the probe

The stress is a polynomial, and the equation holds at Chebyshev nodes that crowd towards the edge.
Cells of constant stress would fail on a thin incompressible layer. That moves with the stress's
curvature, which the middle of a cell many thicknesses wide does not feel.

A rectangle has one polynomial in x and y, and a disc or an annulus one in r for each Fourier mode.
Every other outline is cut into sectors, with a polynomial on each.
"""

from collections.abc import Iterator

import numpy as np

from analytic.beds.collocation import CHUNK, collocate
from analytic.beds.fan import fan_solutions
from analytic.beds.round import round_solutions
from analytic.chebyshev_axis import ChebyshevAxis
from analytic.patches import corner_displacement
from fibrils.mechanics.bed import Bed, BedSolution, bed_response, probes
from fibrils.mechanics.response import differences
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing, SolveOptions
from fibrils.specimen.outlines import Circle, Rectangle, equivalent_radius

# A rectangle has this many nodes along each side, for its solution and for the check of that.
_NODES, _CHECK_NODES = 64, 44
# Its nodes crowd towards the edge by a measure between these. With less, the stress's infinite
# slope there makes the polynomial ripple by over 1e-5; more leaves too few nodes in the middle.
_CROWDING = (3.0, 6.0)
# The layer's response is tabulated at this many distances, as in `corner_displacement`.
_DISTANCES = 160
# Solutions are refined until two agree to the tolerance in the stress everywhere, and this many
# times better in the stiffness and the first detachment.
_TOTALS = 3
# A stiff bed's stress at the edge dwarfs any fibril's. So the stress is also judged by itself
# beyond this share of the radius from the edge, which is half a cell in an array of 300.
_MARGIN = 0.05
# A round bed costs so little that it aims at this share of the tolerance, which keeps it a
# reference for the other models.
_ROUND_SHARE = 0.01


def solve_bed(
    bed: Bed, backing: Backing, tolerance: float = SolveOptions.tolerance
) -> tuple[BedSolution, BedSolution]:
    """Return the solution, and a coarser one by which to judge it."""
    outline, points = bed.outline, probes(bed.outline, bed.slope)
    stiffest = bed.stiffness(*points).max()
    edge_zone = min(backing.plane_strain_modulus / stiffest, backing.thickness)
    if isinstance(outline, Rectangle):
        best, check = (_rectangle(bed, backing, edge_zone, n) for n in (_NODES, _CHECK_NODES))
        return best, check
    if isinstance(outline, Circle):
        solutions, share = round_solutions(bed, outline, backing, edge_zone), _ROUND_SHARE
    else:
        solutions, share = fan_solutions(bed, outline, backing, edge_zone), 1.0
    return _settled(bed, solutions, points, share * tolerance)


def _settled(
    bed: Bed, solutions: Iterator[BedSolution], points: tuple[Floats, Floats], aim: float
) -> tuple[BedSolution, BedSolution]:
    """Return the first solution that agrees with the one before, or else the last; and that one."""
    is_inner = np.ones(len(points[0]), bool)
    for step in _MARGIN * equivalent_radius(bed.outline) * 1j ** np.arange(4):
        is_inner &= bed.outline.contains(points[0] + step.real, points[1] + step.imag)
    best = check = next(solutions)
    response = bed_response(bed, best, *points)
    for finer in solutions:
        check, best = best, finer
        coarse, response = response, bed_response(bed, best, *points)
        gaps = differences(coarse, response)
        everywhere, inner = gaps.pop("fibril_forces"), response.forces[is_inner]
        inner_gap = abs(coarse.forces[is_inner] - inner).max(initial=0)
        agrees_within = inner_gap <= aim * abs(inner).max(initial=0)
        if agrees_within and max(everywhere, _TOTALS * max(gaps.values())) <= aim:
            break
    return best, check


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
    stresses = collocate(bed, influence.reshape(len(x), len(x)), x, y)
    totals = np.outer(along_x.integrals(), along_y.integrals()).ravel() @ stresses
    grids = stresses.T.reshape(2, len(in_x), len(in_y))

    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        both = np.empty((2, len(x)))
        for start in range(0, len(x), CHUNK):
            part = slice(start, start + CHUNK)
            both[:, part] = (along_x.values(x[part]) @ grids * along_y.values(y[part])).sum(axis=2)
        return both[0], both[1]

    return BedSolution(stiffness=float(totals[0]), tilt_force=float(totals[1]), stress=stress)

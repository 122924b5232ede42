"""A bed on a disc or an annulus: a polynomial in r, and Fourier modes in the angle."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from analytic.beds.collocation import CHUNK, collocate, crowding
from analytic.beds.point_load import PointLoad, point_load
from analytic.beds.quadrature import GradedAxis, chebyshev_sums, peaked_rules
from fibrils.mechanics.bed import Bed, BedSolution
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle

# These are the radial degrees of a disc's successive solutions. An annulus has two edges, and so
# half as many again. A bed that varies with the angle has lower ones, each with a number of modes.
_DEGREES = (24, 36, 54, 80, 120)
_DEGREES_AND_MODES = ((24, 6), (32, 8), (48, 12), (64, 16))
# With less crowding, the stress's infinite slope at the edge makes the polynomial ripple by over
# 1e-6. The most serves an edge zone of 1e-8 of the radius.
_CROWDING = (4.0, 9.0)
# The rules are this much finer than a polygon's, and follow the kernel's logarithm down to this
# share of the thickness. A thin incompressible layer needs that, since its kernel sums to zero.
# Both tighten from one solution to the next, so that their difference shows the rules' error too.
_FINENESS, _NARROWEST = 1.5, 1e-6


def round_solutions(
    bed: Bed, outline: Circle, backing: Backing, edge_zone: float
) -> Iterator[BedSolution]:
    """Yield ever finer solutions. Modes 0 and 1 are exact if the bed depends on r alone."""
    hole, kernel = outline.inner_radius, point_load(backing, 2 * outline.radius)
    centre = (outline.radius + hole) / 2 if hole else 0.0
    half = outline.radius - centre
    beta = float(np.clip(crowding(half, min(edge_zone, hole or np.inf)), *_CROWDING))
    plain = [(degree, 1 + any(bed.slope)) for degree in _DEGREES]
    for step, (degree, modes) in enumerate(plain if bed.axisymmetric else _DEGREES_AND_MODES):
        axis = (
            GradedAxis((-1, 1), beta, 3 * degree // 2) if hole else GradedAxis((0, 1), beta, degree)
        )
        rings = _ring_influence(kernel, axis, centre, half, modes, backing.thickness, step)
        yield _solve(bed, rings, axis, centre, half)


def _ring_influence(
    kernel: PointLoad,
    axis: GradedAxis,
    centre: float,
    half: float,
    modes: int,
    thickness: float,
    step: int,
) -> Floats:
    """Return u[n, i, k] at node i, for node k's polynomial times cos(n theta)."""
    x, slope = axis.position(axis.t)
    nodes = centre + half * x
    fineness = _FINENESS + step / 2
    width = _NARROWEST / 10**step * np.minimum(1, thickness / (half * slope))
    found = np.zeros((modes, len(nodes), len(nodes)))
    for end in (-1.0, 1.0):
        # One rule follows the logarithm close to the node, and another the polynomial beyond.
        split = np.clip(axis.t + end / axis.degree, -1, 1)
        close = peaked_rules(axis.t, split, width, axis.work, fineness)
        beyond = peaked_rules(split, end, np.full(len(nodes), 2 / axis.degree), axis.work, fineness)
        for some, t, weights in chain(close, beyond):
            x, slope = axis.position(t)
            r = centre + half * x
            around = _around(kernel, np.tile(nodes[some], len(r)), r.ravel(), modes, fineness)
            loads = around.reshape(modes, *r.shape) * (weights * half * slope * r)
            found[:, some] += (loads.transpose(2, 0, 1) @ axis.values(t.T)).transpose(1, 0, 2)
    return found


def _around(kernel: PointLoad, at: Floats, r: Floats, modes: int, fineness: float) -> Floats:
    """Return the integral of G cos(n theta) round each ring r, seen from the radius `at`."""
    gap, chord = np.maximum(abs(r - at), 1e-17 * r.max()), 2 * np.sqrt(r * at)
    width = gap / np.maximum(chord, gap)
    found = np.empty((modes, len(r)))
    for some, half, weights in peaked_rules(0 * r, np.pi / 2, width, 2 * modes, fineness):
        square = np.sin(half) ** 2
        distance = np.sqrt(gap[some] ** 2 + chord[some] ** 2 * square)
        found[:, some] = chebyshev_sums(1 - 2 * square, 4 * weights * kernel(distance), modes - 1)
    return found


def _solve(bed: Bed, rings: Floats, axis: GradedAxis, centre: float, half: float) -> BedSolution:
    modes, r = len(rings), centre + half * axis.position(axis.t)[0]
    angles = 2 * modes - 1
    theta = 2 * np.pi * np.arange(angles) / angles
    projections = np.cos(np.multiply.outer(np.arange(modes), theta[:, None] - theta)) / angles
    projections[1:] *= 2
    influence = np.einsum("nik,nab->iakb", rings, projections, optimize=True)
    x, y = np.outer(r, np.cos(theta)).ravel(), np.outer(r, np.sin(theta)).ravel()
    stresses = collocate(bed, influence.reshape(len(x), len(x)), x, y).reshape(len(r), angles, 2)
    harmonics = np.fft.rfft(stresses, axis=1) / angles
    places, weights = axis.rule(2 * axis.degree)
    totals = 2 * np.pi * half * (centre + half * places) @ weights @ harmonics[:, 0].real
    harmonics[:, 1:] *= 2
    parts = np.concatenate([harmonics.real, -harmonics.imag], axis=1).reshape(len(r), -1)

    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        both = np.empty((2, len(x)))
        for start in range(0, len(x), CHUNK):
            part = slice(start, start + CHUNK)
            t = axis.coordinate((np.hypot(x[part], y[part]) - centre) / half)
            phases = np.outer(np.arctan2(y[part], x[part]), np.arange(modes))
            waves = np.hstack([np.cos(phases), np.sin(phases)])
            radial = (axis.values(t) @ parts).reshape(len(t), -1, 2)
            both[:, part] = np.einsum("pn,pnk->kp", waves, radial)
        return both[0], both[1]

    return BedSolution(stiffness=float(totals[0]), tilt_force=float(totals[1]), stress=stress)

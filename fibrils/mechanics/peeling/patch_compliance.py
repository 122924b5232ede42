"""The compliance of a grid of patches on a wide backing, from its response to plane waves.

A stress cos(q x) moves the top by S(q) cos(q x). Uniform stresses on cells would not do: their
steps squeeze a thin incompressible layer far more than the smooth stress that they stand for. So
a wave that advances by a phase t from one patch to the next, h away, is given the response S(p):

    p h = 2 s sqrt(1 + 3 s^2),   s = sin(t / 2),

along each axis. That is the symbol of the second-order backward difference. The matrix is then
positive definite, and of second order for smooth stresses however h compares with the thickness.

The factor 3 also puts a stiff bed's edge where it belongs. By Wiener and Hopf's factorisation, a
grid on which S goes as q^n acts as if it reached n h (2 - sqrt(1 + b)) / 4 beyond its last patch's
side, with b in place of the 3. That vanishes for a half-space, a squeeze film and a plate alike.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline

from fibrils.mechanics.compliance.convolution import LatticeCompliance
from fibrils.mechanics.peeling.patches import Patches
from fibrils.runtime.types import Floats

# The integral over wavenumbers is graded down to this share of the least that matters. S is at
# most of order 1 / q, so the last panel holds about this share of the compliance.
_LEAST = 1e-6
# Each Gauss panel has this many points. It spans at most this many radians of the fastest cosine,
# and this ratio of wavenumbers. The table is then good to 1e-8 of a self term.
_POINTS, _PHASE, _RATIO = 12, 12.0, 3.0
_NODES, _WEIGHTS = leggauss(_POINTS)
# The compliance of an edge is tabulated for this many directions in a quadrant, and interpolated.
_DIRECTIONS = 9
# That of a front's row is tabulated for this many stiffnesses, since it goes as their logarithm.
_STIFFNESSES = 9


class Spectrum:
    """S(q), as a spline of log S in log q that goes on as a power beyond the given wavenumbers.

    `longest` is the greatest length over which the backing spreads a load.
    """

    def __init__(self, wavenumbers: Floats, response: Floats, longest: float) -> None:
        self.longest = longest
        knots = np.log(wavenumbers)
        self._spline = spline = CubicSpline(knots, np.log(response))
        # Long waves meet anything from a half-space to a squeeze film, and short ones a half-space.
        slope = float(np.clip(spline(knots[0], 1), -1, 2))
        first, last = spline(knots[[0, -1]])
        spline.extend(np.array([[0], [0], [slope], [first - slope]]), knots[:1] - 1)
        spline.extend(np.array([[0], [0], [-1], [last]]), knots[-1:] + 1)

    def __call__(self, wavenumber: Floats) -> Floats:
        return np.exp(self._spline(np.log(wavenumber)))


class PatchCompliance(LatticeCompliance):
    """The compliance of a grid of patches, which keeps the spectrum that it was made from."""

    def __init__(
        self, spectrum: Spectrum, patches: Patches, table: Floats, diagonal: Floats, own: float
    ) -> None:
        super().__init__(patches.lattice, table, diagonal, typical=own)
        self._spectrum, self._size, self._whole = spectrum, patches.size, own

    def row_over_own(self, stiffness: Floats) -> Floats:
        """Return the compliance of the row along a front, as a multiple of one patch's own.

        A thin layer resists the long waves of a row far more than the short ones of a single patch.
        By Szego's theorem the row and its springs have the geometric mean of S + 1 / `stiffness`.
        """
        phase, weights = _phase_rule(1, 1e-3)
        response = self._spectrum(np.array([_wavenumber(phase, h) for h in self._size]))
        k = np.geomspace(stiffness.min(), stiffness.max(), _STIFFNESSES)
        row = np.expm1(np.log1p(k[:, None, None] * response) @ weights).mean(axis=1) / k
        return np.interp(np.log(stiffness), np.log(k), row) / (self._whole * math.prod(self._size))


def patch_compliance(spectrum: Spectrum, patches: Patches) -> PatchCompliance:
    """Return the displacement of each patch under a unit force on each."""
    shape, size = patches.lattice.shape, patches.size
    longest = max(spectrum.longest, shape[0] * size[0], shape[1] * size[1])
    waves, cosines = [], []
    for cells, h in zip(shape, size, strict=True):
        phase, weights = _phase_rule(cells, _LEAST * h / longest)
        waves.append(_wavenumber(phase, h))
        cosines.append(np.cos(np.outer(np.arange(cells), phase)) * weights / h)
    quadrant = cosines[0] @ spectrum(np.hypot(waves[0][:, None], waves[1])) @ cosines[1].T
    own, quadrant[0, 0] = float(quadrant[0, 0]), 0.0
    table = quadrant[np.ix_(*(abs(np.arange(1 - cells, cells)) for cells in shape))]
    diagonal = own + _edge_compliance(spectrum, patches) * (1 / patches.share - 1)
    return PatchCompliance(spectrum, patches, table, diagonal, own)


def unseen_error(spectrum: Spectrum, patches: Patches, stiffness: float) -> float:
    """Return the relative error in a bed's stiffness that halving the patches would not show.

    Patches much wider than a layer is thick miss the boundary layer at a bed's edge, and all grids
    miss it alike. `stiffness` is the bed's stress per unit elongation.
    """
    sides = np.array(patches.lattice.shape) * patches.size
    # Where the compliance goes as q^n, the stiffness goes as the area over q^n, with q = pi / side.
    q = np.pi * np.hypot(*1 / sides) * np.exp([-0.5, 0.5])
    (n,) = np.diff(np.log(spectrum(q) + 1 / stiffness))
    powers = 1 + max(n, -1) * sides**-2 / np.sum(sides**-2)
    fine, coarse = np.array(
        [[_edge_shift(spectrum, m * h, stiffness) for h in patches.size] for m in (1, 2)]
    )
    return float(2 * powers / sides @ np.maximum(abs(fine) - abs(coarse - fine), 0))


def _edge_shift(spectrum: Spectrum, size: float, stiffness: float) -> float:
    """Return how far a straight edge must move for the true bed to bear what the patches do.

    By Wiener and Hopf's factorisation, a grid would bear the true load if it gave the phase t the
    response at q = 2 tan(t / 2) / h. Such a grid is of no use for a front, since its stresses ring.
    """
    # The integrand is smooth in log q, and dies away at both ends of this range.
    log_q, step = np.linspace(-9, 16, 251, retstep=True)
    q = np.exp(log_q) / size
    ours = spectrum(_wavenumber(2 * np.arctan(q * size / 2), size))
    ratio = (ours + 1 / stiffness) / (spectrum(q) + 1 / stiffness)
    return float(np.sum(np.log(ratio) / q) * step / np.pi)


def _wavenumber(phase: Floats, size: float) -> Floats:
    s = np.sin(phase / 2)
    return 2 * s * np.sqrt(1 + 3 * s**2) / size


def _phase_rule(cells: int, least: float) -> tuple[Floats, Floats]:
    """Return the nodes and weights for a mean over phases from 0 to pi, graded down to `least`."""
    even = np.linspace(0, np.pi, max(math.ceil(np.pi * cells / _PHASE), 4) + 1)
    steps = math.ceil(math.log(even[1] / least, _RATIO))
    edges = np.concatenate([[0], even[1] * _RATIO ** np.arange(-steps, 0.0), even[1:]])
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel() / np.pi


def _edge_compliance(spectrum: Spectrum, patches: Patches) -> Floats:
    """Return the compliance of a row of patches at an edge, while those behind it are held.

    By Szego's theorem it is the geometric mean of S over the waves that run across the edge. A row
    that has 1 / share - 1 times as much added to its self terms stiffens a bed by its share of
    what a whole row would. Without that, any sliver of a stiff bed would bear a whole patch's load.
    """
    hx, hy = patches.size
    phase, weights = _phase_rule(1, 1e-3)
    angles = np.linspace(0, np.pi / 2, _DIRECTIONS)
    normals = np.array([np.cos(angles), np.sin(angles)])
    in_x, in_y = (normals / normals.max(axis=0))[..., None] * phase
    means = np.log(spectrum(np.hypot(_wavenumber(in_x, hx), _wavenumber(in_y, hy)))) @ weights
    # A patch's centroid lies off its centre in about the direction of the edge's normal.
    x, y = patches.centroid
    facing = np.arctan2(abs(y - patches.y) / hy, abs(x - patches.x) / hx)
    return np.exp(np.interp(facing, angles, means)) / (hx * hy)

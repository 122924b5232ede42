"""The fitted top: the backing rises under short fibrils, so that all tips lie in a plane."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from fibrils.runtime.errors import TopCutsThroughError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.backing import Backing
from fibrils.specimen.display import BARE, Display
from fibrils.specimen.layout import Fibrils

type Top = Callable[[Floats, Floats], Floats]
"""The rise of the top above its mean level, as a function of x and y."""

# The top is blended from this many fibrils: two rings of a hexagonal lattice, or three of a square.
_NEIGHBOURS = 12
# The mean level has this weight in the blend. It counts only where all neighbours are equally far.
_MEAN_LEVEL_WEIGHT = 1e-4
# The fit of each slope is regularised by this share, which leaves none across collinear fibrils.
_RIDGE = 1e-4
# The top is evaluated at this many points at a time, which bounds the memory of their neighbours.
_CHUNK = 1 << 15
# A top that leaves less than this share of the top layer's thickness counts as cutting through it.
_LEAST_LEFT = 0.01


def is_shaped(fibrils: Fibrils, backing: Backing) -> bool:
    """Return whether the top is fitted to lengths that differ by more than rounding."""
    return backing.top == "fitted" and bool(np.ptp(fibrils.length) > 1e-9 * fibrils.length.max())


def fitted_top(fibrils: Fibrils, backing: Backing) -> Top:
    """Return the top's rise, which is mean(length) - length at each fibril's centre.

    Between the centres it blends each fibril's tangent plane by inverse distance (Shepard's
    method, with Franke and Little's local weights), and stays within the range of the rises.
    Beyond the centres' convex hull it keeps the height of the hull's nearest point. No step
    prefers a direction, so it has every symmetry of the array.
    """
    if not is_shaped(fibrils, backing):
        return lambda x, y: np.zeros(np.broadcast(x, y).shape)
    rise = fibrils.length.mean() - fibrils.length
    require_uncut(float(rise.min()), backing, fibrils.display)
    return _in_chunks(_Blend(fibrils.sites, rise))


def seated_top(fibrils: Fibrils, backing: Backing) -> Top:
    """Return `fitted_top` with a level seat under each pillar, which fades within one radius."""
    top = fitted_top(fibrils, backing)
    if not is_shaped(fibrils, backing):
        return top
    tree, rise = KDTree(fibrils.sites), fibrils.length.mean() - fibrils.length
    nearest = list(range(1, min(len(fibrils), _NEIGHBOURS) + 1))

    def seated(points: Floats) -> Floats:
        distance, near = tree.query(points, nearest)
        beyond = np.clip(distance / fibrils.radius[near] - 1, 1e-30, 1)
        weights = (1 / beyond - 1) ** 2
        return (top(*points.T) + (weights * rise[near]).sum(axis=1)) / (1 + weights.sum(axis=1))

    return _in_chunks(seated)


def require_uncut(lowest: float, backing: Backing, display: Display = BARE) -> None:
    """Refuse a top whose `lowest` rise reaches through the top layer."""
    needed = -lowest / (1 - _LEAST_LEFT)
    if needed < backing.thickness:
        return
    key = "backing.thickness"
    # The thickness must exceed what is needed, so a round number is raised too.
    enough = display.least_length(needed * (1 + 1e-9), key, 3)
    raise TopCutsThroughError(
        f"backing.top: the fitted top would cut through the layer. Under the longest fibrils it "
        f"sinks by {display.length(-lowest, key, 4)}, and backing.thickness is "
        f"{display.length(backing.thickness, key, 4)}; these lengths need a thickness of at least "
        f"{enough}"
    )


def _in_chunks(function: Callable[[Floats], Floats]) -> Top:
    def top(x: Floats, y: Floats) -> Floats:
        points = np.stack(np.broadcast_arrays(x, y), axis=-1).astype(float)
        rows, rise = points.reshape(-1, 2), np.empty(points.size // 2)
        for start in range(0, len(rows), _CHUNK):
            rise[start : start + _CHUNK] = function(rows[start : start + _CHUNK])
        return rise.reshape(points.shape[:-1])

    return top


class _Blend:
    """Interpolates values at two or more sites, in units of the sites' extent."""

    def __init__(self, sites: Floats, values: Floats) -> None:
        self._unit = float(np.ptp(sites, axis=0).max())
        self._sites, self._values = sites / self._unit, values
        self._tree, self._corners = KDTree(self._sites), _hull(self._sites)
        near, closeness, self._range = self._neighbours(self._sites, skip=1)
        offsets = self._sites[near] - self._sites[:, None]
        weighted = offsets * closeness[..., None] ** 2
        moments = np.einsum("nki,nkj->nij", weighted, offsets)
        moments += (_RIDGE * np.einsum("nii->n", moments) + 1e-12)[:, None, None] * np.eye(2)
        rises = np.einsum("nki,nk->ni", weighted, values[near] - values[:, None])
        self._slopes = np.linalg.solve(moments, rises[..., None])[..., 0]

    def __call__(self, points: Floats) -> Floats:
        points = _nearest_within(self._corners, points / self._unit)
        near, closeness, reach = self._neighbours(points)
        offsets = points[:, None] - self._sites[near]
        # A tangent plane is followed only as far as the neighbours that set it.
        trust = 1 / np.maximum(np.linalg.norm(offsets, axis=2) / self._range[near], 1)
        planes = self._values[near] + trust * np.einsum("nki,nki->nk", offsets, self._slopes[near])
        weights = closeness**3
        blend = (weights * planes).sum(axis=1) / (
            weights.sum(axis=1) + _MEAN_LEVEL_WEIGHT / reach**3
        )
        return np.clip(blend, self._values.min(), self._values.max())

    def _neighbours(self, points: Floats, skip: int = 0) -> tuple[Ints, Floats, Floats]:
        """Return the nearest sites, 1 / distance - 1 / reach for each, and that reach.

        The reach is the distance to the first site left out, so sites that tie with it weigh
        nothing. It is infinite if none is left out.
        """
        count = min(_NEIGHBOURS + skip, len(self._sites))
        distance, near = self._tree.query(points, list(range(1 + skip, count + 2)))
        inverse = 1 / np.maximum(distance, 1e-30)
        return near[:, :-1], inverse[:, :-1] - inverse[:, -1:], distance[:, -1]


def _hull(sites: Floats) -> Floats:
    """Return the convex hull's corners anticlockwise, or the two ends of collinear sites."""
    try:
        return sites[ConvexHull(sites).vertices]
    except QhullError:
        along = sites[:, np.ptp(sites, axis=0).argmax()]
        return sites[[along.argmin(), along.argmax()]]


def _nearest_within(corners: Floats, points: Floats) -> Floats:
    """Return the points, with those beyond a convex polygon moved onto it."""
    moved, least = points.copy(), np.full(len(points), np.inf)
    for start, edge in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        outwards = (points - start) @ np.array([edge[1], -edge[0]])
        beyond = np.flatnonzero((outwards > 0) | (len(corners) == 2))
        along = np.clip((points[beyond] - start) @ edge / (edge @ edge), 0, 1)
        feet = start + along[:, None] * edge
        # This is the squared distance less the point's own square, which would drown it.
        gap = np.einsum("ni,ni->n", feet, feet - 2 * points[beyond])
        closer = gap < least[beyond]
        moved[beyond[closer]], least[beyond[closer]] = feet[closer], gap[closer]
    return moved

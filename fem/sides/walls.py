"""What frictionless walls round a box add to a wide layer: the fibrils' mirror images.

The layer's kernel g(r) is split into g(r / erf(r / sigma)), which is smooth and is summed over all
images on a coarse grid, and a remainder of short range, which is summed pair by pair.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy as shallow_copy
from itertools import product

import numpy as np
from scipy import fft, sparse
from scipy.spatial import KDTree
from scipy.special import erf

from fem.quadrature import gauss_panels
from fem.section.green import GreenKernel
from fem.sides.far_images import far_sum, near_share
from fem.sides.lines import uniform_stencil
from fibrils.mechanics.compliance.kernel import acts_alike, by_distance
from fibrils.mechanics.compliance.split_kernel import TabulatedKernel
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import Fibrils

# The remainder is cut off at this many sigmas, where erfc leaves 4e-7 of the kernel.
_CUTOFF = 3.6
# The grid has this many steps to a sigma, and is interpolated from this many nodes along each axis.
# Raising either buys accuracy with time. The stencil needs ghost nodes beyond each wall.
_STEPS, _STENCIL = 4, 6
_GHOSTS = _STENCIL // 2
# This many near pairs, in all or for each fibril, are worth summing to keep the grid coarse.
_PAIRS, _PAIRS_PER_FIBRIL = 3e6, 10
# The grid has at most about this many cells, whatever that costs in near pairs.
_MOST_CELLS = 4e6
# A temporary array between nodes of the grid has at most this many entries, which take 320 MB.
_MOST_ENTRIES = 4e7
# The window is this many periods wide. A function that is smooth on that scale has a constant sum
# over the images.
_WINDOW = 1.3
# On a stack it is only this many periods wide, but at least this many sigmas, to clear the
# remainder of short range.
_STACK_WINDOW, _STACK_SIGMAS = 0.125, 1.5


class Walls:
    """The images' part of the compliance of a box between walls.

    `confined` is the top's displacement under a uniform unit stress. It fixes the mean, which
    the images alone do not when the base slides. On a `stack`, `fem.sides.far_images` gives the
    mean together with the far images.
    """

    def __init__(
        self,
        fibrils: Fibrils,
        half_widths: tuple[float, float],
        kernel: GreenKernel,
        confined: float,
        stack: Backing | None = None,
    ) -> None:
        self._half, self._fibrils = np.array(half_widths), fibrils
        self._tree = KDTree(fibrils.sites, balanced_tree=False)
        self._sigma = self._widest_sigma()
        cells = np.maximum(np.ceil(2 * _STEPS * self._half / self._sigma), 12)
        self._cells = np.array([fft.next_fast_len(int(n), real=True) for n in cells])
        self._step, self._shape = 2 * self._half / self._cells, tuple(self._cells + 2 * _GHOSTS)
        self._window = _WINDOW * 4 * self._half.max()
        if stack:
            self._window = max(_STACK_WINDOW * 4 * self._half.max(), _STACK_SIGMAS * self._sigma)
        self._range = min(kernel.green.x[-1], 8.5 * self._window)
        radius = float(np.sqrt(np.mean(fibrils.radius**2)))
        self._profile = by_distance(kernel, radius, radius, 9 * self._window)
        self._near = self._near_field(kernel)
        self._gather = self._interpolation()
        self._periodic = self._image_sum()
        if stack:
            offsets = [h * np.arange(n + 1) for h, n in zip(self._step, self._cells, strict=True)]
            self._periodic += far_sum(
                stack, kernel.green, radius=radius, window=self._window, offsets=offsets
            )
        else:
            mean = (confined - self._summed_volume(kernel, radius)) / (4 * self._half.prod())
            self._periodic += mean / 4
        self._direct = self._smooth(self._distances(*(np.arange(n) for n in self._shape)))
        self._size = tuple(2 * fft.next_fast_len(n, real=True) for n in self._shape)
        quadrant = fft.dctn(self._direct, 1, [n // 2 + 1 for n in self._size])
        self._symbols = (
            fft.dctn(self._periodic, 1)[:-1, :-1],
            np.vstack([quadrant, quadrant[-2:0:-1]]),
        )
        self._folds = [self._fold(n) for n in self._cells]

    def apply(self, force: Floats) -> Floats:
        grid, (down, across) = (force @ self._gather).reshape(self._shape), self._folds
        mirrored = fft.idctn(fft.dctn(down.T @ grid @ across) * self._symbols[0])
        direct = fft.irfft2(fft.rfft2(grid, self._size) * self._symbols[1], self._size)
        images = down @ mirrored @ across.T - direct[: self._shape[0], : self._shape[1]]
        return self._near @ force + self._gather @ images.ravel()

    def add_to(self, matrix: Floats, factor: float) -> None:
        near = self._near.tocoo()
        matrix[near.coords] += factor * near.data
        # Only the grid's lines that these fibrils touch, which under a small contact are few.
        lines = [np.unique(k) for k in np.unravel_index(self._gather.indices, self._shape)]
        gather = self._gather[:, (lines[0][:, None] * self._shape[1] + lines[1]).ravel()]
        step = 1024
        while step > 1 and self._nodes(0, step).size * gather.shape[1] > _MOST_ENTRIES:
            step //= 2
        for start in range(0, len(matrix), step):
            nodes, before = self._nodes(start, start + step), gather[: start + step]
            rows = self._gather[start : start + step][:, nodes]
            on_grid = rows @ (factor * self._between(nodes, lines))
            for k in range(0, len(on_grid), 32):
                part = on_grid[k : k + 32]
                matrix[start + k : start + k + len(part), : start + step] += (before @ part.T).T

    def among(self, keep: Mask) -> "Walls":
        part = shallow_copy(self)
        part._near, part._gather = self._near[keep][:, keep], self._gather[keep]
        return part

    def periodic_sum(self, x: Floats, y: Floats, *, direct: bool) -> Floats:
        """Return the kernel at every offset (x[i], y[j]), summed over periods of twice the box.

        Without `direct`, the term of the offset itself is left out.
        """
        folds, shifts, cutoff = [], [], _CUTOFF * self._sigma
        for offsets, step, cells in zip((x, y), self._step, self._cells, strict=True):
            nodes, weights = uniform_stencil(offsets / step, _STENCIL)
            fold = np.zeros((len(offsets), cells + 1))
            rows = np.arange(len(offsets))[:, None]
            np.add.at(fold, (rows, cells - abs(nodes % (2 * cells) - cells)), weights)
            folds.append(fold)
            period = 2 * cells * step
            most = math.ceil(cutoff / period) + 1
            shifts.append(period * np.arange(-most, most + 1))
        total = folds[0] @ self._periodic @ folds[1].T
        for shift_x, shift_y in product(*shifts):
            if shift_x or shift_y or direct:
                i, j = abs(x + shift_x) < cutoff, abs(y + shift_y) < cutoff
                r = np.hypot(x[i, None] + shift_x, y[j] + shift_y)
                total[np.ix_(i, j)] += self._profile(r) - self._smooth(r)
        return total if direct else total - self._smooth(np.hypot(x[:, None], y))

    def _nodes(self, start: int, stop: int) -> Ints:
        """Return the grid's nodes that a run of fibrils touches."""
        return np.unique(self._gather[start:stop].indices)

    def _between(self, nodes: Ints, lines: list[Ints]) -> Floats:
        """Return the images' smooth kernel between these nodes and those where the lines cross."""
        places, offsets = np.unravel_index(nodes, self._shape), []
        for place, line, cells in zip(places, lines, self._cells, strict=True):
            apart = abs(place[:, None] - line)
            mirrored = place[:, None] + line + 1 - 2 * _GHOSTS
            wrapped = [cells - abs(k % (2 * cells) - cells) for k in (apart, mirrored)]
            offsets.append([apart, *wrapped])
        (i, *along_x), (j, *along_y) = offsets
        total = np.empty((len(nodes), *map(len, lines)))
        for k, row in enumerate(total):
            sums = self._periodic[along_x[0][k]] + self._periodic[along_x[1][k]]
            row[:] = sums[:, along_y[0][k]] + sums[:, along_y[1][k]] - self._direct[i[k]][:, j[k]]
        return total.reshape(len(nodes), -1)

    def _smooth(self, r: Floats) -> Floats:
        r = np.maximum(r, 1e-9 * self._sigma)
        return self._profile(r / erf(r / self._sigma))

    def _distances(self, i: Ints, j: Ints) -> Floats:
        return np.hypot(self._step[0] * i[..., None], self._step[1] * j)

    def _widest_sigma(self) -> float:
        """Return the widest split whose near pairs are affordable."""
        budget = max(_PAIRS, _PAIRS_PER_FIBRIL * len(self._fibrils))
        area = 4 * self._half.prod()
        least = max(4 * self._fibrils.radius.max(), _STEPS * math.sqrt(area / _MOST_CELLS))
        count = len(self._fibrils)
        sample = np.random.default_rng(0).choice(count, min(count, 4000), replace=False)
        # The most that a uniform layout could afford, with room to spare.
        uniform = (budget / (count / area) ** 2 / self._half.sum()) ** (1 / 3) / _CUTOFF
        sigma = max(min(math.sqrt(area) / 4, 1.5 * uniform), least)
        while sigma > 1.2 * least:
            pairs = sum(
                self._tree.query_ball_point(sites, _CUTOFF * sigma, return_length=True).sum()
                for _, sites in self._images(_CUTOFF * sigma, sample)
            )
            if pairs * count / len(sample) <= budget:
                break
            sigma /= 1.2
        return sigma

    def _images(self, cutoff: float, numbers: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Yield, for each mirrored copy of the box, the fibrils near the box and their places."""
        sites, most = self._tree.data[numbers], np.ceil(cutoff / (2 * self._half)).astype(int)
        for copy in product(*(range(-n, n + 1) for n in most)):
            moved = 2 * self._half * copy + sites * np.where(np.array(copy) % 2, -1, 1)
            near = np.hypot(*np.maximum(abs(moved) - self._half, 0).T) < cutoff
            if any(copy) and near.any():
                yield numbers[near], moved[near]

    def _near_field(self, kernel: GreenKernel) -> sparse.csr_array:
        radius, cutoff = self._fibrils.radius, _CUTOFF * self._sigma
        unlike = None if acts_alike(kernel, radius) else TabulatedKernel(kernel, radius, cutoff)
        total = sparse.csr_array((len(radius), len(radius)))
        for numbers, sites in self._images(cutoff, np.arange(len(radius))):
            pairs = self._tree.sparse_distance_matrix(KDTree(sites), cutoff, output_type="ndarray")
            i, j, r = pairs["i"], numbers[pairs["j"]], pairs["v"]
            exact = unlike.pair(r, radius[i], radius[j]) if unlike else self._profile(r)
            values = exact - self._smooth(r)
            total += sparse.csr_array(
                (values, (i.astype(np.int32), j.astype(np.int32))), total.shape
            )
        return total

    def _interpolation(self) -> sparse.csr_array:
        """Return the matrix from the grid, whose nodes are the cells' centres, to the fibrils."""
        places = (self._tree.data + self._half) / self._step + _GHOSTS - 0.5
        (i, down), (j, across) = (uniform_stencil(place, _STENCIL) for place in places.T)
        columns = (i * self._shape[1]).astype(np.int32)[:, :, None] + j.astype(np.int32)[:, None]
        values = down[:, :, None] * across[:, None]
        starts = np.arange(len(places) + 1, dtype=np.int32) * _STENCIL**2
        size = (len(places), math.prod(self._shape))
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), size)

    @staticmethod
    def _fold(cells: int) -> sparse.csr_array:
        """Return the matrix that continues values evenly beyond both walls."""
        source = np.pad(np.arange(cells), _GHOSTS, "symmetric")
        return sparse.eye_array(cells, format="csr")[source]

    def _share(self, r: Floats) -> Floats:
        return near_share(r, self._window)

    def _image_sum(self) -> Floats:
        """Return the smooth kernel summed over all periods, for offsets of up to half of one."""
        (i, j), period = (np.arange(n + 1) for n in self._cells), 2 * self._cells
        reach = max(self._range, _CUTOFF * self._sigma)
        most_x, most_y = (reach / (4 * self._half) + 0.5).astype(int)
        total = np.zeros((len(i), len(j)))
        for row in range(-most_y, most_y + 1):
            shifted = i + period[0] * np.arange(-most_x, most_x + 1)[:, None]
            r = self._distances(shifted, j + period[1] * row)
            values, in_range = np.zeros(r.shape), r < reach + 2 * self._fibrils.radius.max()
            values[in_range] = self._smooth(r[in_range]) * self._share(r[in_range])
            total += values.sum(axis=0)
        return total

    def _summed_volume(self, kernel: GreenKernel, radius: float) -> float:
        """Return the integral over the plane of the part of the kernel that `_share` keeps."""
        breaks = kernel.green.x
        far = np.union1d(breaks, self._window * np.arange(0.5, 10, 0.5))
        far = far[(far >= self._window / 2) & (far <= breaks[-1])]
        rest = _volume(lambda r: kernel.pair(r, radius, radius) * (1 - self._share(r)), far)
        return _volume(kernel.green, breaks) - rest


def _volume(profile: Callable[[Floats], Floats], breaks: Floats) -> float:
    r, weights = gauss_panels(breaks, 8)
    return float(2 * np.pi * weights @ (r * profile(r))) if len(r) else 0.0

"""A bed's pull-off by three methods that share no numerics with the product.

Each returns the pull-off and its own relative uncertainty. They take only the specimen from the
product: its outline and its grading. The sharp front and the quadrature have neither patches nor a
cohesive law. The smeared front has both, so it is a second code and not a second method. It is
there for tilts on compliant backings, where brittle patches extrapolate only to 2 to 4%.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ellipe, ellipk, j0, j1

from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.outlines import Circle, Ellipse
from studies.engine.gradings import asymptotic_compliance


class NoSingleFrontError(Exception):
    """A point behind the front reaches the strength first."""


@dataclass(frozen=True)
class Specimen:
    """The bed of a case, which is uniform or has the "asymptotic" grading."""

    case: object
    fibrils: Fibrils

    @classmethod
    def of(cls, case):
        assert case.grading.method in ("uniform", "asymptotic")
        return cls(case, lay_out(case))

    @property
    def outline(self):
        return self.fibrils.outline

    @property
    def cell_area(self):
        return self.outline.area / len(self.fibrils)

    @property
    def strength(self):
        return self.case.fibril.strength / self.cell_area

    @property
    def mean_stiffness(self):
        return 1 / (self.cell_area * self.fibrils.compliance.mean())

    @property
    def toughness(self):
        """G = s^2 / 2k, of a uniform bed."""
        return self.strength**2 / (2 * self.mean_stiffness)

    def stiffness(self, x, y):
        if self.case.grading.method == "uniform":
            return np.full(len(x), self.mean_stiffness)
        field = asymptotic_compliance(self.case, self.fibrils, self.case.backing.half_space())
        return 1 / (self.cell_area * field(x, y))


def _layer_excess(backing, span):
    """Return q and w such that sum(w f(q)) is the integral of (Q(qH) - 1) f(q).

    A stress of wavenumber q moves a layer's surface by 2 Q / (E* q), and Q is 1 on a half-space.
    """
    if backing.is_half_space:
        return np.empty(0), np.empty(0)
    H, kappa = backing.thickness, 3 - 4 * backing.poisson
    panels = math.ceil(max(16, 1.5 * span / H))  # Q - 1 is 1e-11 at qH = 16.
    nodes, weights = np.polynomial.legendre.leggauss(14)
    half = 8 / panels
    t = (half * (2 * np.arange(panels)[:, None] + 1 + nodes)).ravel()
    if backing.base == "sliding":
        Q = (np.cosh(2 * t) - 1) / (np.sinh(2 * t) + 2 * t)
    else:
        Q = (2 * kappa * np.sinh(2 * t) - 4 * t) / (
            2 * kappa * np.cosh(2 * t) + 1 + kappa**2 + 4 * t**2
        )
    return t / H, np.tile(half * weights, panels) * (Q - 1) / H


def _under_discs(backing, r, radii):
    """Return the displacement at each r under unit stress on each disc (Johnson 1985, 3.4)."""
    outer, inner = np.maximum(r[:, None], radii), np.minimum(r[:, None], radii)
    m = (inner / outer) ** 2
    beyond = np.where(r[:, None] > radii, (1 - m) * ellipk(m), 0.0)
    q, weights = _layer_excess(backing, 2 * radii.max())
    excess = (j0(np.outer(r, q)) * (weights / q)) @ j1(np.outer(q, radii))
    total = 4 / np.pi * outer * (ellipe(m) - beyond) + 2 * radii * excess
    return total / backing.plane_strain_modulus


def _ring_stresses(bed, hole, front, rings):
    """Return the rings' areas, and their stresses per unit separation and under the sphere."""
    t = np.linspace(0, 1, 2 * rings + 1)
    # The outermost ring is so narrow that its stress is the front's.
    t = t**4 / (t**4 + (1 - t) ** 4) if hole else 1 - (1 - t) ** 4
    points = hole + (front - hole) * t
    edges, r = points[::2], points[1::2]
    matrix = np.diff(_under_discs(bed.case.backing, r, edges), axis=1)
    matrix += np.diag(1 / bed.stiffness(r, 0 * r))
    loads = np.column_stack([np.ones(rings), r**2 / (2 * bed.case.load.probe_radius)])
    return np.pi * np.diff(edges**2), *np.linalg.solve(matrix, loads).T


def _sharp_front(bed, hole, rim, rings):
    def state(front, edge_stress):
        area, rate, offset = _ring_stresses(bed, hole, front, rings)
        stress = offset + rate * (edge_stress - offset[-1]) / rate[-1]
        return area @ stress, stress.max()

    preload, least = bed.case.load.preload, hole + 1e-3 * (rim - hole)
    if preload is not None and state(rim, 0.0)[0] < -preload:
        rim = brentq(lambda c: state(c, 0.0)[0] + preload, least, rim, xtol=1e-9 * rim)
    elif not isinstance(bed.outline, Circle) or any(bed.case.load.slope()):
        raise NoSingleFrontError("the contact reaches the outline")
    fronts = np.linspace(rim, least, 13)
    forces, largest = np.transpose([state(c, bed.strength) for c in fronts])
    best = int(forces.argmax())
    if largest[: best + 2].max() > bed.strength * (1 + 1e-6):
        raise NoSingleFrontError("the stress is largest behind the front")
    if best == 0 and state(rim - 1e-4 * (rim - hole), bed.strength)[0] < forces[0]:
        return forces[0]
    bounds = fronts[min(best + 1, 12)], fronts[max(best - 1, 0)]
    found = minimize_scalar(
        lambda c: -state(c, bed.strength)[0], bounds=bounds, options={"xatol": 1e-4 * rim}
    )
    return max(-found.fun, forces[best])


def by_sharp_front(case):
    """The largest force over the radii c of a circular front, at which the stress is the strength.

    A machine only skips fronts that hold less than an earlier one, so it changes nothing. Under a
    sphere a tilt only moves the contact, which may be on any outline if it stays clear of the edge.
    """
    bed, load = Specimen.of(case), case.load
    hole, rim = getattr(bed.outline, "inner_radius", 0.0), bed.outline.half_widths[0]
    if not isinstance(bed.outline, Circle) or any(load.slope()):
        assert load.preload is not None and case.grading.method == "uniform"
        centre = -load.probe_radius * np.array(load.slope())
        edge = np.vstack([_along_edges(loop) for loop, _ in _loops(bed.outline)])
        hole, rim = 0.0, np.hypot(*(edge - centre).T).min()
        if not bed.outline.contains(centre[:1], centre[1:])[0]:
            raise NoSingleFrontError("the sphere first touches an edge")
    # The error falls as the square of the rings' width.
    forces = np.array([_sharp_front(bed, hole, rim, rings) for rings in (40, 80, 160)])
    rough, best = (4 * forces[1:] - forces[:-1]) / 3
    return float(best), float(abs(rough / best - 1))


def _loops(outline):
    """Return the outline as polygons, each with the sign of its area."""
    if not isinstance(outline, Circle | Ellipse):
        return [(outline.vertices, 1)]
    step = 2 * np.pi / 512
    angle = step * np.arange(512)
    unit = np.column_stack([np.cos(angle), np.sin(angle)]) * math.sqrt(step / math.sin(step))
    hole = getattr(outline, "inner_radius", 0.0)
    return [(unit * outline.half_widths, 1)] + [(unit * hole, -1)] * bool(hole)


def _along_edges(loop):
    steps = np.linspace(0, 1, 2 + 2000 // len(loop))[:, None, None]
    return (loop + steps * (np.roll(loop, -1, axis=0) - loop)).reshape(-1, 2)


def _area_behind(loops, levels):
    """Return the area with u below each level: the integral of min(u - level, 0) dv round it."""
    total = 0.0
    for (u, v), sign in loops:
        start, end = u - levels[:, None], np.roll(u, -1) - levels[:, None]
        low, high = np.minimum(start, end), np.maximum(start, end)
        crosses = (low < 0) & (high > 0)
        cut = -(low**2) / (2 * np.where(crosses, high - low, 1.0))
        mean = np.where(crosses, cut, np.minimum((low + high) / 2, 0))
        total = total + sign * mean @ (np.roll(v, -1) - v)
    return total


def _straight_front(bed, strips):
    load = bed.case.load
    slope = math.hypot(*load.slope())
    cos, sin = np.array(load.slope()) / slope
    loops = [(np.array([[cos, sin], [-sin, cos]]) @ p.T, sign) for p, sign in _loops(bed.outline)]
    low, high = loops[0][0][0].min(), loops[0][0][0].max()

    def forces(end, edge_stress):
        """Return the force with the front at the far side of each strip."""
        edges = np.linspace(low, end, strips + 1)
        u, fronts = (edges[1:] + edges[:-1]) / 2, edges[1:]
        springs = np.diff(_area_behind(loops, edges)) * bed.stiffness(u * cos, u * sin)
        separation = edge_stress / bed.stiffness(fronts * cos, fronts * sin) - slope * fronts
        assert not edge_stress or (np.diff(separation) < 0).all()
        return separation * np.cumsum(springs) + slope * np.cumsum(springs * u)

    if load.preload is not None and forces(high, 0.0)[-1] < -load.preload:
        pressed = np.sqrt(-forces(high, 0.0))
        high = np.interp(math.sqrt(load.preload), pressed, np.linspace(low, high, strips + 1)[1:])
    return forces(high, bed.strength).max()


def by_quadrature(case):
    """The pull-off from a tilted flat, on a rigid backing. The front is then a straight line."""
    bed = Specimen.of(case)
    rough, best = (_straight_front(bed, strips) for strips in (1500, 4000))
    # The polygon that stands for a round outline is within 1e-5 of it.
    return float(best), float(abs(rough / best - 1) + 2e-5)


def _under_a_patch(backing, size, shape):
    """Return the displacement at the centres of a grid, under unit force on its first cell."""
    x, y = ((np.arange(n + 1) - 0.5) * h for n, h in zip(shape, size, strict=True))
    x = x[:, None]
    corners = x * np.arcsinh(y / abs(x)) + y * np.arcsinh(x / abs(y))  # Love (1929).
    total = np.diff(np.diff(corners, axis=0), axis=1) / size.prod()
    distances = np.linspace(0, math.hypot(x.max(), y.max()), 4000)
    q, weights = _layer_excess(backing, distances[-1])
    excess = j0(np.outer(distances, q)) @ weights
    nodes, shares = np.polynomial.legendre.leggauss(3)
    for a, b in np.ndindex(3, 3):
        r = np.hypot(x[:-1] + size[0] * (1 + nodes[a]) / 2, y[:-1] + size[1] * (1 + nodes[b]) / 2)
        total += shares[a] * shares[b] / 4 * np.interp(r, distances, excess)
    return total / (np.pi * backing.plane_strain_modulus)


class _Grid:
    """Patches that soften linearly as they let go, which smears the front over two or three.

    A state is their stresses, and the share of its stiffness that each has kept.
    """

    def __init__(self, bed, side):
        corners = _loops(bed.outline)[0][0]
        low, widths = corners.min(axis=0), np.ptp(corners, axis=0)
        self.shape = np.round(side * widths / math.sqrt(widths.prod())).astype(int)
        size = widths / self.shape
        centres = low + (np.indices(self.shape).reshape(2, -1).T + 0.5) * size
        share, centroids = (a.reshape(*self.shape, -1) for a in _cut(bed.outline, centres, size))
        load, self.cell = bed.case.load, size.prod()
        self.gap, self.gap_at_centres = (
            p @ load.slope() + (p**2).sum(axis=-1) / (2 * load.probe_radius)
            for p in (centroids, centres.reshape(centroids.shape))
        )
        k = bed.stiffness(*centroids.reshape(-1, 2).T).reshape(self.shape)
        self.springs, self.reach = k * share[..., 0], bed.strength / k
        table = self.cell * _under_a_patch(bed.case.backing, size, self.shape)
        self.padded = [fft.next_fast_len(2 * int(n), real=True) for n in self.shape]
        wrapped = [np.minimum(np.arange(m), m - np.arange(m)) for m in self.padded]
        nearest = [np.minimum(i, n - 1) for i, n in zip(wrapped, self.shape, strict=True)]
        self.spectrum = fft.rfft2(table[np.ix_(*nearest)]).real
        self.start, self.attached = (np.zeros(self.shape), np.ones(self.shape)), 1.0
        # The opening grows by about this over two patches, through the gap and through the backing.
        # With a narrower front, rows of patches snap, and the error is ragged.
        give = 3 * bed.strength * math.sqrt(self.cell) / bed.case.backing.plane_strain_modulus
        self.width = 2 * np.hypot(*np.gradient(self.gap_at_centres)) + give
        self.turn = float(-self.gap[self.springs > 0].max())
        if load.preload is not None:
            self._press(load.preload)

    def _moved(self, stress):
        whole = fft.irfft2(fft.rfft2(stress, self.padded) * self.spectrum, self.padded)
        return whole[: self.shape[0], : self.shape[1]]

    def _holding(self, elongation, _):
        """Return the share of its stiffness that a patch keeps. Its whole work is s^2 / 2k."""
        end = self.width / 2 + np.hypot(self.width / 2, self.reach)
        start = end - self.width
        return np.clip(start * (end / np.maximum(elongation, start) - 1) / self.width, 0, 1)

    def _touching(self, elongation, moved):
        """Return the share of each patch that is pressed."""
        across = np.hypot(*np.gradient(self.gap_at_centres - moved))
        return np.clip(0.5 - elongation / (across + 1e-9 * self.reach), 0, 1)

    def last_separation(self):
        """Return a separation by which all has let go: that of a bed at its strength everywhere."""
        release = self.reach - self.gap + self._moved(self.springs * self.reach)
        return release[self.springs > 0].max()

    def _press(self, preload):
        def excess(separation):
            nonlocal state
            force, state = self.settle(separation, (state[0], self.start[1]), self._touching)
            return force + preload

        state, touch = self.start, -self.gap[self.springs > 0].min()
        if excess(self.turn) < 0:
            self.turn = brentq(excess, self.turn, touch, xtol=1e-6 * (touch - self.turn))
            self.start, self.attached = (state[0], self.start[1]), state[1]

    def settle(self, separation, state, law=None, floor=-math.inf):
        """Return the force and the state. It gives up once the force has fallen below `floor`."""
        (stress, before), law = state, law or self._holding
        moved, held, forces = self._moved(stress), before, []
        for _ in range(2000):
            if forces:
                held = np.minimum(before, law(separation + self.gap - moved, moved))
            root = np.sqrt(self.springs * self.attached * held)
            # These are conjugate gradients for the stress over that root.
            stress = stress * (root > 0)
            moved = self._moved(stress)
            residual = root * (separation + self.gap - moved)
            direction = residual = residual - stress / np.where(root > 0, root, 1)
            for _ in range(3 if forces else 6):
                if not (norm := np.vdot(residual, residual)) > 1e-200:
                    break
                response = self._moved(root * direction)
                product = direction + root * response
                step = norm / np.vdot(direction, product)
                stress, moved = stress + step * root * direction, moved + step * response
                residual = residual - step * product
                direction = residual + np.vdot(residual, residual) / norm * direction
            forces.append(self.cell * stress.sum())
            is_still = np.ptp(forces[-3:]) <= 1e-5 * self.cell * abs(stress).sum()
            if len(forces) > 2 and (is_still or forces[-1] < floor):
                return forces[-1], (stress, held)
        raise RuntimeError("the front did not settle")

    def peak(self, low, high, steps):
        """Return the largest force between two separations, and the separation there."""
        state, best = self.start, -math.inf
        separations, forces, states = np.linspace(low, high, steps + 1), [], [state]
        for separation in separations:
            force, state = self.settle(separation, state, floor=best - 0.3 * abs(best))
            best = max(best, force)
            forces.append(force)
            states.append(state)
        i = int(np.argmax(forces))
        if i in (0, steps):
            shift = separations[i] - (low + high) / 2
            return self.peak(low + 0.9 * shift, high + 0.9 * shift, steps)
        at, step, behind = separations[i], separations[1] - separations[0], states[i - 1]
        while step > 6e-3 * self.reach.mean():
            step /= 2
            left, on_left = self.settle(at - step, behind)
            if left > best:
                at, best = at - step, left
                continue
            behind = on_left
            if (right := self.settle(at + step, behind, floor=best)[0]) > best:
                at, best = at + step, right
        return best, at


def _cut(outline, centres, size):
    """Return each cell's share within the outline, and the centroid of that part."""
    # A Fibonacci lattice samples a cell, so that no edge runs along a row of samples.
    samples = (np.column_stack([np.arange(987), 610 * np.arange(987) % 987]) + 0.5) / 987 - 0.5
    corners = centres[:, None] + 0.499 * size * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    share = outline.contains(corners[..., 0], corners[..., 1]).mean(axis=1)
    is_cut, centroids = (share > 0) & (share < 1), centres.copy()
    points = centres[is_cut, None] + samples * size
    inside = outline.contains(points[..., 0], points[..., 1])
    share[is_cut] = inside.mean(axis=1)
    centroids[is_cut] += inside @ samples * size / np.maximum(inside.sum(axis=1), 1)[:, None]
    return share, centroids


def by_smeared_front(case, sides=(45, 64, 90, 128, 180)):
    """The pull-off with a front of any shape, extrapolated from finer and finer grids.

    The error is of first order, and each grid is paired with the one that is twice as fine. The
    uncertainty is the spread of the three limits and a quarter of the last extrapolation, which
    is what it took to hold a pressed sphere's sharp front. It is at least 1e-3. A machine is left
    out, since it only skips states of less force.
    """
    grid = _Grid(Specimen.of(case), 32)
    last, reach = grid.last_separation(), grid.reach.mean()
    _, at = grid.peak(grid.turn, last, 80)
    margin, forces = 0.2 * reach + (last - grid.turn) / 80, []
    for side in sides:
        force, at = _Grid(Specimen.of(case), side).peak(
            at - margin, at + margin, 2 if forces else 8
        )
        forces.append(force)
        margin = 0.08 * reach
    products = np.multiply(sides, forces)
    limits = (products[2:] - products[:-2]) / np.subtract(sides[2:], sides[:-2])
    doubt = np.ptp(limits) + abs(limits[-1] - forces[-1]) / 4
    return float(limits[-1]), float(max(doubt / limits[-1], 1e-3))

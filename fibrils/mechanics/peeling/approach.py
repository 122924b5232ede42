"""The approach of a bed to a preload, and the first detachment of the part that it attaches.

As for separate fibrils, a point sticks when the probe meets it, and holds from then on.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fibrils.mechanics.peeling.grid import Grid
from fibrils.mechanics.peeling.patches import Window
from fibrils.mechanics.peeling.windows import Grids, is_axisymmetric, shrinkage
from fibrils.mechanics.response import next_event
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask

STEPS = 16
"""The approach is followed in this many steps, which are about equal in separation."""

# The set of patches in contact settles in under ten rounds, unless a tie makes it alternate.
_ROUNDS = 30
# Each new window is smaller by a quarter at least, and mostly by a factor of four.
_MAX_ZOOMS = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class Approach:
    """A grid at the end of its approach.

    Attributes
    ----------
    overlap
        How far the probe would have passed each patch at most, had that patch alone been free. It
        is continuous, and zero at the contact's edge.
    rows
        The separation, the force and the attached area after each step.
    step
        The step in which each patch was met, from 1; 0 if it never was.
    pulled
        Whether the approach put any patch in tension. If not, the steps do not matter.
    """

    grid: Grid
    overlap: Floats
    rows: Floats
    step: Floats
    pulled: bool

    @property
    def is_whole(self) -> bool:
        return bool((self.overlap > 0).all())

    def share(self, grid: Grid, widened: float = 0.0) -> Floats:
        """Return the attached share of a grid's cells, with the edge moved out by some patches."""
        return _share(grid, grid.taken_from(self.grid, self.overlap), widened)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reversal:
    """The attached part from the turn, where its patches have `forces`, to its first detachment."""

    share: Floats
    separation: float
    forces: Floats
    rates: Floats
    travel: float

    @property
    def stiffness(self) -> float:
        return float(self.rates.sum())

    @property
    def first_force(self) -> float:
        return float(self.forces.sum()) + self.travel * self.stiffness


def contact_window(grids: Grids, preload: float, n: int) -> Window:
    """Return a window that the contact nearly fills."""
    window = grids.whole
    for _ in range(_MAX_ZOOMS):
        grid = grids.get(window, n)
        fitted = grids.around(grid, press(grid, preload, STEPS // 4).overlap > 0, 1.0)
        if shrinkage(fitted, window) > 0.76 and not _at_border(fitted, window, grid):
            finer = grids.get(window, 2 * n)
            fitted = grids.around(finer, press(finer, preload, STEPS // 4).overlap > 0, 1.0)
            return fitted if shrinkage(fitted, window) < 0.95 else window
        window = fitted
    raise SolverError("load.preload: the bed's contact is too small to be found")


def _at_border(fitted: Window, window: Window, grid: Grid) -> bool:
    """Return whether the contact reaches a side of the window that is not the bed's."""
    beyond = (np.array(fitted) - np.array(window)) * [-1, 1]
    return bool((beyond.max(axis=1) > 0.01 * np.array(grid.patches.size)).any())


def press(grid: Grid, preload: float, steps: int, guide: Approach | None = None) -> Approach:
    """Press a grid to the preload. A coarser `guide` gives the first guess of a single step."""
    springs, held = grid.springs(grid.share), np.zeros(len(grid), bool)
    most, step = np.full(len(grid), -np.inf), np.zeros(len(grid))
    touching = grid.gap <= grid.gap.min() + 1e-9 * np.ptp(grid.gap)
    if guide and steps == 1:
        touching |= grid.taken_from(guide.grid, guide.overlap) > 0
    rows, pulled, guesses = [], False, None
    for number in range(1, steps + 1):
        force = -preload * (number / steps) ** 2
        for attempt in range(_ROUNDS):
            separation, (forces, moved), (rates, _) = _under(
                grid, springs, touching, force, guesses
            )
            guesses = [forces - separation * rates, rates]
            overlap = moved - separation - grid.gap - grid.row * forces
            wanted = held | (overlap > 0) | (touching & (attempt > _ROUNDS // 2))
            if (wanted == touching).all():
                break
            touching = wanted
        step[touching & ~held] = number
        held, most = touching, np.maximum(most, overlap)
        pulled |= bool((forces > 0).any())
        rows.append((separation, force, float(_share(grid, most) @ grid.cell)))
    return Approach(grid=grid, overlap=most, rows=np.array(rows), step=step, pulled=pulled)


def reversal(pressed: Approach, preload: float, grid: Grid | None = None) -> Reversal:
    """Return the state under the preload, and how far it is from the first detachment.

    `grid` may hold the same patches on a witness of the backing.
    """
    grid = grid or pressed.grid
    share = pressed.share(grid)
    springs = grid.springs(share)
    separation, (forces, _), (rates, _) = _under(grid, springs, share > 0, -preload)
    stress = grid.bed.strength / grid.bed.cell_area
    # A cell that an edge cuts is no good sample of the stress.
    whole = share >= min(0.99, share.max())
    travel = next_event(rates[whole], forces[whole], (stress * share * grid.cell)[whole])
    if not pressed.is_whole:
        travel = min(travel, _travel_at_edge(pressed, grid, stress))
    return Reversal(
        share=share, separation=separation, forces=forces, rates=rates, travel=max(travel, 0)
    )


def is_round(pressed: Approach) -> bool:
    """Return whether the contact is a disc or a ring, on whose edge all points are alike."""
    grid = pressed.grid
    if is_axisymmetric(grid.bed):
        return True
    padded = np.pad(grid.image(pressed.overlap), 1, constant_values=np.nan)
    at_outline = (ndimage.binary_dilation(np.isnan(padded)) & (padded > 0)).any()
    uniform = np.ptp(grid.modulus) <= 1e-9 * grid.modulus.max()
    return bool(uniform and not at_outline and not any(grid.bed.slope))


def _travel_at_edge(pressed: Approach, grid: Grid, stress: float) -> float:
    """Return the travel after which the contact's edge, unstressed at the turn, lets go.

    By Griffith's balance it is sqrt(2 G / (dK/dA)), for a stiffness K and an attached area A. The
    derivative comes from moving the edge in and out, and needs no stress at the edge itself.
    """
    shares = [pressed.share(grid, widened) for widened in (-0.5, 0.5)]
    if not shares[0].any():
        return np.inf
    springs = [grid.springs(share) for share in shares]
    inner, outer = (1 - grid.solve(c, [np.ones(len(grid))])[0][1] for c in springs)
    gained = inner * outer * (1 / springs[1] - 1 / springs[0])
    cost = stress**2 / grid.modulus * (shares[1] - shares[0]) * grid.cell
    if not cost.any():
        return np.inf
    if is_round(pressed):
        return float(np.sqrt(cost.sum() / gained.sum()))
    # The steps of the grid are smoothed out along the edge.
    gained, near = (
        grid.from_image(ndimage.gaussian_filter(np.nan_to_num(grid.image(v)), 1.0, mode="constant"))
        for v in (gained, cost)
    )
    return float(np.sqrt(1 / (gained[cost > 0] / near[cost > 0]).max()))


def _under(
    grid: Grid, springs: Floats, holds: Mask, force: float, guesses: list[Floats] | None = None
) -> tuple[float, tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Return the separation that gives a force, the solution there, and its rate."""
    (offset, moved), (rates, moving) = grid.solve(
        np.where(holds, springs, np.inf), [grid.gap, np.ones(len(grid))], guesses
    )
    separation = float((force - offset.sum()) / rates.sum())
    return separation, (offset + separation * rates, moved + separation * moving), (rates, moving)


def _share(grid: Grid, overlap: Floats, widened: float = 0.0) -> Floats:
    """Return the share of each cell in which the overlap, taken as linear, is positive."""
    image = grid.filled(overlap)
    change = grid.from_image(np.hypot(*np.gradient(image)))
    inside = 0.5 + widened + overlap / np.maximum(change, 1e-12 * abs(overlap).max())
    # A steep overlap of one sign, as at the rim of a stiff bed, is no edge.
    inside[grid.from_image(ndimage.minimum_filter(image, 3)) > 0] = 1
    inside[grid.from_image(ndimage.maximum_filter(image, 3)) <= 0] = 0
    return np.clip(inside, 0, 1) * grid.share

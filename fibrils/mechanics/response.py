"""What a model says about a specimen."""

from dataclasses import dataclass

import numpy as np

from fibrils.runtime.types import Floats, Ints, Mask

type Row = tuple[float, float, int]
"""A point of a curve: the separation, the total force and the number of attached fibrils."""

TIE = 1e-9
"""Fibrils whose loads, as fractions of their strengths, agree this closely let go together.

It lies far enough above rounding that mirror images are tied, and far below any physical scatter.
"""

QUANTITIES = ("stiffness", "first_detachment_force", "pull_off_force")


@dataclass(frozen=True, eq=False, kw_only=True)
class Contact:
    """The approach to a preload.

    Attributes
    ----------
    order
        The step at which each fibril stuck, from 1; ties share one. 0 if it was never met.
    curve
        Rows of separation, total force and attached fibrils: from the first touch, at each
        attachment, and last at the turn.
    forces
        Each fibril's force at the turn.
    missed_work
        What straight lines between the rows miss of the approach's work. Only an approach in steps
        has any: it has a row for each step, whose tips share one `order`. A bed's covers the whole
        loop, and its count of attached fibrils is not rounded.
    force_range
        Each fibril's least and greatest force over all the rows, where the law is not linear. A
        fibril may be pressed harder, or pulled, on the way in than it is at the turn.
    """

    order: Ints
    curve: Floats
    forces: Floats
    missed_work: float = 0.0
    force_range: tuple[Floats, Floats] | None = None

    @property
    def extreme_forces(self) -> tuple[Floats, ...]:
        """`force_range` where it is known, and otherwise only the forces at the turn."""
        return self.force_range or (self.forces,)

    @property
    def attached(self) -> Mask:
        return self.order > 0


@dataclass(frozen=True)
class Borderline:
    """How many tips the backing's error may attach or not, and the relative jumps they make."""

    count: int
    jumps: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Front:
    """How the edge of a bed's attached part moves, on a grid over the bed.

    Attributes
    ----------
    x, y
        The grid's coordinates, both rising.
    release
        The separation at which each point lets go, with a row for each x. Its contours are the
        fronts. It is NaN outside the bed and where the approach did not attach it.
    peak_separation
        The separation at the pull-off.
    attached_at_peak
        The share of the bed's area that still holds at the pull-off.
    """

    x: Floats
    y: Floats
    release: Floats
    peak_separation: float
    attached_at_peak: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Response:
    """The array's behaviour as the surface is pulled away.

    Attributes
    ----------
    stiffness
        dF/d(separation) with every fibril attached; at small strain, if the law is not linear.
    forces
        Each fibril's force at the first detachment.
    order
        The step at which each fibril let go, from 1; 0 if it was not followed that far.
    curve
        Rows of separation, total force and attached fibrils, at equilibrium states.
    pull_off_force
        The largest force on the curve; None unless detachment was followed to the end.
    pull_off_bound
        How far, relatively, the pull-off may be from the exact cascade's. 0 when exact.
    work_bound
        About how far `work` may be from the exact cascade's or bed's, absolutely. 0 when exact.
    order_matters
        Whether a release unloads some fibrils, so that the bound of batches is not proved.
    contact
        The approach, if there was one. The rest then describes the retraction of the fibrils that
        stuck, and `curve` starts at the turn. The others have no force, and an order of 0.
    borderline
        The tips whose attachment is in doubt, if an error estimate has found any.
    front
        For a bed that was followed to the end, where it lets go and when.
    """

    stiffness: float
    first_separation: float
    first_detachment_force: float
    forces: Floats
    order: Ints
    curve: Floats
    pull_off_force: float | None = None
    pull_off_bound: float = 0.0
    order_matters: bool = False
    contact: Contact | None = None
    borderline: Borderline | None = None
    work_bound: float = 0.0
    front: Front | None = None

    @property
    def attached(self) -> Mask:
        """Which fibrils are attached when the retraction starts."""
        return self.contact.attached if self.contact else np.ones(len(self.forces), bool)

    @property
    def loop(self) -> Floats:
        """The rows of any approach, and then those of `curve`."""
        return np.vstack([self.contact.curve[:-1], self.curve]) if self.contact else self.curve

    @property
    def work(self) -> float | None:
        """The work done along `loop`; None unless detachment was followed to the end."""
        if self.pull_off_force is None:
            return None
        separation, force, _ = self.loop.T
        missed = self.contact.missed_work if self.contact else 0.0
        return float(np.trapezoid(force, separation)) + missed


def next_event(rate: Floats, offset: Floats, strength: Floats) -> float:
    """Return the least separation s at which a rising force `s rate + offset` reaches strength."""
    rising = rate > 0
    return float(((strength[rising] - offset[rising]) / rate[rising]).min())


def rising_branch(stiffness: float, separation: float, force: float, attached: int) -> Floats:
    """Return the curve from zero force up to the first detachment."""
    start = separation - max(force, 0.0) / stiffness
    return np.array([[start, min(force, 0.0), attached], [separation, force, attached]])


def first_detachment(
    rate: Floats, offset: Floats, strength: Floats, turn: Floats | None = None
) -> Response:
    """Return the response up to the first detachment, for forces `separation * rate + offset`.

    `turn` is the curve's first row, if an approach has set it. A fibril that the approach has
    pulled past its strength lets go there.
    """
    separation = next_event(rate, offset, strength)
    if turn is not None and (turn[0] * rate + offset >= strength).any():
        separation = float(turn[0])
    forces = separation * rate + offset
    stiffness, total = float(rate.sum()), float(forces.sum())
    curve = rising_branch(stiffness, separation, total, len(forces))
    if turn is not None:
        curve[0] = turn
    return Response(
        stiffness=stiffness,
        first_separation=separation,
        first_detachment_force=total,
        forces=forces,
        order=(forces >= strength * (1 - TIE)).astype(np.int64),
        curve=curve,
    )


def differences(a: Response, b: Response) -> dict[str, float]:
    """Return how far `a` is from `b`, relatively; for fibril forces, relative to the largest."""
    found = {"fibril_forces": float(abs(a.forces - b.forces).max() / abs(b.forces).max())}
    for name in QUANTITIES:
        ours, theirs = getattr(a, name), getattr(b, name)
        if ours is not None and theirs is not None:
            found[name] = abs(ours - theirs) / max(abs(theirs), np.finfo(float).tiny)
    return found

"""The tips that a backing's error could attach to the surface, or keep from it."""

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level
from fibrils.mechanics.response import Contact
from fibrils.runtime.types import Floats, Mask


def borderline_tips(
    level: Level[Compliance], contacts: list[Contact], gaps: Floats, machine: float
) -> Mask:
    """Return the tips whose attachment lies within the level's error.

    `contacts` are the approaches on the level's value, and then on each witness. A witness errs to
    one side, and the truth may lie on the other. So a tip is in doubt if its clearance at the turn
    is less than that clearance's own estimated error, whether or not a witness flips it.
    `machine` is the machine's stiffness.
    """
    ours, *others = contacts
    clearance = _clearance(level.value, ours, gaps, machine)
    error = np.full(len(clearance), level.floor * abs(level.value.apply(ours.forces)).max())
    flipped = np.zeros(len(clearance), bool)
    for (weight, witness), theirs in zip(level.witnesses, others, strict=True):
        error += weight * abs(_clearance(witness, theirs, gaps, machine) - clearance)
        if weight >= 1:  # It may have been met, or missed, before the turn.
            flipped |= theirs.attached != ours.attached
    # The first to touch do so on any backing.
    return (flipped | (abs(clearance) < error)) & (ours.order != 1)


def _clearance(backing: Compliance, contact: Contact, gaps: Floats, machine: float) -> Floats:
    """Return each free tip's distance from the surface, and each attached fibril's elongation."""
    separation, force, _ = contact.curve[-1]
    surface = separation - force / machine
    return surface + gaps - backing.apply(contact.forces)

"""A smooth peak of the force, without the ripple that the rows of patches put on it.

The force ripples by a share that goes as the patches' size, so its maximum is too high. The energy
hardly ripples, since an equilibrium makes it stationary, and its slope is the force.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from fibrils.mechanics.peeling.continuation import Path

# The energy is fitted over this many rows of patches each way, or this share of the attached area
# if that is less. Two rows leave about an eighth of the ripple.
_ROWS, _WIDEST = 2.0, 0.35
# A cubic is fitted to this many states, and trusted over this share of their span.
_STATES, _TRUSTED = 7, 0.6
# The states are moved at most this often towards a peak that lies beyond the trusted part.
_MOVES = 3


@dataclass(frozen=True)
class SmoothPeak:
    """The greatest slope of the energy, the attached area there, and the fit's reach in area."""

    force: float
    area: float
    reach: float


def smooth_peak(path: Path, area: float, accuracy: float) -> SmoothPeak | None:
    """Return the peak near this area, or None if it is next to the start, a snap or a new front."""
    near = min(path.states, key=lambda state: abs(state.area - area))
    row = float(path.bed.areas[(near.damage > 0) & (near.damage < 1)].sum())
    reach, found = min(_ROWS * row, _WIDEST * area), None
    for _ in range(_MOVES + 1):
        if not reach or area + reach >= path.bed.area or area <= 2 * reach:
            return None
        wanted = np.linspace(area + reach, area - reach, _STATES)
        states = [path.near(each, 0.6 * reach / _STATES, accuracy) for each in wanted]
        separation = np.array([state.separation for state in states])
        if (separation[2:] <= separation[:-2]).any() or (states[0].seeds != states[-1].seeds).any():
            return None
        scaled = (separation - separation[0]) / np.ptp(separation)
        energy = np.array([state.energy - states[0].energy for state in states])
        trusted = 0.5 + _TRUSTED * np.linspace(-0.5, 0.5, 41)
        force = Polynomial.fit(scaled, energy, 3).deriv()(trusted) / np.ptp(separation)
        best = int(force.argmax())
        if found and force[best] <= found.force and best in (0, len(trusted) - 1):
            break
        areas = [state.area for state in states]
        area = float(Polynomial.fit(scaled, areas, 2)(trusted[best]))
        found = SmoothPeak(float(force[best]), area, reach)
        if 0 < best < len(trusted) - 1:
            break
    return found

"""A law given as rows of strain and stress, joined by rising cubics."""

import numpy as np

from fibrils.laws.law import Law
from fibrils.laws.roots import rising_root
from fibrils.runtime.types import Floats, Ints

# A cubic rises throughout if its end slopes lie between 0 and 3 times its chord's (Fritsch and
# Carlson). Staying well inside that range keeps the tangent compliance finite.
_LEAST_SLOPE, _GREATEST_SLOPE = 0.1, 2.5
# A slope that grows by less than this share along a piece is straight but for rounding.
_STRAIGHT = 1e-9


class Table(Law):
    """The cubic Hermite interpolant of the stress against the strain.

    It has a continuous slope, rises strictly, and is of fourth order in the rows' spacing. Beyond
    the first and last rows it goes on along its tangents, so that an iteration may step outside.

    Parameters
    ----------
    strain, stress
        Both must rise strictly, and one row must be (0, 0).

    Attributes
    ----------
    modulus
        The slope at zero, in the units of `stress`.
    """

    name = "table"
    takes_curve = True

    def __init__(self, strain: Floats, stress: Floats) -> None:
        slope = _slopes(strain, stress)
        self.modulus = float(slope[strain == 0][0])
        stress, slope = stress / self.modulus, slope / self.modulus
        self._strain, self._stress = strain, stress
        # Piece k lies between rows k - 1 and k. It is expanded about the row nearer to zero, so
        # that nothing cancels at a small strain. The two outer pieces are straight.
        after = np.arange(len(strain) + 1)
        is_tensile = after > np.argmax(strain == 0)
        near = after - is_tensile
        far = np.clip(after - 1 + is_tensile, 0, len(strain) - 1)
        is_outer = near == far
        width = np.where(is_outer, 1.0, strain[far] - strain[near])
        chord = np.where(is_outer, slope[near], (stress[far] - stress[near]) / width)
        quadratic = (3 * (chord - slope[near]) + (slope[near] - slope[far])) / width
        cubic = ((slope[near] - chord) + (slope[far] - chord)) / width**2
        self._pieces = np.array([strain[near], stress[near], slope[near], quadratic, cubic])
        self._chord, self._width = chord, np.where(is_outer, np.inf, abs(width))
        curvature = np.maximum(quadratic, quadratic + 3 * cubic * width)
        self._is_concave = bool((curvature * abs(width) <= _STRAIGHT * chord).all())

    @property
    def softens(self) -> bool:
        return self._is_concave

    @property
    def strain_range(self) -> tuple[float, float]:
        return float(self._strain[0]), float(self._strain[-1])

    def stress(self, strain: Floats) -> Floats:
        start, base, a, b, c = self._pieces[:, _piece(self._strain, strain)]
        x = strain - start
        return base + x * (a + x * (b + x * c))

    def strain(self, stress: Floats) -> tuple[Floats, Floats]:
        piece = _piece(self._stress, stress)
        start, base, a, b, c = self._pieces[:, piece]
        rise, width = stress - base, self._width[piece]

        def excess(x: Floats) -> tuple[Floats, Floats]:
            return x * (a + x * (b + x * c)) - rise, a + x * (2 * b + 3 * x * c)

        guess = rise / self._chord[piece]
        end = np.where(np.isinf(width), 2 * guess, np.copysign(width, rise))
        x = rising_root(excess, guess, np.minimum(end, 0), np.maximum(end, 0))
        return start + x, 1 / excess(x)[1]


def _piece(rows: Floats, values: Floats) -> Ints:
    return np.searchsorted(rows, values, side="right")


def _slopes(strain: Floats, stress: Floats) -> Floats:
    """Return the slope at each row: a quintic spline's, kept to the shape of the rows.

    The slope at zero is the modulus, and zero is often the first row. The usual monotone
    interpolant (PCHIP) is only of second order there, and of first order between uneven rows.
    """
    from scipy.interpolate import make_interp_spline  # Only a case with a table pays the import.

    width = np.diff(strain)
    chord = np.diff(stress) / width
    if len(chord) == 1:
        return np.repeat(chord, 2)
    slope = make_interp_spline(strain, stress, k=min(5, len(chord)))(strain, 1)
    # A spline rings about a corner. So each slope must lie between the chords on its two sides,
    # except at an inflection, where a smooth curve's does not. At an end, the missing chord is
    # extrapolated from the next two.
    bend = np.diff(chord)
    first = chord[0] - 2 * bend[0] * width[0] / (width[0] + width[1])
    last = chord[-1] + 2 * bend[-1] * width[-1] / (width[-1] + width[-2])
    left, right = np.append(first, chord), np.append(chord, last)
    before, after = np.pad(bend, (2, 0)), np.pad(bend, (0, 2))
    leeway = np.minimum(abs(before), abs(after)) * (np.sign(before) == -np.sign(after))
    slope = np.clip(slope, np.minimum(left, right) - leeway, np.maximum(left, right) + leeway)
    flatter = np.minimum(np.append(chord[0], chord), np.append(chord, chord[-1]))
    return np.asarray(np.clip(slope, _LEAST_SLOPE * flatter, _GREATEST_SLOPE * flatter))

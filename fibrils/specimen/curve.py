"""The value of `fibril.curve`: a user's rows of strain and stress, and the law that they give."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fibrils.laws import LAWS, Law
from fibrils.laws.table import Table
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.digits import apart
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen import smoothing
from fibrils.specimen.keys import LARGEST, Quoted, QuotingError

CURVE_KEY = "fibril.curve"
CURVE_COLUMNS = {"strain": None, "stress": "stress"}
"""The columns of a curve, with the dimension of each. A strain is a pure number."""

# Longer curves are thinned to this many rows, so that a case that holds one stays within
# MAX_CASE_BYTES.
_MOST_ROWS = 15_000
# Strains are rounded to this many digits of their range, so that 1e-17 is zero.
_DIGITS = 12
# Noise below this share of the usual rise between rows changes a slope by a few parts in a
# thousand at most, and is left alone.
_HARMLESS_NOISE = 1e-3
# A drop of more than this many standard deviations is a fall. The extremes of 15,000 normal
# values lie about this far apart.
_FALL_DEVIATIONS = 8.0
# The shares below are of the range of the stress. They are judgements, which trade refusing a
# usable measurement against smoothing a real feature away.
# A smaller drop is never a fall, and a larger one always is.
_LEAST_FALL, _CERTAIN_FALL = 0.002, 0.25
# Stresses at one strain may differ by this much, besides the noise.
_REPEAT_SPREAD = 0.05
# The stress at zero strain may be this much, besides the noise.
_GREATEST_OFFSET = 0.02
# The shares below are of the range of the strain.
# A stress that stays the same for longer than this is a plateau, and not a coarse reading.
_LONGEST_TIE = 0.1
# The rows may start this far from zero, or two of their own steps if that is more.
_GREATEST_GAP = 0.05
# Rows that miss the origin by less than this share of the nearest stress aim at it.
_AIMED = 0.01


@dataclass(frozen=True, repr=False)
class Curve:
    """Nominal stress against nominal strain as it was given, in order of strain.

    Make one with `from_rows`. Any smoothing is repeated from these rows, so a stored case gives
    the same law and the same warnings.
    """

    strain: tuple[float, ...]
    stress: tuple[float, ...]

    @classmethod
    def from_rows(
        cls, strain: Any, stress: Any, rows: Ints | None = None, source: str = CURVE_KEY
    ) -> "Curve":
        """Return the curve through rows in any order. Errors name `source` and one of `rows`."""
        try:
            strain, stress = np.array([strain, stress], float).reshape(2, len(strain))
        except (TypeError, ValueError):
            raise InputError(f"{source}: needs two equally long lists of numbers") from None
        rows = np.arange(1, len(strain) + 1) if rows is None else rows
        try:
            _require_usable(strain, stress, rows)
            order = np.lexsort((stress, strain))
            if len(order) > _MOST_ROWS:
                order = order[np.linspace(0, len(order) - 1, _MOST_ROWS).astype(int)]
            _rising_rows(strain[order], stress[order], rows[order])
        except _RowError as error:
            raise QuotingError(source, *error.parts) from None
        return cls(tuple(strain[order].tolist()), tuple(stress[order].tolist()))

    @property
    def modulus(self) -> float:
        """The slope at zero."""
        return Table(*_prepared(self)[:2]).modulus

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """What had to be done to the rows to make a law of them."""
        return _prepared(self)[2]

    def __repr__(self) -> str:
        return f"{len(self.strain)} rows, strain from {self.strain[0]:.4g} to {self.strain[-1]:.4g}"


def curve_rule(value: Any) -> Curve:
    """Check `fibril.curve`, which is a `Curve` or a table of its two columns."""
    if isinstance(value, Curve):
        return value
    if not isinstance(value, Mapping) or set(value) != set(CURVE_COLUMNS):
        raise ValueError(
            "a table {strain = [...], stress = [...]}, or in a case being loaded a file's name"
        )
    return Curve.from_rows(value["strain"], value["stress"])


@lru_cache(maxsize=16)
def law_named(name: str, curve: Curve | None = None) -> Law:
    """Return the law that `fibril.law` names. Only a law that takes a curve uses `curve`."""
    kind: Any = LAWS[name]
    if kind.takes_curve and curve is None:
        raise InputError(f"{CURVE_KEY}: needed for law = '{name}'")
    law: Law = kind(*_prepared(curve)[:2]) if kind.takes_curve else kind()
    return law


class _RowError(Exception):
    """A fault in the rows, worded to follow the name of their source."""

    def __init__(self, cause: str | list[str | Quoted], rows: Iterable[int] = ()) -> None:
        numbers = [str(row) for row in rows]
        where = f", row{'s' * (len(numbers) > 1)} {' and '.join(numbers)}" if numbers else ""
        self.parts = [f"{where}: ", *([cause] if isinstance(cause, str) else cause)]
        super().__init__("".join(map(str, self.parts)))


def _stress(value: float, digits: int = 6) -> Quoted:
    text = f"{value:.{digits}g}"
    return Quoted(float(text), "stress", CURVE_KEY, text)


type _Prepared = tuple[Floats, Floats, tuple[Diagnostic, ...]]


@lru_cache(maxsize=16)
def _prepared(curve: Curve) -> _Prepared:
    rows = np.arange(1, len(curve.strain) + 1)
    return _rising_rows(np.array(curve.strain), np.array(curve.stress), rows)


def _require_usable(strain: Floats, stress: Floats, rows: Ints) -> None:
    """Refuse rows, in their given order, that cannot be one curve of nominal values."""
    for name, values in (("strain", strain), ("stress", stress)):
        for k in np.flatnonzero(~(abs(values) <= LARGEST)):
            raise _RowError(f"{name} must be a finite number, got {values[k]}", [rows[k]])
    if len(np.unique(strain)) < 2:
        raise _RowError("needs at least two rows of different strains")
    if strain[k := strain.argmin()] <= -1:
        raise _RowError(
            f"a nominal strain must be above -1, got {apart(strain[k], -1, '.6g')[0]}; if it is in "
            "per cent, head the column 'strain (%)'",
            [rows[k]],
        )
    if strain.max() <= 0:
        raise _RowError("has no row in tension; strain and stress are positive there")
    # Sorted together, the two branches of a loop would pass for noise.
    k = strain.argmax()
    branches = (strain[: k + 1], strain[k:][::-1])
    tops = [branch[branch > strain[k] / 2] for branch in branches]
    if all(len(t) > 4 and np.ptp(t) > strain[k] / 4 and _is_in_order(t) for t in tops):
        raise _RowError(
            "the strain turns back, as in a loop of loading and unloading; keep one branch",
            [rows[k]],
        )


def _is_in_order(values: Floats) -> bool:
    """Return whether values rise, but for jitter, and so are not rows in a random order."""
    return bool((np.maximum.accumulate(values) - values).max() < np.ptp(values) / 10)


def _rising_rows(strain: Floats, stress: Floats, rows: Ints) -> _Prepared:
    """Return sorted rows as ones that rise strictly through (0, 0), and what that took."""
    rounded = np.round(strain / np.ptp(strain), _DIGITS)
    _, first, counts = np.unique(rounded, return_index=True, return_counts=True)
    given, spread = stress, np.maximum.reduceat(stress, first) - np.minimum.reduceat(stress, first)
    strain = np.where(rounded == 0, 0.0, strain)[first]
    stress = np.where(spread > 0, np.add.reduceat(stress, first) / counts, stress[first])
    noise, rises, size = smoothing.noise(strain, stress), np.diff(stress), np.ptp(given)
    usual = float(np.median(noise))
    allowed = _FALL_DEVIATIONS * np.maximum(noise, usual)
    for k in np.flatnonzero(spread > allowed * np.sqrt(counts) + _REPEAT_SPREAD * size):
        ends = [first[k], first[k] + counts[k] - 1]
        lower, upper = map(_stress, given[ends])
        raise _RowError(
            [f"the strain {strain[k]:.6g} has two stresses, ", lower, " and ", upper],
            sorted(rows[ends]),
        )
    rows = rows[first]
    _require_rising(strain, stress, rows, allowed)
    if strain[0] > max(_GREATEST_GAP * strain[-1], 2 * (strain[1] - strain[0])):
        raise _RowError(
            f"the curve must pass through zero, but starts at a strain of {strain[0]:.6g}",
            rows[:1],
        )
    nearest = abs(strain).argmin()
    found: tuple[Diagnostic, ...] = ()
    if spread.any() or rises.min() <= 0 or usual > _HARMLESS_NOISE * np.median(rises):
        # No row counts for more than 25 usual ones, lest a chance run of quiet rows rule the fit.
        deviation = np.maximum(noise, usual / 5) if usual else np.ones(len(noise))
        fit = smoothing.rising_fit(strain, stress, deviation)
        found = (_smoothed(fit, abs(np.interp(strain, fit.strain, fit.stress) - stress)),)
        strain, stress = fit.strain, fit.stress
    elif strain[nearest]:
        strain, stress = _with_row_at_zero(strain, stress)
    offset = stress[strain == 0][0]
    if abs(offset) > _GREATEST_OFFSET * size + allowed[nearest] / 2:
        raise _RowError(
            [
                "the curve must pass through zero, but its stress at zero strain is ",
                _stress(offset, 4),
            ],
            [rows[nearest]],
        )
    if abs(offset) > max(noise[nearest], usual, _HARMLESS_NOISE * rises.mean()):
        text = (
            f"{CURVE_KEY}: the stress at zero strain is not zero but {_per_cent(offset / size)} of "
            "the stress's range, which was taken off every row"
        )
        found += (Diagnostic("curve-offset", CURVE_KEY, text),)
    return strain, stress - offset, found


def _require_rising(strain: Floats, stress: Floats, rows: Ints, allowed: Floats) -> None:
    """Refuse a drop that is more than the noise `allowed` at each row, and a plateau."""
    size = np.ptp(stress)
    # The mean of several rows has less noise, and shows a slow fall that single rows hide.
    for count in (c for c in (1, 4, 16, 64) if c == 1 or 4 * c <= len(stress)):
        mean, limit = (np.convolve(v, np.ones(count) / count, "valid") for v in (stress, allowed))
        limit = np.clip(limit / np.sqrt(count), _LEAST_FALL * size, _CERTAIN_FALL * size)
        for k in np.flatnonzero(np.maximum.accumulate(mean) - mean > limit):
            peak, shift = mean[:k].argmax(), count // 2
            raise _RowError(
                [
                    "the stress falls to ",
                    _stress(mean[k]),
                    f" at a strain of {strain[k + shift]:.6g}, from ",
                    _stress(mean[peak]),
                    f" in row {rows[peak + shift]}, which is more than noise; the curve must rise, "
                    "so correct it or end it at its peak",
                ],
                [rows[k + shift]],
            )
    starts = np.flatnonzero(np.append(True, np.diff(stress) != 0))
    ends = np.append(starts[1:], len(stress)) - 1
    for k in np.flatnonzero(strain[ends] - strain[starts] > _LONGEST_TIE * np.ptp(strain)):
        raise _RowError(
            [
                "the stress stays at ",
                _stress(stress[starts[k]]),
                f" from row {rows[starts[k]]} to row {rows[ends[k]]}; the curve must rise",
            ],
            [rows[starts[k] + 1]],
        )


def _with_row_at_zero(strain: Floats, stress: Floats) -> tuple[Floats, Floats]:
    """Return the rows and one at zero strain, from the cubic through the nearest four."""
    near = np.argsort(abs(strain))[:4]
    at_zero = np.polynomial.Polynomial.fit(strain[near], stress[near], len(near) - 1)(0.0)
    k = int(np.searchsorted(strain, 0.0))
    if abs(at_zero) <= _AIMED * abs(stress[near[0]]):
        at_zero = 0.0
    # Beside a corner the cubic may overshoot its neighbours. The chord cannot.
    if not (stress[k - 1] if k else -np.inf) < at_zero < stress[k]:
        i = max(k, 1)
        at_zero = stress[i] - strain[i] * (stress[i] - stress[i - 1]) / (strain[i] - strain[i - 1])
    return np.insert(strain, k, 0.0), np.insert(stress, k, at_zero)


def _smoothed(fit: smoothing.Fit, moved: Floats) -> Diagnostic:
    moved = moved / np.ptp(fit.stress)
    return Diagnostic(
        "curve-smoothed",
        CURVE_KEY,
        f"{CURVE_KEY}: the rows are noisy, and were smoothed to a rising curve; they lie "
        f"{_per_cent(np.sqrt(np.mean(moved**2)))} of the stress's range from it (rms), and at "
        f"most {_per_cent(moved.max())}. Its slope at zero, the default of fibril.modulus, "
        f"is uncertain by about {_per_cent(fit.slope_error)}",
    )


def _per_cent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"

"""A force curve as an instrument wrote it, and as the model would state it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Ints
from studies.engine.outcome import accepts_warnings

SIGNS = ("positive", "negative")
"""The sign that tension, and so adhesion, may have in a file."""

DIRECTIONS = ("away", "towards")
"""Where a file's displacement may grow: away from the surface, as a gap does, or towards it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """Readings in the order of time and in the case's units, with the instrument's signs and zeros.

    Attributes
    ----------
    time
        In seconds, if it was recorded.
    rows
        Each reading's row in `source`; by default its number, from 1.
    starts
        The index of the first reading of each block but the first.
    direction, sign
        What the layout implies, for when the readings do not show it: a gap grows "away".
    is_computed
        Whether these are the corners of a model's curve, with no noise and no offset of the force.
    notes
        What was assumed, overruled and skipped.
    origins
        Which columns were read, and in which units.
    """

    displacement: Floats
    force: Floats
    time: Floats | None = None
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    starts: tuple[int, ...] = ()
    direction: str | None = None
    sign: str | None = None
    is_computed: bool = False
    source: str = "curve"
    notes: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.rows):
            object.__setattr__(self, "rows", np.arange(1, np.size(self.force) + 1))
        for name in ("force", "displacement", "time")[: 2 if self.time is None else 3]:
            try:
                values = np.asarray(getattr(self, name), float)
            except (TypeError, ValueError):
                raise InputError(f"{self.source}: the {name} must be numbers") from None
            if values.shape != (len(self.rows),):
                raise InputError(f"{self.source}: needs one {name} for each reading")
            if not (good := np.isfinite(values)).all():
                raise InputError(
                    f"{self.source}, row {self.rows[good.argmin()]}: the {name} must be a finite "
                    f"number, got {values[good.argmin()]}"
                )
            object.__setattr__(self, name, values)


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What is known of a recording, and so not taken from its readings.

    Attributes
    ----------
    force_zero
        The force that the file shows out of contact, in the case's units.
    contact
        The displacement that the file shows at first touch, in the case's units. If every fibril
        starts attached, that at which the retraction passes zero force.
    sign
        Whether adhesion is "positive" or "negative" in the file.
    direction
        Whether the file's displacement grows "away" from the surface or "towards" it.
    cycle
        The one cycle to keep, from 1.
    """

    force_zero: float | None = None
    contact: float | None = None
    sign: str | None = None
    direction: str | None = None
    cycle: int | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--force-zero", self.force_zero), ("--contact", self.contact)):
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{flag}: must be a finite number, got {value!r}")
        for flag, word, words in (
            ("--adhesion", self.sign, SIGNS),
            ("--direction", self.direction, DIRECTIONS),
        ):
            if word is not None and word not in words:
                raise InputError(f"{flag}: must be {' or '.join(words)}, got {word!r}")
        if self.cycle is not None and not (isinstance(self.cycle, Integral) and self.cycle > 0):
            raise InputError(f"--cycle: must be a whole number from 1, got {self.cycle!r}")


@dataclass(frozen=True, eq=False)
class Branch:
    """Consecutive readings: the separation from the contact point, the tension, and their rows."""

    separation: Floats
    force: Floats
    rows: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle:
    """One retraction, with the approach and the hold before it if they were recorded.

    Attributes
    ----------
    number
        Its place in the file, from 1.
    preload
        The compression at the end of the approach, or else at the first reading; 0 if none.
    pull_off
        The largest tension that was read; 0 if none stands out of the noise.
    detached
        Whether the retraction ends out of contact. If not, the true pull-off may be larger.
    contact
        The displacement in the file at which the separation is zero.
    contact_from
        "touch" of the approach, "crossing" of zero force by the retraction, or "given". Only
        without tilt, curvature or uneven tips is the crossing also the first touch.
    """

    number: int
    approach: Branch | None
    hold: Branch | None
    retraction: Branch
    preload: float
    pull_off: float
    detached: bool
    contact: float
    contact_from: str


@accepts_warnings
@dataclass(frozen=True, eq=False, kw_only=True)
class Interpretation:
    """A recording with tension positive, separation growing away, and no force out of contact.

    Attributes
    ----------
    cycles
        All `n_cycles` of them, or the one that was asked for.
    noise, displacement_noise
        The standard deviation of one reading.
    force_zero
        The force that the file shows out of contact; with drift, in the middle of the test.
    force_zero_error
        Its standard error: 0 if it was given, and inf if no reading is out of contact.
    drift
        The change of the zero from the first reading to the last, which was taken off.
    findings
        What was found or given, in sentences.
    own_diagnostics
        What may make a fit to these cycles wrong.
    """

    cycles: tuple[Cycle, ...]
    n_cycles: int
    noise: float
    displacement_noise: float
    force_zero: float
    force_zero_error: float
    drift: float
    sign: str
    direction: str
    findings: tuple[str, ...]
    own_diagnostics: Sequence[Diagnostic] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the diagnostics."""
        return tuple(diagnostic.text for diagnostic in self.own_diagnostics)

"""The public `fit`: it reads a curve and the units of its arguments, and hands them on."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fibrilfem.files.force_curves.reader import read_curve
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.keys import LARGEST, SMALLEST, unquoted
from fibrils.specimen.units import SI, bare, is_quantity
from studies.fit.driver import fit_case
from studies.fit.outcome import Fit
from studies.fit.signals.recording import Overrides, Recording

type Curve = str | os.PathLike[str] | Sequence[ArrayLike] | np.ndarray | Recording


def fit(
    case: Case,
    curve: Curve | None = None,
    *,
    pull_off: Any = None,
    free: str | Iterable[str] | None = None,
    model: str | None = None,
    force_column: str | None = None,
    displacement_column: str | None = None,
    force_unit: str | None = None,
    displacement_unit: str | None = None,
    force_zero: Any = None,
    contact: Any = None,
    adhesion: str | None = None,
    direction: str | None = None,
    cycle: int | None = None,
) -> Fit:
    """Return the values of some keys that best explain a force curve, or a pull-off force.

    Parameters
    ----------
    case
        The specimen and the test. Its values of the free keys are only a start.
    curve
        A file as an instrument wrote it, or the two arrays `(displacement, force)` in the order of
        time. Arrays are pint quantities, or else in the units of the results.
    pull_off
        In place of a curve: a force, which gives `fibril.strength`. With `[scatter]` it is the
        mean. This, `force_zero` and `contact` are text such as "0.3 N", pint quantities, or
        numbers in the units of the results.
    free
        Any of "fibril.strength" (the default), "fibril.modulus", "backing.modulus", a layer's
        "backing.below.0.modulus", "load.machine_stiffness", "load.tilt_deg" and
        "scatter.weibull_modulus".
    model
        By default the cheapest that honours the case: "footprint", or "fem-pad" on a pad.
    force_column, displacement_column, force_unit, displacement_unit
        The headings and units, for a file that does not make them plain.
    force_zero, contact
        The force that the curve shows out of contact, and its displacement at first touch. With
        no preload and no approach, the second is where the retraction passes zero force. By default
        both are fitted.
    adhesion, direction
        Whether tension is "positive" or "negative" in the curve, and whether its displacement
        grows "away" from the surface or "towards" it. By default the readings tell.
    cycle
        The one cycle to fit, from 1. By default all are.

    Returns
    -------
    Fit
        `fitted[key]` has `value`, `uncertainty` (one standard deviation) and the 95% `interval`,
        in SI if the case has units. `ok` is false if the model does not fit.

    Examples
    --------
    >>> import fibrilfem
    >>> case = fibrilfem.example("small")
    >>> force = fibrilfem.solve(case.changed({"fibril.strength": 0.05})).pull_off_force
    >>> round(fibrilfem.fit(case, pull_off=force).fitted["fibril.strength"].value, 6)
    0.05
    """
    of_file: dict[str, Any] = {
        "force_column": force_column,
        "displacement_column": displacement_column,
        "force_unit": force_unit,
        "displacement_unit": displacement_unit,
    }
    given = Overrides(
        force_zero=_number(case, "--force-zero", force_zero, "force"),
        contact=_number(case, "--contact", contact, "length"),
        sign=adhesion,
        direction=direction,
        cycle=cycle,
    )
    force = _number(case, "--pull-off", pull_off, "force")
    if (curve is None) == (force is None):
        both = ", not both" if curve is not None else ""
        raise InputError(f"fit: give a curve or --pull-off FORCE{both}")
    if isinstance(curve, str | os.PathLike):
        recording = read_curve(Path(curve), in_si=bool(case.units), **of_file)
        return replace(fit_case(case, recording, free, model, given), **of_file)
    _refuse(of_file, "a curve's file")
    if force is None:
        return fit_case(case, _recording(case, curve), free, model, given)
    _refuse({"adhesion": adhesion, **vars(given)}, "a curve")
    if not SMALLEST <= force <= LARGEST:
        raise InputError(f"--pull-off: must be the size of the force, above 0; got {pull_off}")
    return fit_case(case, force, free, model, given)


def _refuse(options: dict[str, Any], needed: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')}: has no meaning without {needed}")


def _number(case: Case, flag: str, given: Any, dimension: str) -> float | None:
    """Return an argument in the case's units. Text must have a unit if the case has them."""
    if given is None:
        return None
    if case.units and isinstance(given, str) and unquoted(given) not in (given, 0):
        raise InputError(
            f"{flag}: {given} has no unit, but the case has units; write it as in "
            f'"{given.strip()} {SI[dimension]}"'
        )
    value = unquoted(bare(flag, given, dimension, in_si=bool(case.units)))
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{flag}: must be a finite {dimension}, got {given!r}")
    return float(value)


def _recording(case: Case, curve: Any) -> Recording:
    if isinstance(curve, Recording):
        return curve
    try:
        displacement, force = curve
    except (TypeError, ValueError):
        raise InputError("curve: must be a file, or the two arrays (displacement, force)") from None
    if is_quantity(displacement) != is_quantity(force):
        raise InputError("curve: only one of its two arrays has a unit; give both one, or neither")
    if is_quantity(force):
        displacement = bare("curve", displacement, "length", in_si=bool(case.units))
        force = bare("curve", force, "force", in_si=bool(case.units))
    recording = Recording(displacement=displacement, force=force)
    if not _ends_as_computed(recording):
        return recording
    note = "the arrays end in an upright jump to no force, and were taken for a computed curve"
    return replace(recording, is_computed=True, sign="positive", direction="away", notes=(note,))


def _ends_as_computed(recording: Recording) -> bool:
    """Return whether the last rows are those of `Response.loop`, as no instrument's are."""
    at, force = recording.displacement[-2:], recording.force[-2:]
    return len(at) == 2 and bool(at[0] == at[1] and force[0] > 0 == force[1])

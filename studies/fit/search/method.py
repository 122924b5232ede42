"""Chooses how thoroughly a fit searches, from the facts of the problem alone.

No clock and no predicted time enters the choice, so it is the same on every machine, and a better
forecast cannot move a fitted value.
"""

import math
from dataclasses import dataclass

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.catalogue.models import DiscreteModel
from studies.fit.forward.simulator import scales_with_strength
from studies.fit.keys import FIBRIL_MODULUS, STRENGTH, WEIBULL

SURVEY_SAMPLES = 12
"""With scatter, the global search runs on the mean of this many specimens."""

# The global search takes at most so many runs of the model for each free key. More did not change
# the minimum that it found.
_SURVEY_RUNS = 300
# With fewer runs than this for each key, which are five generations of ten, it is left out.
_LEAST_SURVEY_RUNS = 50
# A profile likelihood takes some tens of runs for each key, and needs so many to be allowed.
_PROFILE_RUNS = 40

# A search is allowed the number of detachments on the left, if the array has at most the fibrils on
# the right. The columns are for linear fibrils without and with a preload, and for any other law
# without and with a tilt. The entries are where release 0.1.0 reckoned twenty seconds of work.
_MOST_FIBRILS = {
    18_000: (19, 17, 1, 1),
    10_800: (42, 36, 3, 3),
    8000: (61, 51, 4, 4),
    7200: (69, 57, 5, 5),
    3600: (140, 110, 12, 10),
    1800: (257, 188, 25, 20),
    1200: (352, 249, 37, 29),
    900: (434, 301, 50, 37),
    600: (571, 386, 74, 52),
    300: (874, 574, 141, 91),
    150: (1325, 828, 264, 153),
    100: (1640, 1014, 375, 205),
    50: (2269, 1426, 669, 332),
    40: (2500, 1581, 801, 386),
}
# By the same reckoning a search is allowed at most so many approaches on a pad, and so many new
# closed-form backings, for fibrils on a lattice or off one.
_PAD_APPROACHES, _LATTICE_BUILDS, _IRREGULAR_BUILDS = 160, 190, 60


@dataclass(frozen=True)
class SearchMethod:
    """How a fit searches, and how it finds its intervals.

    Attributes
    ----------
    survey_runs
        The runs of the model in the global search; 0 if that is left out.
    is_expensive
        Whether the model allows only a few wide steps, and linearised uncertainties.
    step
        The relative step of a difference quotient. It spans the roughness of the model's numbers.
    """

    survey_runs: int
    is_expensive: bool
    step: float


def choose_search_method(
    case: Case, model: DiscreteModel, fibrils: Fibrils, free: tuple[str, ...], attached: int
) -> SearchMethod:
    """Return the method of a fit. `attached` counts the fibrils that the case's preload meets."""
    is_scattered = case.scatter.is_used or WEIBULL in free
    samples = case.scatter.samples if is_scattered else 1
    detachments = _allowed_detachments(case, model, len(fibrils), attached)
    if is_proportional(case, fibrils, free):
        detachments = math.inf
    builds = math.inf
    if rebuilds := rebuilds_backing(case, model, free):
        on_lattice = fibrils.lattice is not None
        builds = 0 if model.is_fem else _LATTICE_BUILDS if on_lattice else _IRREGULAR_BUILDS
    survey = min(detachments / min(samples, SURVEY_SAMPLES), builds, _SURVEY_RUNS * len(free))
    is_expensive = min(detachments / samples, builds) < _PROFILE_RUNS
    return SearchMethod(
        survey_runs=int(survey) if survey >= _LEAST_SURVEY_RUNS * len(free) else 0,
        is_expensive=is_expensive,
        step=5e-2 if is_scattered else 1e-2 if is_expensive else 1e-3 if rebuilds else 1e-5,
    )


def is_proportional(case: Case, fibrils: Fibrils, free: tuple[str, ...]) -> bool:
    """Return whether one run of the model, scaled, serves the whole fit."""
    return free == (STRENGTH,) and scales_with_strength(case, fibrils, free)


def rebuilds_backing(case: Case, model: DiscreteModel, free: tuple[str, ...]) -> bool:
    """Return whether each run needs a new compliance. One layer's modulus only scales it."""
    moves_backing = any(key.startswith("backing.") for key in free)
    if model.has_pillars:
        return moves_backing or FIBRIL_MODULUS in free
    return moves_backing and case.backing.is_stack


def _allowed_detachments(case: Case, model: DiscreteModel, fibrils: int, attached: int) -> float:
    load, is_linear = case.load, case.fibril.material.is_linear
    if model.has_pillars and not is_linear:
        return 0  # Each step of each detachment solves the whole mesh.
    has_approach = load.preload is not None and not model.has_pillars
    if math.isfinite(load.probe_radius):
        # The fibrils that a sphere leaves free are only checked, so they count for less. These
        # shares too follow the reckoning of release 0.1.0.
        fibrils = max(attached, min(fibrils // 2, 400), fibrils // 100)
    column = int(has_approach) if is_linear else 2 + bool(load.tilt_deg)
    allowed = max((n for n, most in _MOST_FIBRILS.items() if fibrils <= most[column]), default=0)
    return min(allowed, _PAD_APPROACHES) if has_approach and model.solves_sides else allowed

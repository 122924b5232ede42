"""The table of corrections: which stored points would not come out the same today.

A point holds the `REVISION` of the code that stored it, and one that holds none is of revision 0.
It is solved again if its numbers have moved, or if only a solve can tell which warnings it has now.
Otherwise it keeps its numbers, and gains the warnings that its case alone decides.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from fibrils.mechanics.level import Resolution
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, SolverError
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.outlines import Circle, Ellipse, Polygon, Rectangle
from fibrils.specimen.survey import survey
from fibrils.specimen.symmetry import is_axisymmetric
from studies.engine import gradings
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.diagnostics.backing_strain import backing_strain, root_strain
from studies.engine.diagnostics.full_contact import assumed_contact, no_preload_diagnostics
from studies.engine.diagnostics.strain import LARGE_STRAIN, backing_strain_at_strength
from studies.engine.diagnostics.validity import crowding_diagnostics
from studies.engine.result import Result
from studies.sweep.diagnostics import diagnostics_of, row_entries

# Above this many fibrils, the code that stored no `n_attached` released them in batches.
_FIRST_BATCHES_FROM = 12_000
# Forces that vary linearly over a convex array press no fibril beyond its strength while the total
# is above this share of the strengths, since a centroid lies within the middle third of any width.
_NONE_OVERPRESSED = 1 / 3
# For a bed of stress k per displacement, stored numbers moved by over 1e-5 from k R / E = 1e4 and
# from k H / E = 20. These limits are lower, which leaves room for a grading.
_STIFF_OVER_RADIUS, _STIFF_OVER_DEPTH = 1e3, 10.0
# From this many sides, Eq. 9's integral took too few points along a long one.
_MANY_SIDES = 64


@dataclass(frozen=True)
class _Stored:
    """A stored point. Its fibrils are laid out at most once, and only if a test asks for them."""

    row: dict[str, Any]
    case: Case
    model: str

    @property
    def is_bed(self) -> bool:
        return isinstance(MODELS[self.model], BedModel)

    @cached_property
    def fibrils(self) -> Fibrils:
        return survey(self.case) if self.is_bed else lay_out(self.case)

    def unsolved(self, fibrils: Fibrils) -> Result:
        """Return a result with no response, for the checks that read only its specimen."""
        return Result(model=self.model, case=self.case, fibrils=fibrils, response=cast(Any, None))


def _unordered_batches(point: _Stored) -> bool:
    """Batches let all overloaded fibrils go at once, which put a peel's pull-off 2.3e-3 low.

    Every release since the correction has stored `n_attached`.
    """
    row = point.row
    is_pulled_off = row["pull_off_force"] is not None
    return "n_attached" not in row and is_pulled_off and row["n_fibrils"] > _FIRST_BATCHES_FROM


def _pillar_off_axis(point: _Stored) -> bool:
    """A lone pillar on a cylinder was solved as if it stood on the axis."""
    backing, is_lone = point.case.backing, point.row["n_fibrils"] == 1
    if not (point.model == "fem-solid" and is_lone and backing.radius):
        return False
    return not is_axisymmetric(point.fibrils, backing)


def _rectangular_bed(point: _Stored) -> bool:
    """The stress was constant on cells, which missed a thin layer's flow and a corner's peak."""
    return point.model == "winkler" and isinstance(point.fibrils.outline, Rectangle)


def _strain_unchecked(point: _Stored) -> bool:
    """Strains were not checked under pressing, nor in the layers below, and the row lacks both."""
    case, fibrils = point.case, point.fibrils
    if case.load.preload is not None:
        return True
    is_low = point.row["first_detachment_force"] < _NONE_OVERPRESSED * fibrils.strength.sum()
    if is_low and assumed_contact(point.unsolved(fibrils), None):
        return True
    # Below the roots, all fibrils at their strength give only an upper estimate.
    at_strength = case.backing, fibrils, fibrils.strength
    is_deeper = backing_strain(*at_strength) > root_strain(*at_strength)
    return is_deeper and bool(backing_strain_at_strength(case, point.model, fibrils))


def _radii_unchecked(point: _Stored) -> bool:
    """The new checks of gaps and of the backing's strain need the radii, which the row lacks."""
    grading = point.case.grading
    return grading.vary == "radius" and grading.method != "uniform"


def _bed_not_followed(point: _Stored) -> bool:
    """A bed stopped at its first detachment, and so had no pull-off."""
    return point.is_bed and point.case.solve.detach == "full"


def _bed_preload_unknown(point: _Stored) -> bool:
    """A tilted bed did not say what preload its full contact needs."""
    return point.is_bed and bool(point.case.load.tilt_deg)


def _stiff_round_bed(point: _Stored) -> bool:
    """A stiff bed's rim was not resolved, nor by `winkler` the flow of a thin layer under it."""
    if not (point.is_bed and isinstance(outline := point.fibrils.outline, Circle)):
        return False
    backing, fibrils = point.case.backing, point.fibrils
    softest = min(layer.modulus for layer in backing.layers)
    per_length = fibrils.count / (outline.area * fibrils.compliance.mean() * softest)
    is_layer = not (MODELS[point.model].is_fem or backing.is_half_space)
    is_confined = is_layer and per_length * backing.depth > _STIFF_OVER_DEPTH
    return bool(is_confined or per_length * outline.radius > _STIFF_OVER_RADIUS)


def _coarse_outline(point: _Stored) -> bool:
    """Eq. 9 took an ellipse for a polygon, and had too few points on a many-sided polygon."""
    if not point.case.grading.method.startswith("asymptotic"):
        return False
    outline = point.fibrils.outline
    is_many_sided = isinstance(outline, Polygon) and len(outline.vertices) >= _MANY_SIDES
    return is_many_sided or isinstance(outline, Ellipse)


def _diameters_as_radii(point: _Stored) -> list[Diagnostic]:
    """Fibrils that touch, and a radius that looks like a diameter, passed unremarked."""
    return [*point.case.diagnostics, *crowding_diagnostics(point.case, point.fibrils)]


def _strain_at_roots(point: _Stored) -> list[Diagnostic]:
    """The backing's strain was checked only under springs of a law that is not linear."""
    case, fibrils = point.case, point.fibrils
    was_checked = not (fibrils.material.is_linear or MODELS[point.model].has_pillars)
    stress = (fibrils.strength / (np.pi * fibrils.radius**2)).max()
    if was_checked and stress > LARGE_STRAIN * case.backing.modulus:
        return []  # The row has the warning, in its former words.
    return backing_strain_at_strength(case, point.model, fibrils)


def _tilt_without_preload(point: _Stored) -> list[Diagnostic]:
    """Tilted fibrils were all taken as attached without a word, unless their tips were uneven.

    The preload that they need is given where that takes no mesh.
    """
    case, model, plain = point.case, MODELS[point.model], point.fibrils
    assumed = assumed_contact(point.unsolved(plain), None)
    if assumed is None or assumed.keys != ("load.tilt_deg",):
        return []
    assert not isinstance(model, BedModel)  # A tilted bed is solved again.
    if model.is_fem:
        text = f"{assumed.text(case)}. Solve this point alone to find the preload that this needs"
        return [Diagnostic("no-preload", "load.preload", text)]
    backing = model.backing(case, plain, [case.load.slope()], Resolution()).value
    graded = gradings.grade(case, plain, lambda _: backing)
    return no_preload_diagnostics(point.unsolved(graded), backing)


# Each correction has the revision that made it, and a test for the points that it changed.
_CORRECTIONS: tuple[tuple[int, Callable[[_Stored], bool]], ...] = (
    (1, _unordered_batches),
    (1, _pillar_off_axis),
    (1, _rectangular_bed),
    (1, _strain_unchecked),
    (1, _radii_unchecked),
    (2, _bed_not_followed),
    (2, _bed_preload_unknown),
    (2, _stiff_round_bed),
    (2, _coarse_outline),
)
# Each new warning that needs no solve has the revision that added it, and what gives it.
_NEW_WARNINGS: tuple[tuple[int, Callable[[_Stored], list[Diagnostic]]], ...] = (
    (1, _diameters_as_radii),
    (1, _strain_at_roots),
    (1, _tilt_without_preload),
)

REVISION = max(revision for revision, _ in (*_CORRECTIONS, *_NEW_WARNINGS))
"""The revision that new points hold."""


def brought_up_to_date(
    row: dict[str, Any], revision: int, case: Case, model: str
) -> dict[str, Any] | None:
    """Return the row of an earlier revision as it would be today; None if only a solve can tell."""
    point = _Stored(row, case, model)
    try:
        if any(since > revision and changed(point) for since, changed in _CORRECTIONS):
            return None
        new = [each for since, find in _NEW_WARNINGS if since > revision for each in find(point)]
    except (InputError, SolverError, KeyError, TypeError):  # It is now refused, or is damaged.
        return None
    had = diagnostics_of(row)
    codes, texts = {each.code for each in had}, {each.text for each in had}
    new = [each for each in new if each.code not in codes and each.text not in texts]
    return row | row_entries(had + new)

"""`design`: the best grading for a backing, compared with none and with the paper's."""

import math
from dataclasses import replace

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.detachment import EXACT_TILTS_UP_TO
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, MissingDependencyError, SolverError
from fibrils.runtime.lock import exclusive
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case, Scatter
from fibrils.specimen.layout import Fibrils, lay_out
from studies.design.equal_load import equal_sharing, for_given_fibrils
from studies.design.model_choice import confirming_model, designing_model, is_hyperelastic
from studies.design.optimiser import FACTORISE_UP_TO
from studies.design.outcome import NEW, DesignStudy
from studies.design.outer_iteration import Passes, blames_top, contrast_of, shapes_top
from studies.design.preload import partial_contact_diagnostics, require_whole_contact
from studies.design.scatter import Survival, sampled_results
from studies.design.tilts import TiltRange, TiltSurvey
from studies.engine import costs, gradings
from studies.engine.accuracy.tolerance import held_to_tolerance
from studies.engine.catalogue.models import DiscreteModel
from studies.engine.costs import Cost
from studies.engine.result import Result
from studies.engine.solver import Design, solve
from studies.engine.workspace import Workspace

DEFAULT_CONTRAST = 100.0
"""The bound for a range of tilts, whose optimum may otherwise ask for rigid fibrils."""

# The steepest tilt of a range is tried in so many directions, and half of it in every fourth.
# Each tilt takes a whole detachment of every grading, so this trades time against a missed worst.
_DIRECTIONS = 16
# A candidate is optimised for each of these shares of the range. The optimiser sees only the first
# detachment, and past that a milder design may win.
_SPREADS = (1.0, 0.5, 0.25)
# Where no other model can confirm, a mesh with cells of this relative size does. At third order
# that halves the error.
_FINER = 0.8


@exclusive
def design(
    case: Case,
    *,
    model: str | None = None,
    max_contrast: float | None = None,
    tilt_range_deg: float | None = None,
) -> DesignStudy:
    """Return the best grading of the case's mean compliance, made by varying `grading.vary`.

    Parameters
    ----------
    case
        The design is for its `grading.design_tilt_deg` or, if that is zero, for its load's tilt.
        It allows for a sphere and for tip offsets, with every nominal fibril attached. Strengths
        are those of the case's test, with its preload and machine, and then with its scatter.
    model
        One of separate fibrils; by default the cheapest that honours the case, which is
        "footprint" on a plain layer and "fem-pad" on a pad.
    max_contrast
        A bound on the largest compliance over the smallest.
    tilt_range_deg
        In degrees. If given, the worst strength over all tilts up to this angle, in any
        direction, is maximised instead.

    Returns
    -------
    DesignStudy
        Numbers are in SI if the case has units, and otherwise in the case's own.

    Examples
    --------
    >>> import fibrilfem
    >>> best = fibrilfem.design(fibrilfem.example("small"))
    >>> round(best.worst("design"), 6)  # Every fibril reaches its strength at once.
    1.0
    """
    chosen = designing_model(case, model)
    if max_contrast is not None and not 1 <= max_contrast < math.inf:
        raise InputError(f"max-contrast: must be a finite number from 1 up, got {max_contrast}")
    if tilt_range_deg is not None and not 0 <= tilt_range_deg < 90:
        raise InputError(f"tilt-range: must be from 0 to below 90 degrees, got {tilt_range_deg}")
    if tilt_range_deg and is_hyperelastic(case, chosen):
        raise InputError(
            f"tilt-range: fibril.law makes {chosen.name} hyperelastic, and a range takes about a "
            "hundred whole detachments; use a model of springs, or design for one tilt"
        )
    tilt = 0.0 if tilt_range_deg else case.grading.design_tilt_deg or case.load.tilt_deg
    aim = {"load.tilt_deg": tilt, "grading.design_tilt_deg": tilt, "grading.method": "optimal"}
    with Workspace() as workspace:
        designer = _Designer(
            case.changed(aim | {"solve.detach": "full"}), chosen, workspace, tilt_range_deg or 0.0
        )
        costs.announce("design", designer.cost(bounded=max_contrast is not None))
        designer.check_contact()
        rivals = designer.rivals()
        fibrils = designer.best(max_contrast, list(rivals.values()))
        compared = {NEW: fibrils, **rivals}
        results = {name: designer.result(name, each) for name, each in compared.items()}
        strengths = {name: designer.strengths(each) for name, each in compared.items()}
        surveys = {name: designer.survey(each) for name, each in compared.items() if tilt_range_deg}
        designer.warn_of_contacts(results, surveys)
        scatter = designer.sampled(compared, strengths)
        confirmation = designer.confirm(results[NEW])
    return DesignStudy(
        case=case,
        model=chosen.name,
        max_contrast=max_contrast,
        tilt_range_deg=tilt_range_deg,
        results=results,
        tilts=designer.tilts,
        strengths=strengths,
        confirmation=confirmation,
        own_diagnostics=designer.diagnostics,
        scatter=scatter,
        at_worst_tilt={name: each.at_worst for name, each in surveys.items()},
        pull_off_bounds={name: each.pull_off_bound for name, each in surveys.items()},
    )


def design_cost(case: Case, model: str, fibrils: Fibrils, *, bounded: bool, tilts: int) -> Cost:
    """Return the rough cost of a design with its three rivals. It is only announced."""
    if tilts > 1:
        case = case.changed({"load.tilt_deg": 1.0, "load.tilt_direction_deg": 45.0})
    optimisations = len(_SPREADS) if tilts > 1 else int(bounded)
    # The confirmation's finer mesh costs two. Where every grading has a mesh of its own, a
    # candidate takes about four.
    is_remeshed = shapes_top(case) or case.fibril.tip == "bonded"
    meshes = 3 + is_remeshed * (3 + 4 * (1 + optimisations))
    cost = costs.backing_cost(case, model, fibrils) * meshes + costs.report_cost(fibrils)
    cost += costs.response_cost(case, model, fibrils) * 5
    cost += costs.samples_cost(case, model, fibrils) * 4
    # An optimisation factorises the matrix, or else solves with it, about 400 times.
    first = case.changed({"solve.detach": "first", "load.preload": None})
    evaluation = costs.response_cost(first, model, fibrils)
    if len(fibrils) <= FACTORISE_UP_TO:
        evaluation = Cost(0.05 * (len(fibrils) / FACTORISE_UP_TO) ** 2)
    cost += evaluation * (400 * optimisations)
    if tilts == 1:
        return cost
    # From the size at which the tilts go in batches, their time grows as the power 1.5.
    exact = fibrils.subset(np.arange(len(fibrils)) < EXACT_TILTS_UP_TO)
    detachment = costs.response_cost(case, model, exact) * (len(fibrils) / len(exact)) ** 1.5
    return cost + detachment * (3 * tilts)


class _Designer:
    """Makes, solves and compares the gradings of one case, and solves each only once."""

    def __init__(
        self, case: Case, model: DiscreteModel, workspace: Workspace, tilt_range: float
    ) -> None:
        self._case, self._scatter = replace(case, scatter=Scatter()), case.scatter
        self._model, self._workspace = model, workspace
        self._plain, self._spread = lay_out(case), math.tan(math.radians(tilt_range))
        self._given = for_given_fibrils(self._case, self._plain)
        self._results: dict[Fibrils, Result] = {}
        self._ranges: dict[tuple[Fibrils, Resolution], TiltRange] = {}
        self._surveys: dict[Fibrils, TiltSurvey] = {}
        self._remeshes = (
            shapes_top(case) or case.fibril.tip == "bonded" or is_hyperelastic(case, model)
        )
        self.diagnostics: list[Diagnostic] = []
        self.tilts = [(case.load.tilt_deg, case.load.tilt_direction_deg)]
        if tilt_range:
            directions = (360 * np.arange(_DIRECTIONS) / _DIRECTIONS).tolist()
            self.tilts += [(tilt_range / 2, direction) for direction in directions[::4]]
            self.tilts += [(tilt_range, direction) for direction in directions]
        self._slopes = [replace(case.load, tilt_direction_deg=d).slope(t) for t, d in self.tilts]

    def cost(self, *, bounded: bool) -> Cost:
        name, tilts = self._model.name, len(self.tilts)
        case = replace(self._case, scatter=self._scatter)
        return design_cost(case, name, self._plain, bounded=bounded, tilts=tilts)

    def check_contact(self) -> None:
        """Refuse a preload that presses a sphere onto only part of the array."""
        if self._case.load.preload is not None and self._case.load.probe_radius < math.inf:
            require_whole_contact(self.result("uniform", self._plain))

    def warn_of_contacts(self, results: dict[str, Result], surveys: dict[str, TiltSurvey]) -> None:
        """Note the gradings that the preload attaches only in part."""
        fewest = {
            name: surveys[name].fewest_attached if surveys else result.n_attached
            for name, result in results.items()
        }
        where = " at the worst of the tilts" if self._spread else ""
        self.diagnostics += partial_contact_diagnostics(fewest, len(self._plain), where)

    def sampled(
        self, compared: dict[str, Fibrils], strengths: dict[str, Floats]
    ) -> Survival | None:
        """Return each grading's samples, at the tilt where it is nominally weakest."""
        if not self._scatter.is_used:
            return None
        case = replace(self._given, scatter=self._scatter)
        weakest = {n: (each, self.tilts[strengths[n].argmin()]) for n, each in compared.items()}
        return Survival(sampled_results(case, self._model.name, weakest, self._workspace), NEW)

    def rivals(self) -> dict[str, Fibrils]:
        """Return the ungraded fibrils, and those of the paper's gradings that can be made."""
        found = {"uniform": self._plain}
        # Only a solve shows whether a grading's top is feasible, or its strains are within the law.
        may_fail = shapes_top(self._case) or np.isfinite(self._plain.material.strain_range).any()
        for method in ["asymptotic"] * gradings.has_outline(self._case, self._plain) + ["discrete"]:
            try:
                graded = gradings.grade(self._case.changed({"grading.method": method}), self._plain)
                if may_fail:
                    self.result(method, graded)
                found[method] = graded
            except (InputError, SolverError) as error:
                if isinstance(error, SolverError) and not blames_top(error):
                    raise
                text = f"the paper's '{method}' grading cannot be made ({error})"
                self._warn("rival-infeasible", None, text)
        return found

    def best(self, max_contrast: float | None, rivals: list[Fibrils]) -> Fibrils:
        """Return equal load sharing if it will do, else the best candidate by full detachment."""
        contrast, candidates = max_contrast or DEFAULT_CONTRAST, list(rivals)
        if exact := self._equal_sharing(needed=not (max_contrast or self._spread)):
            is_within = contrast_of(exact) <= (max_contrast or math.inf)
            if not self._spread and is_within and self._attaches_all(exact):
                # Iterated on meshes, sharing is equal only to the tolerance, and a rival may tie.
                ties = self._within(rivals, max_contrast or math.inf) if self._remeshes else []
                return self._strongest([exact, *ties]) if ties else exact
            candidates.append(exact)
        allowed = self._within(candidates, max_contrast) if max_contrast else candidates
        if is_hyperelastic(self._case, self._model):
            self._warn(
                "sought-at-small-strain",
                "fibril.law",
                "the bounded grading was sought with springs of the fibrils' law on the body at "
                "small strain; its strength is the hyperelastic one, but may not be the highest",
            )
        passes = Passes(
            case=self._case,
            model=self._model,
            plain=self._plain,
            backing_of=self._backing,
            diagnostics=self.diagnostics,
        )
        for share in _SPREADS if self._spread else (0.0,):
            allowed.append(passes.optimised(share * self._spread, contrast))
        return self._strongest(allowed)

    def _attaches_all(self, fibrils: Fibrils) -> bool:
        has_approach = self._case.load.preload is not None
        return not has_approach or self.result("a candidate", fibrils).n_attached == len(fibrils)

    def _within(self, candidates: list[Fibrils], contrast: float) -> list[Fibrils]:
        """Return those that keep the bound and the mean."""
        # Eq. 9 keeps the mean over its outline, which is not quite that over the sites.
        mean = self._plain.compliance.mean()
        kept = [c for c in candidates if abs(c.compliance.mean() / mean - 1) < 1e-9]
        return [c for c in kept if contrast_of(c) <= contrast * (1 + 1e-9)]

    def _equal_sharing(self, *, needed: bool) -> Fibrils | None:
        """Return the grading that shares the load equally, or None if there is none to be made."""
        log.info("finding equal load sharing with %s", self._model.name)
        try:
            return equal_sharing(self._case, self._model, self._plain, self._workspace)
        except (InputError, SolverError) as error:
            unsettled = isinstance(error, SolverError)
            no_shape = shapes_top(self._case) and (unsettled or blames_top(error))
            if not (no_shape or isinstance(error, NegativeComplianceError)):
                raise
            if needed:
                kind = SolverError if unsettled else InputError
                raise kind(f"{error}; --max-contrast finds the best that can be made") from None
            if no_shape:
                text = f"equal load sharing is infeasible ({error})"
                self._warn("equal-sharing-infeasible", "backing.top", text)
            return None

    def result(self, name: str, fibrils: Fibrils) -> Result:
        """Return a grading's result at the case's own tilt."""
        if fibrils not in self._results:
            log.info("detaching: %s", name)
            self._results[fibrils] = self._solve(fibrils)
            if self._spread and self._remeshes:
                # Each grading has its own mesh, so its tilts are taken while that is at hand.
                self.survey(fibrils)
        return self._results[fibrils]

    def _solve(
        self, fibrils: Fibrils, model: str | None = None, at: Resolution | None = None
    ) -> Result:
        made = Design(fibrils, self._case.backing)
        name = model or self._model.name
        return solve(
            self._given, name, fields=False, workspace=self._workspace, design=made, resolution=at
        )

    def strengths(self, fibrils: Fibrils) -> Floats:
        """Return the pull-off over the strength of all the fibrils at each tilt."""
        if not self._spread:
            force = self.result("a candidate", fibrils).pull_off_force
            return np.array([force], float) / float(fibrils.strength.sum())
        return self.survey(fibrils).efficiencies

    def survey(self, fibrils: Fibrils) -> TiltSurvey:
        """Return a grading over the tilts, on a mesh that meets the tolerance at the worst."""
        if fibrils in self._surveys:
            return self._surveys[fibrils]
        log.info("detaching a grading at %d tilts", len(self.tilts))
        at = self._at(fibrils)
        tilts = self._range(fibrils, at)
        efficiencies = tilts.efficiencies(self._backing(fibrils, at))
        tilt, direction = self.tilts[efficiencies.argmin()]
        # An array that went in batches is too large to be detached again for an error estimate.
        mode = "first" if tilts.pull_off_bound else "full"
        case = self._given.changed(
            {"load.tilt_deg": tilt, "load.tilt_direction_deg": direction, "solve.detach": mode}
        )
        made = Design(fibrils, case.backing)
        worst = solve(case, self._model.name, fields=False, workspace=self._workspace, design=made)
        if worst.resolution != at:
            tilts = self._range(fibrils, worst.resolution)
            efficiencies = tilts.efficiencies(self._backing(fibrils, worst.resolution))
        if tilts.pull_off_bound:
            self._warn(
                "tilts-in-batches",
                "--tilt-range",
                f"over the range of tilts fibrils were released in batches, so those efficiencies "
                f"are within {tilts.pull_off_bound:.1%} of exact",
            )
        found = TiltSurvey(efficiencies, worst, tilts.fewest_attached, tilts.pull_off_bound)
        return self._surveys.setdefault(fibrils, found)

    def confirm(self, result: Result) -> Result | None:
        """Return the design's result by a second route."""
        log.info("confirming the design")
        try:
            if other := confirming_model(self._case, self._model):
                return self._solve(result.fibrils, other)
            finer = replace(result.resolution, scale=_FINER * result.resolution.scale)
            reason = "a confirmation takes one mesh, a little finer than the design's"
            return held_to_tolerance(self._solve(result.fibrils, at=finer), reason)
        except (InputError, MissingDependencyError, SolverError) as error:
            if isinstance(error, SolverError) and not blames_top(error):
                raise
            self._warn("unconfirmed", None, f"the design could not be confirmed ({error})")
            return None

    def _warn(self, code: str, key: str | None, text: str) -> None:
        self.diagnostics.append(Diagnostic(code, key, text))

    def _strongest(self, candidates: list[Fibrils]) -> Fibrils:
        """Return the first candidate of the highest worst efficiency."""
        if not self._spread:
            return max(candidates, key=lambda each: self.strengths(each).min())
        best, highest = candidates[-1], -math.inf
        # The optimised ones come last and mostly win, so that one tilt rules out each of the rest.
        for number, each in enumerate(reversed(candidates), 1):
            log.info("trying candidate %d of %d over the tilts", number, len(candidates))
            tilts = self._range(each, self._at(each))
            if (worst := tilts.worst(self._backing(each), highest)) >= highest:
                best, highest = each, worst
        return best

    def _range(self, fibrils: Fibrils, at: Resolution) -> TiltRange:
        if (fibrils, at) not in self._ranges:
            self._ranges[fibrils, at] = TiltRange(fibrils, self._slopes, self._case.load)
        return self._ranges[fibrils, at]

    def _at(self, fibrils: Fibrils) -> Resolution:
        return self._workspace.known_resolution(self._model, self._case, fibrils)

    def _backing(self, fibrils: Fibrils, at: Resolution | None = None) -> Compliance:
        at = at or self._at(fibrils)
        return self._workspace.level(self._model, self._case, fibrils, self._slopes, at).value

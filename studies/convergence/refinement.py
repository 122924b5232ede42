"""h, p and domain-size studies of a user's own case."""

from dataclasses import asdict, dataclass

from fibrils.case import Case
from fibrils.errors import InputError, TooLargeError
from fibrils.layout import lay_out
from fibrils.level import Resolution
from fibrils.progress import log
from studies import costs
from studies.convergence.sequences import Trend, trend
from studies.gradings import has_bed
from studies.models import model_named
from studies.result import Result
from studies.solving import solve

QUANTITIES = ("stiffness", "first_detachment_force")
_IN_3D_UP_TO = 100  # Fibrils. Larger arrays are studied in 3D only on request.


@dataclass(frozen=True)
class Refinement:
    """Results for falling `sizes`: the cells' scale, 1 / degree, or 1 / the domain's extent."""

    model: str
    kind: str
    sizes: list[float]
    results: list[Result]

    def values(self, quantity: str) -> list[float]:
        return [getattr(result, quantity) for result in self.results]

    def trend(self, quantity: str) -> Trend:
        return trend(self.sizes, self.values(quantity))

    def points(self) -> list[dict[str, object]]:
        return [
            {"model": self.model, "study": self.kind, "size": size, "unknowns": result.unknowns}
            | {quantity: getattr(result, quantity) for quantity in QUANTITIES}
            for size, result in zip(self.sizes, self.results, strict=True)
        ]

    def summary(self) -> list[dict[str, object]]:
        return [
            {"model": self.model, "study": self.kind, "quantity": quantity}
            | {"finest": values[-1], "last_change": abs(values[-2] / values[-1] - 1)}
            | asdict(self.trend(quantity))
            for quantity in QUANTITIES
            for values in [self.values(quantity)]
        ]


def default_models(case: Case) -> list[str]:
    """Return the finite-element models whose study takes no more than minutes."""
    fibrils = lay_out(case)
    large = "fem-pad" if case.backing.is_pad else "fem-kernel"
    discrete = "fem-footprint" if len(fibrils) <= _IN_3D_UP_TO else large
    return ["fem-winkler"] * has_bed(fibrils) + [discrete]


def refinement_cost(case: Case, model: str) -> costs.Cost:
    """Return the predicted cost of one model's studies."""
    fibrils, case = lay_out(case), case.changed({"solve.detach": "first"})
    flat = model_named(model).name != "fem-pad" and not costs.is_3d(case, model, fibrils)
    # A degree is counted as the scale at which quadratic elements have as many unknowns.
    scales = [
        at.scale * (1 if flat else 2 / (at.degree or 2)) ** 1.2
        for plan in _plans(case, model, flat).values()
        for at in plan.values()
    ]
    each = (costs.backing_cost(case, model, fibrils, scale) for scale in scales)
    return sum(each, costs.response_cost(case, model, fibrils) * len(scales))


def _plans(case: Case, model: str, flat: bool) -> dict[str, dict[float, Resolution]]:
    """Return the resolutions of each kind of study, by their sizes."""
    # In 2D the usual quartic elements are too accurate to show an order above the rounding.
    scales, coarse = ((2.0, 1.0, 0.5, 0.25), 1.5) if flat else ((2.0, 1.4, 1.0, 0.7), 2.0)
    plans = {
        "h": {s: Resolution(scale=s, degree=2, extent=1.0) for s in scales},
        "p": {1 / p: Resolution(scale=coarse, degree=p, extent=1.0) for p in range(2, 5 + flat)},
        "domain": {1 / e: Resolution(extent=e) for e in (0.125, 0.25, 0.5, 1.0)},
    }
    if case.backing.is_pad and model != "fem-kernel":
        del plans["domain"]  # A pad has no domain to cut off.
    return plans


def refinement_studies(case: Case, model: str) -> tuple[list[Refinement], list[str]]:
    """Return the studies of one model, and notes on any that memory cut short."""
    if not model_named(model).is_fem:
        raise InputError(f"model: '{model}' has no mesh to refine; choose a fem-* model")
    case = case.changed({"solve.detach": "first"})
    flat = solve(case, model, fields=False, resolution=Resolution(scale=2)).dimension == 2
    studies, notes = [], []
    for kind, plan in _plans(case, model, flat).items():
        log.info("%s study of %s", kind, model)
        results = []
        try:
            for at in plan.values():
                results.append(solve(case, model, fields=False, resolution=at))
        except TooLargeError as error:
            notes.append(f"the {kind} study of {model} stops after {len(results)} meshes ({error})")
        if len(results) >= 3:
            studies.append(Refinement(model, kind, list(plan)[: len(results)], results))
    return studies, notes

"""h, p and domain-size studies of a user's own case."""

from dataclasses import asdict, dataclass

from fibrils.case import Case
from fibrils.errors import InputError, TooLargeError
from fibrils.layout import lay_out
from fibrils.level import Resolution
from fibrils.progress import log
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
    discrete = (
        "fem-footprint" if len(fibrils) <= _IN_3D_UP_TO or case.backing.is_pad else "fem-kernel"
    )
    return ["fem-winkler"] * has_bed(fibrils) + [discrete]


def refinement_studies(case: Case, model: str) -> tuple[list[Refinement], list[str]]:
    """Return the studies of one model, and notes on any that memory cut short."""
    if not model_named(model).is_fem:
        raise InputError(f"model: '{model}' has no mesh to refine; choose a fem-* model")
    case = case.changed({"solve.detach": "first"})
    flat = solve(case, model, fields=False, resolution=Resolution(scale=2)).dimension == 2
    # In 2D the usual quartic elements are too accurate to show an order above the rounding.
    scales, coarse = ((2.0, 1.0, 0.5, 0.25), 1.5) if flat else ((2.0, 1.4, 1.0, 0.7), 2.0)
    plans = {
        "h": {s: Resolution(scale=s, degree=2, extent=1.0) for s in scales},
        "p": {1 / p: Resolution(scale=coarse, degree=p, extent=1.0) for p in range(2, 5 + flat)},
        "domain": {1 / e: Resolution(extent=e) for e in (0.125, 0.25, 0.5, 1.0)},
    }
    if case.backing.is_pad and model != "fem-kernel":
        del plans["domain"]  # A pad is meshed whole.
    studies, notes = [], []
    for kind, plan in plans.items():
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

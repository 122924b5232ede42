"""The tables of `converge`'s report, in fitting units and rounded to their uncertainties."""

import math

from studies.converge.best_estimate import Estimate
from studies.converge.convergence import Convergence
from studies.converge.refinement import QUANTITIES, Refinement
from studies.report.number_format import rounded, significant, words
from studies.report.page import Table
from studies.report.results import units_of
from studies.report.units import Unit

SEQUENCES = {"p": "degree", "h": "cell size", "domain": "domain", "spot": "spot"}
VARIED = {
    "p": "degree",
    "h": "cell size / default",
    "domain": "extent / usual extent",
    "spot": "radius of the loaded spot / default",
}


def places(study: Refinement) -> list[float]:
    """Return where a study's meshes lie on its axis."""
    return [round(1 / s, 6) for s in study.sizes] if study.kind in ("p", "domain") else study.sizes


def answer(outcome: Convergence) -> str:
    """Return a sentence with the first model's best estimates, if there are any."""
    for model, estimates in outcome.best_estimate.items():
        units = _units(outcome)
        parts = [
            f"{words(quantity)} {units[quantity].after(_value(estimate, units[quantity]))}"
            + " (its uncertainty is a guess)" * bool(estimate["unsettled"])
            for quantity, estimate in estimates.items()
        ]
        return f"Best estimate by {model}: {' and '.join(parts)}. "
    return ""


def best_table(outcome: Convergence, *, sources: bool) -> Table:
    """Return each model's best estimates, and if asked the shares of their uncertainties."""
    units = _units(outcome)
    return Table.of(
        [
            {
                "model": model,
                "quantity": units[quantity].heading(words(quantity)),
                "best estimate": _value(estimate, units[quantity]),
                "relative uncertainty": f"{estimate['uncertainty']:.1e}"
                + ", a guess" * bool(estimate["unsettled"]),
            }
            | {name: f"{share:.1e}" for name, share in estimate["sources"].items() if sources}
            for model, estimates in outcome.best_estimate.items()
            for quantity, estimate in estimates.items()
        ]
    )


def trends_table(outcome: Convergence) -> Table:
    """Return the limit and the order of each sequence."""
    units = _units(outcome)
    return Table.of(
        [
            {
                "model": row["model"],
                "sequence": SEQUENCES[row["study"]],
                "quantity": unit.heading(words(row["quantity"])),
                "limit": rounded(row["limit"] and row["limit"] / unit.factor, row["uncertainty"]),
            }
            | {name: row[name] for name in ("status", "law", "order", "last_change", "gci")}
            for row in outcome.summary
            for unit in [units[row["quantity"]]]
        ],
        digits=2,
    )


def meshes_table(outcome: Convergence) -> Table:
    """Return each mesh's results, with two digits of its sequence's last change."""
    units, rows = _units(outcome), []
    for study in outcome.refinements:
        columns = {}
        for quantity, unit in units.items():
            values = [value / unit.factor for value in study.values(quantity)]
            change = min(max(abs(values[-2] / values[-1] - 1), 1e-7), 0.1)
            digits = 2 - math.floor(math.log10(change))
            columns[unit.heading(words(quantity))] = [significant(v, digits) for v in values]
        rows += [
            {"model": study.model, "varied": VARIED[study.kind], "at": place}
            | {"unknowns": result.unknowns}
            | {name: column[k] for name, column in columns.items()}
            for k, (place, result) in enumerate(zip(places(study), study.results, strict=True))
        ]
    return Table.of(rows)


def checks_table(outcome: Convergence) -> Table:
    """Return the outside checks."""
    return Table.of([c.row() | {"difference": f"{c.difference:+.1e}"} for c in outcome.checks])


def _units(outcome: Convergence) -> dict[str, Unit]:
    return units_of([study.results[-1] for study in outcome.refinements], QUANTITIES)


def _value(estimate: Estimate, unit: Unit) -> str:
    return rounded(estimate["value"] / unit.factor, estimate["uncertainty"])

"""The wording of the verdict, a function for each sentence.

A sentence that does not apply is empty. Every number in one stands in a table of the report.
"""

import math
from typing import Protocol

from fibrils.mechanics.response import QUANTITIES
from fibrils.specimen.case import Case
from studies.engine.diagnostics.full_contact import AssumedContact
from studies.engine.regime import Regime
from studies.engine.result import Result
from studies.report import style
from studies.report.number_format import significant
from studies.report.results import attached_share, estimate_of, total, units_of
from studies.report.scatter import scatter_verdict
from studies.report.units import Unit
from studies.verify.comparison import Comparison, gap_text
from studies.verify.shares import Share, is_sure, step_shares, whole_share

# These two are choices of wording. A gap is "mostly" due to a step that is this share of those in
# its direction, and steps "cancel" if those against it come to this share of them.
_DOMINANT = 2 / 3
_CANCELLING = 1 / 4


class Findings(Protocol):
    """What the verdict reads of a `Verification`."""

    @property
    def case(self) -> Case: ...
    @property
    def own(self) -> Comparison: ...
    @property
    def beside(self) -> list[Comparison]: ...
    @property
    def sampled(self) -> Result | None: ...
    @property
    def assumed_contact(self) -> AssumedContact | None: ...
    @property
    def regime(self) -> Regime | None: ...
    @property
    def results(self) -> list[Result]: ...
    @property
    def failures(self) -> list[str]: ...
    @property
    def unreached(self) -> list[str]: ...


def verdict(outcome: Findings) -> str:
    """Return the whole verdict."""
    if outcome.failures:
        return f"These numbers are not verified: {outcome.failures[0]}."
    own = outcome.own
    sentences = [
        _what_is_compared(outcome),
        _gap(outcome, "stiffness"),
        _gap(outcome, list(own.error_budget)[-1]),
        _attached_by_preload(own),
        outcome.regime.sentence if outcome.regime else "",
        _attached_by_assumption(outcome),
        _grading(outcome),
        scatter_verdict(outcome.sampled) if outcome.sampled else "",
        _agreement(own),
    ]
    return " ".join(filter(None, sentences))


def causes(whole: Share, steps: list[Share]) -> str:
    """Return the end of a sentence about a gap. It names no step that lies within its error."""
    largest, *rest = sorted(steps, key=lambda step: -abs(step.size))
    if not largest.is_noticeable:
        return ", and no step stands out"
    opposed = [step for step in rest if step.size * largest.size < 0]
    along = [step for step in rest if step not in opposed]
    forwards, backwards = (sum(abs(s.size) for s in side) for side in (along, opposed))
    forwards += abs(largest.size)
    if backwards >= _CANCELLING * forwards:
        if against := next((step for step in opposed if step.is_noticeable), None):
            how = "partly cancel" if whole.is_noticeable else "cancel"
            return f"; steps {how}, and the largest is {_named(largest)}, against {_named(against)}"
    elif abs(largest.size) >= _DOMINANT * forwards:
        if whole.is_noticeable:
            return f", mostly through {_named(largest)}"
    elif along[0].is_noticeable:
        return f"; no step dominates, and the largest is {_named(largest)}, then {_named(along[0])}"
    return f"; of the steps, the largest is {_named(largest)}"


def _what_is_compared(outcome: Findings) -> str:
    own = outcome.own
    theory, specimen = own.chain[0][1], own.chain[-1][1]
    start = f"Leaving out {' and '.join(outcome.unreached)}, the" if outcome.unreached else "The"
    graded = f", both with the {own.grading} grading" * (own.grading != "uniform")
    nominal = "nominal " * (outcome.sampled is not None)
    compared = f"is compared with the {nominal}specimen by finite elements ({specimen}){graded}"
    if own.starts_from_bed:
        return f"{start} half-space theory, a continuous bed ({theory}), {compared}."
    return (
        f"{start} paper's discrete matrix on a half-space ({theory}) {compared}, since no model "
        "of the half-space theory's continuous bed takes this case."
    )


def _gap(outcome: Findings, quantity: str) -> str:
    own, unit = outcome.own, _unit(outcome, quantity)
    whole, words = whole_share(own, quantity, unit), style.QUANTITY_NAMES[quantity][0]
    subject = "The theory" if own.starts_from_bed else "The matrix"
    if whole.is_noticeable:
        size, side = (
            whole.quoted().lstrip("+-").replace("(-", "("),
            "low" if whole.size > 0 else "high",
        )
        claim = f"{subject} is {size} too {side} in {words}"
        if quantity != "stiffness":
            claim += f" ({_against(own.theory, own.specimen, quantity, unit, digits=4)})"
    else:
        claim = f"{subject} matches it in {words} ({whole.quoted()})"
    return f"{claim}{causes(whole, step_shares(own, quantity, unit))}."


def _attached_by_preload(own: Comparison) -> str:
    ours, theirs = own.specimen, own.theory
    if attached_share(ours) == attached_share(theirs) == 1:
        return ""
    other = f", and {theirs.n_attached} under {own.chain[0][1]}"
    other *= theirs.n_attached != ours.n_attached
    if own.starts_from_bed:
        other = f", and in the theory {total(theirs, 'n_attached')}"
    return f"The preload attaches {total(ours, 'n_attached')} fibrils{other}."


def _attached_by_assumption(outcome: Findings) -> str:
    if outcome.assumed_contact is None:
        return ""
    text = outcome.assumed_contact.text(outcome.case)
    return f"{text[0].upper()}{text[1:]}."


def _grading(outcome: Findings) -> str:
    results = {column.grading: column.specimen for column in (*outcome.beside, outcome.own)}
    name = next((name for name in ("asymptotic", "discrete") if name in results), None)
    if name is None or "uniform" not in results:
        return ""
    paper, plain = results[name], results["uniform"]
    quantity = _force_of(paper)
    word = _better_or_worse(paper, plain, quantity)
    # Efficiency is over the attached strength, so it ranks only gradings that attach as much.
    is_alike = math.isclose(paper.attached_strength, plain.attached_strength)
    if is_alike and paper.efficiency is not None:
        quantity = "efficiency"
    figures = _against(paper, plain, quantity, _unit(outcome, quantity))
    text = f"{style.QUANTITY_NAMES[quantity][0]} {figures}"
    if paper.n_attached != plain.n_attached:
        text += f", with {paper.n_attached} fibrils attached against {plain.n_attached}"
    return f"On the specimen, the paper's {name} grading is {word} none ({text})."


def _unit(outcome: Findings, quantity: str) -> Unit:
    """Return the unit that the tables give a total."""
    return units_of(outcome.results, [*QUANTITIES, "efficiency"])[quantity]


def _against(ours: Result, other: Result, quantity: str, unit: Unit, digits: int = 3) -> str:
    figures = [
        significant(getattr(result, quantity) / unit.factor, digits)
        if is_sure(estimate_of(result, quantity) or 0.0, digits)
        else total(result, quantity, unit)
        for result in (ours, other)
    ]
    return " against ".join(map(unit.after, figures))


def _agreement(own: Comparison) -> str:
    gap = gap_text(max(own.disagreement["stiffness"], own.disagreement["fibril_forces"]))
    return f"Finite elements ({own.wide_fem}) match the exact solution on a wide backing to {gap}."


def _better_or_worse(ours: Result, other: Result, force: str) -> str:
    gain = getattr(ours, force) - getattr(other, force)
    error = sum((estimate_of(r, force) or 0.0) * abs(getattr(r, force)) for r in (ours, other))
    # A first detachment may be near zero, whereas a pull-off is its own scale, however small.
    scale = other.pull_off_force or ours.attached_strength
    if abs(gain) < max(error, ours.case.solve.tolerance * scale):
        return "no different from"
    return "better than" if gain > 0 else "worse than"


def _force_of(result: Result) -> str:
    return "first_detachment_force" if result.pull_off_force is None else "pull_off_force"


def _named(step: Share) -> str:
    return f"{step.name} ({step.quoted()})"

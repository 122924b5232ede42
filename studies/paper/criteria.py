"""How a claim is judged. Each function gives the verdict and the criterion from the same limits."""

import operator
from dataclasses import dataclass
from decimal import Decimal

REPRODUCED, DIFFERS, UNDECIDED = "reproduced", "differs", "cannot be decided from the text"
RULE = (
    "The paper's wording sets each criterion, and we add no tolerance of our own. A count must be"
    " equal. A printed number is reproduced when ours rounds to its digits. A bound or a comparison"
    ' must hold as worded. "Approximately" is held to the paper\'s own bound on that quantity;'
    " with none, the claim cannot be decided from the text. Where an input is left out, we take it"
    " from the paper's other figures or infer it from its counts, and the note says so; if neither"
    " gives it, the claim cannot be decided."
)
_RELATIONS = {
    "below": operator.lt,
    "above": operator.gt,
    "at least": operator.ge,
    "at most": operator.le,
}


@dataclass(frozen=True)
class Claim:
    """One statement of the paper, beside our value.

    `ours` is None where the text leaves out something needed to compute it. `criterion` is what
    `ours` must meet, and `note` how we read the text where it leaves a choice.
    """

    where: str
    claim: str
    published: str
    ours: float | None
    verdict: str
    criterion: str = ""
    note: str = ""


def counted(where: str, claim: str, published: int, ours: int, note: str = "") -> Claim:
    """Judge a count."""
    verdict = _verdict(ours == published)
    return Claim(where, claim, str(published), ours, verdict, f"equal to {published}", note)


def printed(where: str, claim: str, published: str, ours: float | None, note: str = "") -> Claim:
    """Judge a number: ours must round to the digits that were printed."""
    half_digit = Decimal(5).scaleb(-1 - len(published.partition(".")[2]))
    low, high = Decimal(published) - half_digit, Decimal(published) + half_digit
    verdict = UNDECIDED if ours is None else _verdict(float(low) <= ours <= float(high))
    return Claim(where, claim, published, ours, verdict, f"from {low} to {high}", note)


def bounded(
    where: str, claim: str, published: str, ours: float, bound: tuple[str, float], note: str = ""
) -> Claim:
    """Judge a bound, such as ("at most", 0.02)."""
    relation, limit = bound
    verdict = _verdict(_RELATIONS[relation](ours, limit))
    return Claim(where, claim, published, ours, verdict, f"{relation} {limit:.4g}", note)


def found(where: str, claim: str, ours: float | None, searched: str, note: str = "") -> Claim:
    """Judge that something exists; `ours` is None if the search did not find it."""
    verdict = _verdict(ours is not None)
    return Claim(where, claim, "it exists", ours, verdict, f"found {searched}", note)


def approximate(where: str, claim: str, published: float, ours: float, note: str = "") -> Claim:
    """Report an "approximately" on which the paper puts no bound, with how far ours is from it."""
    gap = f"Ours is {abs(ours / published - 1):.1%} {'above' if ours > published else 'below'} it."
    criterion, note = "the paper gives no tolerance", f"{gap} {note}".strip()
    return Claim(where, claim, f"about {published:.3g}", ours, UNDECIDED, criterion, note)


def _verdict(holds: bool) -> str:
    return REPRODUCED if holds else DIFFERS

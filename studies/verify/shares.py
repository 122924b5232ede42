"""The numbers that both the verdict and the tables show, so that the two cannot differ."""

from dataclasses import dataclass

from studies.report.number_format import DIGITS, plus_minus
from studies.report.results import estimate_of
from studies.verify.comparison import Comparison

# From this error, in percent, `plus_minus` keeps one decimal or none. A sentence then quotes it.
_COARSE = 0.3


@dataclass(frozen=True)
class Share:
    """A signed change from the theory's side, in percent of the specimen's value.

    `error` is the sum of the estimates at its two ends; None if neither has one.
    """

    name: str
    percent: float
    error: float | None

    @property
    def is_noticeable(self) -> bool:
        """Whether it shows in a sentence's one decimal, and exceeds its error."""
        return round(self.percent, 1) != 0 and abs(self.percent) > (self.error or 0.0)

    def cell(self) -> str:
        """Return it for a table, with every digit that is known."""
        if self.error is None:
            return f"{self.percent:+z.3f}%"
        text = plus_minus(self.percent, self.error)
        return f"{'+' * text[0].isdigit()}{text}%"

    def quoted(self) -> str:
        """Return it for a sentence: to one decimal, or as in the table if that is not known."""
        return self.cell() if (self.error or 0.0) >= _COARSE else f"{self.percent:+z.1f}%"


def step_shares(column: Comparison, quantity: str) -> list[Share]:
    """Return the steps of a quantity's budget, in their order."""
    return [
        _share(column, quantity, step["step"], step["change"], (step["from"], step["to"]))
        for step in column.error_budget[quantity]["steps"]
    ]


def whole_share(column: Comparison, quantity: str) -> Share:
    """Return the gap from the theory to the specimen."""
    ends = column.chain[0][1], column.chain[-1][1]
    return _share(column, quantity, "whole gap", column.error_budget[quantity]["gap"], ends)


def _share(
    column: Comparison, quantity: str, name: str, change: float, ends: tuple[str, str]
) -> Share:
    results = [column.models[end] for end in ends]
    percent = 100 / abs(getattr(column.specimen, quantity))
    if not any(estimate_of(result, quantity) for result in results):
        return Share(name, percent * change, None)
    error = sum(
        (estimate_of(result, quantity) or 10.0**-DIGITS) * abs(getattr(result, quantity) or 0)
        for result in results
    )
    return Share(name, percent * change, percent * error)

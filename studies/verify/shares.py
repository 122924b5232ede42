"""The numbers that both the verdict and the tables show, so that the two cannot differ."""

from dataclasses import dataclass

from studies.report.number_format import DIGITS, plus_minus, significant
from studies.report.results import estimate_of, units_of
from studies.report.units import Unit
from studies.verify.comparison import Comparison

# From this error, in percent, `plus_minus` keeps one decimal or none. A sentence then quotes it.
_COARSE = 0.3
# A smaller change than this, in percent, does not show in a sentence's one decimal.
_LEAST = 0.05


def is_sure(relative_error: float, digits: int) -> bool:
    """Return whether a table shows a value to so many digits, which a sentence may then quote."""
    return relative_error < 3 * 10.0**-digits


@dataclass(frozen=True)
class Share:
    """A signed change from the theory's side, in percent of the specimen's value.

    `error` is the sum of the estimates at its two ends; None if neither has one. A change below
    `least` is too small to speak of.
    """

    name: str
    size: float
    error: float | None
    least: float = _LEAST

    @property
    def is_noticeable(self) -> bool:
        """Whether it is large enough to speak of, and exceeds its error."""
        return abs(self.size) >= self.least and abs(self.size) > (self.error or 0.0)

    def cell(self) -> str:
        """Return it for a table, with every digit that is known."""
        if self.error is None:
            return f"{self.size:+z.3f}%"
        return f"{_signed(plus_minus(self.size, self.error))}%"

    def quoted(self) -> str:
        """Return it for a sentence: to one decimal, or as in the table if that is not known."""
        return self.cell() if (self.error or 0.0) >= _COARSE else f"{self.size:+z.1f}%"

    def label(self) -> str:
        """Return it for a bar of a chart."""
        return f"{self.size:+z.1f}%"


@dataclass(frozen=True)
class Amount(Share):
    """A change in a `unit`, of a total that has no percentages. It always has an error."""

    error: float
    unit: Unit = Unit()  # noqa: RUF009

    def cell(self) -> str:
        """Return it for a table, whose heading has the unit."""
        return _signed(plus_minus(self.size, self.error))

    def quoted(self) -> str:
        """Return it for a sentence, with its unit."""
        if not (self.size and is_sure(self.error / abs(self.size), 3)):
            return self.unit.after(self.cell())
        return self.unit.after(_signed(significant(self.size, 3)))

    def label(self) -> str:
        """Return it for a bar of a chart, whose axis has the unit."""
        return _signed(short(self.size)) if abs(self.size) >= self.least else "0"


def short(value: float) -> str:
    """Return a label no wider than a bar."""
    return significant(value, 3).replace("e+0", "e").replace("e-0", "e-")


def step_shares(column: Comparison, quantity: str, unit: Unit | None = None) -> list[Share]:
    """Return the steps of a quantity's budget, in their order.

    They are in percent if the quantity has percentages, and otherwise in the `unit`.
    """
    return [
        _share(column, quantity, step["step"], (step["from"], step["to"]), unit)
        for step in column.error_budget[quantity]["steps"]
    ]


def whole_share(column: Comparison, quantity: str, unit: Unit | None = None) -> Share:
    """Return the gap from the theory to the specimen."""
    ends = column.chain[0][1], column.chain[-1][1]
    return _share(column, quantity, "whole gap", ends, unit)


def _share(
    column: Comparison, quantity: str, name: str, ends: tuple[str, str], unit: Unit | None
) -> Share:
    results = [column.models[end] for end in ends]
    before, after = (getattr(result, quantity) for result in results)
    estimates = [estimate_of(result, quantity) for result in results]
    error = sum(
        (estimate or 10.0**-DIGITS) * abs(value)
        for estimate, value in zip(estimates, (before, after), strict=True)
    )
    if column.has_percentages(quantity):
        percent = 100 / getattr(column.specimen, quantity)
        return Share(name, percent * (after - before), percent * error if any(estimates) else None)
    chain = [column.models[name] for _, name in column.chain]
    unit = unit or units_of(chain, [quantity])[quantity]
    largest = max(abs(getattr(result, quantity)) for result in chain) / unit.factor or 1.0
    # Two totals that are exactly zero would otherwise leave no error to round to.
    error = error / unit.factor or 10.0**-DIGITS * largest
    return Amount(name, (after - before) / unit.factor, error, _LEAST / 100 * largest, unit)


def _signed(text: str) -> str:
    return f"{'+' * text[0].isdigit()}{text}"

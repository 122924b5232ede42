"""What a sweep found, in words: how the totals change, where they are best, and how surely."""

from dataclasses import dataclass

from studies.engine.catalogue.models import MODELS, BedModel
from studies.report.case_table import with_unit
from studies.report.number_format import DIGITS, significant
from studies.report.units import Unit
from studies.sweep.columns import MEAN, NAMES, estimate, key_name, key_units
from studies.sweep.diagnostics import FAILED, MISSED, diagnostics_of
from studies.sweep.grid import Sweep
from studies.sweep.store import Row

# A mean is taken to be known to this many standard errors, which is about its 95% interval.
_STANDARD_ERRORS = 2
# A sentence gives a total to this many digits, unless it needs more to tell two apart.
_FEWEST_DIGITS = 3


@dataclass(frozen=True)
class _Reading:
    """One total at one point, in the unit that is shown, and its absolute error."""

    row: Row
    value: float
    error: float

    def exceeds(self, other: "_Reading") -> bool:
        return self.value - other.value > self.error + other.error


@dataclass(frozen=True)
class _Series:
    """One total over the points."""

    name: str
    unit: Unit
    readings: list[_Reading]

    @property
    def lowest(self) -> _Reading:
        return min(self.readings, key=lambda reading: reading.value)

    @property
    def highest(self) -> _Reading:
        return max(self.readings, key=lambda reading: reading.value)

    @property
    def changes(self) -> bool:
        """Whether any two points differ by more than their errors."""
        surely_above = max(each.value - each.error for each in self.readings)
        return surely_above > min(each.value + each.error for each in self.readings)

    def texts(self, *readings: _Reading) -> list[str]:
        """Return their values with the unit, to as many digits as tell them apart."""
        for digits in range(_FEWEST_DIGITS, DIGITS + 1):
            found = [significant(each.value, digits) for each in readings]
            if len(set(found)) == len(found):
                break
        return [self.unit.after(text) for text in found]


def verdict(outcome: Sweep, totals: dict[str, Unit]) -> str:
    """Return what was found about these totals, of which the first says which point is best.

    Only a part of the case that was ignored comes before it.
    """
    ignored = [choice for choice in outcome.choices if choice.ignored]
    sentences = []
    for choice in ignored:
        count = sum(choice.diagnostics[0] in diagnostics_of(row) for row in outcome.rows)
        where = f"At {count} of {len(outcome.rows)} points, {choice.reason}."
        sentences += [choice.sentence if count == len(outcome.rows) else where] * bool(count)
    if solved := [row for row in outcome.rows if row["status"] != FAILED]:
        sentences += _findings(outcome, solved, totals)
    sentences += _tally(outcome)
    if len(outcome.choices) > 1 and not ignored:
        sentences.append(
            "No model was named, so each point has the cheapest that honours its whole case; the "
            "table says which."
        )
    elif outcome.choices and not ignored:
        sentences.append(outcome.choices[0].sentence)
    return " ".join(sentences)


def _findings(outcome: Sweep, solved: list[Row], totals: dict[str, Unit]) -> list[str]:
    models = list(dict.fromkeys(row["model"] for row in solved))
    if not outcome.choices:  # Of those that were named, the fullest model speaks.
        models = [max(models, key=_fullness)]
    rows = [row for row in solved if row["model"] in models]
    keys = [key for key in outcome.vary if any(row[key] != rows[0][key] for row in rows)]
    is_range = len(keys) == 1 and all(_is_number(row[keys[0]]) for row in rows)
    if is_range:
        rows.sort(key=lambda row: row[keys[0]])
    series = [each for q, unit in totals.items() if (each := _series(outcome, rows, q, unit))]
    under = f"Under {_listed(models)}"
    if not keys:
        values = [f"the {each.name} is {each.texts(each.highest)[0]}" for each in series]
        found = [f"{under}, at {_place(outcome, rows[0], list(outcome.vary))}, {_listed(values)}."]
    elif is_range:
        first, last = (_setting(outcome, row, keys[0]) for row in (rows[0], rows[-1]))
        course = _listed([_course(outcome, each, keys[0]) for each in series])
        found = [f"{under}, as {key_name(keys[0])} goes from {first} to {last}, {course}."]
    else:
        spans = _listed([_span(each) for each in series])
        found = [f"{under}, over {_listed([key_name(key) for key in keys])}, {spans}."]
    if keys:
        found.append(_best(outcome, series[0], keys, with_lowest=not is_range))
    others = [row for row in solved if row["model"] not in models]
    return found + _other_models(outcome, series[0], others, next(iter(totals)))


def _fullness(name: str) -> tuple[bool, int]:
    return not isinstance(MODELS[name], BedModel), MODELS[name].rank or 0


def _series(outcome: Sweep, rows: list[Row], quantity: str, unit: Unit) -> _Series | None:
    """Return a total over the rows; None if any of them lacks it."""
    readings = [_reading(outcome, row, quantity, unit) for row in rows]
    found = [reading for reading in readings if reading]
    is_nominal = quantity == "stiffness" and MEAN + "efficiency" in rows[0]
    name = "nominal " * is_nominal + NAMES[quantity][0]
    return _Series(name, unit, found) if len(found) == len(rows) else None


def _reading(outcome: Sweep, row: Row, quantity: str, unit: Unit) -> _Reading | None:
    nominal = quantity.removeprefix(MEAN)
    if row[quantity] is None:  # A point with no scatter is its own mean.
        quantity = nominal
    if row[quantity] is None:
        return None
    # A closed form stores no estimate, and is good to the digits that are shown. An old store has
    # none for a bed either, but that one was checked against the tolerance.
    is_bed = isinstance(MODELS[row["model"]], BedModel)
    stated = row.get("solve.tolerance", outcome.case.solve.tolerance) if is_bed else 10.0**-DIGITS
    error = estimate(row, nominal) or stated
    if quantity != nominal:
        error = row.get(f"mesh_error_{nominal}") or error
        error += _STANDARD_ERRORS * (estimate(row, quantity) or 0.0)
    value = row[quantity] / unit.factor
    return _Reading(row, value, abs(value) * error)


def _course(outcome: Sweep, series: _Series, key: str) -> str:
    """Say how a total goes from one end of a range to the other."""
    first, last, peak, dip = series.readings[0], series.readings[-1], series.highest, series.lowest
    if not series.changes:
        return _span(series)
    turns = {}
    if peak.exceeds(first) and peak.exceeds(last):
        turns["a peak"] = peak
    if first.exceeds(dip) and last.exceeds(dip):
        turns["a dip"] = dip
    if not turns and not (first.exceeds(last) or last.exceeds(first)):
        return _span(series)
    start, end, *values = series.texts(first, last, *turns.values())
    if turns:
        through = [
            f"{kind} of {value} at {_setting(outcome, turn.row, key)}"
            for (kind, turn), value in zip(turns.items(), values, strict=True)
        ]
        return f"the {series.name} goes from {start} through {_listed(through)} to {end}"
    verb = "rises" if last.value > first.value else "falls"
    is_positive = min(first.value, last.value) > 0
    share = (
        f" ({'+' * (verb == 'rises')}{_percent(last.value / first.value - 1)})"
        if is_positive
        else ""
    )
    return f"the {series.name} {verb} from {start} to {end}{share}"


def _span(series: _Series) -> str:
    if not series.changes:
        return f"the {series.name} stays at about {series.texts(series.highest)[0]}"
    low, high = series.texts(series.lowest, series.highest)
    return f"the {series.name} ranges from {low} to {high}"


def _best(outcome: Sweep, series: _Series, keys: list[str], *, with_lowest: bool) -> str:
    """Say where a total is highest, whether that is at an end, and whether the error hides it."""
    best = series.highest
    size = max(abs(each.value) for each in series.readings) or 1.0
    error = _percent(max(each.error for each in series.readings) / size)
    if not series.changes:
        return f"No point is best: the {series.name} differs by less than its error ({error})."
    text = f"The {series.name} is highest at {_place(outcome, best.row, keys)}"
    rows = [each.row for each in series.readings]
    ranges = [key for key in keys if all(_is_number(row[key]) for row in rows)]
    ends = [k for k in ranges if best.row[k] in (f(row[k] for row in rows) for f in (min, max))]
    solved = " that was solved" * any(row["status"] == FAILED for row in outcome.rows)
    if ends:
        which = f" of {_listed([key_name(key) for key in ends])}" * (len(keys) > 1)
        text += f", at an end of the range{which}{solved}"
    elif ranges:
        text += f", inside the range{solved}"
    if with_lowest:
        text += f", and lowest at {_place(outcome, series.lowest.row, keys)}"
    text += f". Its change exceeds its error ({error})"
    if ties := sum(each is not best and not best.exceeds(each) for each in series.readings):
        others = "1 other point is" if ties == 1 else f"{ties} other points are"
        text += f", but {others} as high within that"
    return text + "."


def _other_models(outcome: Sweep, series: _Series, others: list[Row], quantity: str) -> list[str]:
    """Say how far the other models lie from the one that was described."""

    def place(row: Row) -> str:
        return repr([row[key] for key in outcome.vary])

    ours = {place(each.row): each.value for each in series.readings}
    gaps: dict[str, float] = {}
    for row in others:
        theirs = _reading(outcome, row, quantity, series.unit)
        if theirs and (value := ours.get(place(row))):
            gaps[row["model"]] = max(gaps.get(row["model"], 0.0), abs(theirs.value / value - 1))
    each = [f"{_percent(gap)} under {model}" for model, gap in gaps.items()]
    return [f"The {series.name} differs from that by up to {_listed(each)}."] if each else []


def _tally(outcome: Sweep) -> list[str]:
    """Say how many points failed, missed the tolerance or were reused, if any did."""
    statuses = [row["status"] for row in outcome.rows]
    counts = {
        "failed": statuses.count(FAILED),
        "missed the tolerance": statuses.count(MISSED),
        "came from the store": outcome.reused,
    }
    said = [f"{count} {what}" for what, count in counts.items() if count]
    points = f"{len(statuses)} point{'s' * (len(statuses) > 1)}"
    return [f"Of {points}, {_listed(said)}."] if said else []


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _setting(outcome: Sweep, row: Row, key: str) -> str:
    return with_unit(row[key], key_units(outcome)[key], 4)


def _place(outcome: Sweep, row: Row, keys: list[str]) -> str:
    return _listed([f"{key_name(key)} = {_setting(outcome, row, key)}" for key in keys])


def _percent(share: float) -> str:
    percent = 100 * share
    return f"{percent:.0f}%" if abs(percent) >= 10 else f"{percent:.2g}%"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

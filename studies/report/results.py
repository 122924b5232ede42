"""The tables, columns and picture that show a `Result`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fibrils.mechanics.response import QUANTITIES
from fibrils.specimen.case import Case
from studies.engine.accuracy.tolerance import relative_error
from studies.engine.catalogue.models import MODELS
from studies.engine.monte_carlo.statistics import Samples
from studies.engine.result import Result
from studies.report import style
from studies.report.number_format import DIGITS, ROUNDING, plus_minus, rounded, significant
from studies.report.page import PICTURE, Chart, Columns, Section, Table
from studies.report.slider import detachment_slider
from studies.report.slider_steps import turn_row
from studies.report.units import Unit, fitting

ESTIMATES_NOTE = (
    "A value with ± is rounded to its error estimate, which leaves out the model's assumptions. "
    "result.json and the CSV files hold every digit."
)
# A total from a mesh or from batches is shown to this many digits where no estimate stands beside
# it, since their errors are of the order of a thousandth.
_ROUGH_DIGITS = 3


def fibril_columns(result: Result) -> Columns:
    """Return fibrils.csv, which `shape = "file"` reads back."""
    fibrils = result.fibrils
    columns: Columns = {
        "x": fibrils.x,
        "y": fibrils.y,
        "compliance": fibrils.compliance,
        "force": result.forces,
        "detachment_order": result.response.order,
        **{name: getattr(fibrils, name) for name in ("radius", "length", "modulus", "strength")},
    }
    if fibrils.tip_offset is not None:
        columns["tip_offset"] = fibrils.tip_offset
    if fibrils.selection is not None:
        columns["fibrils_represented"] = np.full(len(fibrils), fibrils.weight)
    if contact := result.response.contact:
        columns |= {"attachment_order": contact.order, "force_at_turn": contact.forces}
    return columns


def curve_columns(result: Result) -> Columns:
    """Return curve.csv: the whole loop. The turn is the first row of the retraction.

    A bed's `attached` is its attached area over the area per fibril, and so need not be whole.
    """
    response = result.response
    separation, force, attached = response.loop.T
    attached = attached if response.front else attached.astype(int)
    columns: Columns = {"separation": separation, "force": force, "attached": attached}
    if response.contact:
        columns["phase"] = ["approach"] * turn_row(response) + ["retraction"] * len(response.curve)
    return columns


def attached_share(result: Result) -> float:
    """Return the share of the fibrils, or of a bed's area, that the retraction starts with."""
    return float(result.response.curve[0, 2] / result.n_fibrils)


def percent_of_area(share: float) -> str:
    """Return a share of a bed's area to two digits, which its patches resolve."""
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{significant(100 * share, 2)}%"


def estimate_of(result: Result, quantity: str) -> float | None:
    """Return a total's relative error estimate: the mesh's, and the bound for batches."""
    return relative_error(result, quantity)


def total(result: Result, quantity: str, unit: Unit | None = None) -> str:
    """Return a total in a unit, rounded to its error estimate."""
    value = getattr(result, quantity)
    if quantity == "n_attached" and result.is_bed:
        return f"{percent_of_area(attached_share(result))} of the bed's area"
    if quantity == "n_attached":
        return f"{value} of {result.n_fibrils}"
    is_rough = quantity == "work" and (result.error_estimate or result.response.pull_off_bound)
    return rounded(
        value and value / (unit or Unit()).factor,
        estimate_of(result, quantity),
        _ROUGH_DIGITS if is_rough else DIGITS,
    )


def units_of(results: Sequence[Result], quantities: Sequence[str]) -> dict[str, Unit]:
    """Return each quantity's unit. Those of one dimension share it."""
    values = {q: [getattr(result, q) for result in results] for q in quantities}
    return shared_units(results[0].case, values)


def shared_units(case: Case, values: dict[str, list[Any]]) -> dict[str, Unit]:
    """Return a unit for each quantity's values. Those of one dimension share it."""
    dimensions = {quantity: style.QUANTITY_NAMES[quantity][1] for quantity in values}
    return {
        quantity: fitting(case, own, [values[q] for q, d in dimensions.items() if d == own])
        for quantity, own in dimensions.items()
    }


def results_table(
    results: dict[str, Result], first_column: str = "model", beside: Sequence[Result] = ()
) -> Table:
    """Return the totals of several results, each with its error estimate if it has one.

    The units also fit the results `beside`, which are in tables to be compared with this one.
    """
    units = units_of([*results.values(), *beside], _totals(results.values()))
    header = [first_column, *(u.heading(style.QUANTITY_NAMES[q][0]) for q, u in units.items())]
    rows: list[list[str | None]] = [
        [name, *(total(result, q, unit) for q, unit in units.items())]
        for name, result in results.items()
    ]
    if any(result.error_estimate for result in results.values()):
        header.append("error estimate of fibril forces")
        for row, result in zip(rows, results.values(), strict=True):
            found = result.error_estimate
            row.append(f"{significant(100 * found['fibril_forces'], 2)}%" if found else None)
    return Table(header, rows)


def sampled_table(result: Result) -> Table:
    """Return the samples' means, with their standard errors, above the nominal totals."""
    samples = result.samples
    assert samples is not None
    nominal = results_table({f"nominal, under {result.model}": result}, "specimen")
    row: list[str | None] = [f"mean of {len(samples)}{' ± standard error' * (len(samples) > 1)}"]
    for name, unit in units_of([result], _totals([result])).items():
        row.append(sampled_mean(samples, name, unit.factor) if name in samples.values else None)
    row += [None] * (len(nominal.header) - len(row))
    return Table(nominal.header, [row, *nominal.rows])


def sampled_mean(samples: Samples, quantity: str, per: float) -> str:
    """Return the mean of a total over `per`, with its standard error if the samples differ."""
    mean, error = samples.mean(quantity) / per, (samples.standard_error(quantity) or 0.0) / per
    if error > ROUNDING * abs(mean):
        return plus_minus(mean, error)
    if quantity == "n_attached":
        return f"{mean:.0f}"
    return significant(mean, _ROUGH_DIGITS if samples.mesh_error else DIGITS)


def _totals(results: Iterable[Result]) -> tuple[str, ...]:
    has_loop = any(result.response.contact for result in results)
    return (*QUANTITIES, "efficiency", *["work", "n_attached"] * has_loop)


def slider_sections(result: Result, title: str = "Detachment, step by step") -> list[Section]:
    """Return the section with the slider, if there is a detachment to step through."""
    slider = detachment_slider(result)
    return [Section(title, [slider])] if slider else []


def mesh_parts(result: Result) -> tuple[list[Section], dict[str, Any]]:
    """Return the section with the mesh's picture, and the page's arguments for drawing it."""
    if result.field is None:
        return [], {}
    model = MODELS[result.model]
    is_kernel = not model.takes_pads  # Its mesh holds the Green function, and not the array.
    force = "a point force of 1 N" if result.case.units else "a unit point force"
    state = f"under {force}" if is_kernel else "at the first detachment"
    shape = "The axisymmetric section" if result.field.dimension == 2 else "Half of the mesh"
    if result.dimension < result.field.dimension and not model.solves_sides:
        shape = "Half of the revolved section"
    caption = f"{shape} near the array, {state}: {result.model}, {result.unknowns} unknowns."
    if model.solves_sides:
        caption = (
            f"Half of the pad, {state}: {model.name}'s forces on a coarse 3D mesh, for looking "
            "at. No reported number comes from this mesh."
        )
    radius = 3e-2 * result.fibrils.radius.min() if is_kernel else 1.5 * result.fibrils.reach
    radius = float(max(radius, 0 if is_kernel else 3 * result.fibrils.radius.max()))
    reach = fitting(result.case, "length", radius)
    caption += f" It is shown up to {reach.after(f'{radius / reach.factor:.3g}')} from the axis."
    unit = fitting(result.case, "length", result.field.point_data["displacement"])
    options = {
        "mesh": result.field,
        "picture_radius": radius,
        "length_unit": unit.symbol,
        "length_factor": unit.factor,
    }
    return [Section("Deformed backing", [Chart(PICTURE, caption)])], options

"""The tables, columns and picture that show a `Result`."""

from typing import Any

from fibrils.mechanics.response import QUANTITIES
from studies.engine.result import Result
from studies.report import style
from studies.report.page import PICTURE, Chart, Columns, Section, Table


def fibril_columns(result: Result) -> Columns:
    """Return fibrils.csv, which `shape = "file"` reads back."""
    fibrils = result.fibrils
    return {
        "x": fibrils.x,
        "y": fibrils.y,
        "compliance": fibrils.compliance,
        "force": result.forces,
        "detachment_order": result.response.order,
        **{name: getattr(fibrils, name) for name in ("radius", "length", "modulus", "strength")},
    }


def curve_columns(result: Result) -> Columns:
    """Return curve.csv."""
    separation, force, attached = result.response.curve.T
    return {"separation": separation, "force": force, "attached": attached.astype(int)}


def results_table(results: dict[str, Result], first_column: str = "model") -> Table:
    """Return the totals of several results, with the error estimate where there is one."""
    case, quantities = next(iter(results.values())).case, (*QUANTITIES, "efficiency")
    header = [first_column, *(style.heading(case, quantity) for quantity in quantities)]
    rows = [
        [name, *(getattr(r, quantity) for quantity in quantities)] for name, r in results.items()
    ]
    if any(result.error_estimate for result in results.values()):
        header.append("error estimate (stiffness, forces)")
        for row, result in zip(rows, results.values(), strict=True):
            found = result.error_estimate
            row.append(found and f"{found['stiffness']:.1e}, {found['fibril_forces']:.1e}")
    return Table(header, rows)


def mesh_parts(result: Result) -> tuple[list[Section], dict[str, Any]]:
    """Return the section with the mesh's picture, and the page's arguments for drawing it."""
    if result.field is None:
        return [], {}
    is_kernel = result.model == "fem-kernel"
    state = "under a unit point force" if is_kernel else "at the first detachment"
    shape = "The axisymmetric section" if result.dimension == 2 else "Half of the mesh"
    caption = f"{shape} near the array, {state}: {result.model}, {result.unknowns} unknowns."
    if result.model == "fem-pad":
        caption = (
            f"Half of the pad, {state}: fem-pad's forces on a coarse 3D mesh, for looking at. No "
            "reported number comes from this mesh."
        )
    radius = 3e-2 * result.fibrils.radius.min() if is_kernel else 1.5 * result.fibrils.reach
    options = {
        "mesh": result.field,
        "picture_radius": float(max(radius, 0 if is_kernel else 3 * result.fibrils.radius.max())),
        "length_unit": style.unit(result.case, "length"),
    }
    return [Section("Deformed backing", [Chart(PICTURE, caption)])], options

"""Writes the outcome of a command: result.json, tables, figures, meshes and the report."""

import csv
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem.commands import COMMANDS
from fibrilfem.files.folder import RESULT, check_folder, staging
from fibrilfem.files.records import add_diagnostics, make_record
from fibrilfem.files.stored import FORMULA_STARTS
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.progress import log
from fibrils.runtime.ranks import on_first
from studies.engine.outcome import Outcome
from studies.report.figures import write_figure
from studies.report.page import PICTURE, Columns, Page
from studies.report.picture import draw_in_subprocess

# Figures are drawn at these dots per inch: the first for a screen, and the second for print.
_SCREEN_DPI, _PRINT_DPI = 130, 250


def save(outcome: Outcome, folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Write the outcome of `solve`, `verify` and so on to a folder, and return its result.json.

    Parameters
    ----------
    outcome
        What a command's function returned.
    folder
        It must be new, empty, or hold earlier results, which are replaced as a whole. Numbers in
        its JSON and CSV files are in SI if the case has units, and otherwise in the case's own.

    Examples
    --------
    >>> import fibrilfem, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     record = fibrilfem.save(fibrilfem.solve(fibrilfem.example("small")), folder)
    >>> "report.html" in record["files"]
    True
    """
    return on_first(lambda: write_outcome(outcome, Path(folder))[0])


def write_outcome(outcome: Outcome, folder: Path) -> tuple[dict[str, Any], Page]:
    """Write everything, and return the record and the page."""
    check_folder(folder)
    log.info("writing the report")
    record = make_record(outcome)
    page = COMMANDS[record["command"]].page(outcome)
    with staging(folder) as new, ThreadPoolExecutor(1) as beside:
        # Compressing the fields and drawing them need no interpreter, so they take a second core.
        pictured = beside.submit(_write_fields, page, new)
        others = [beside.submit(write, new / name) for name, write in page.writers.items()]
        for name, columns in page.data.items():
            write_csv(new / f"{name}.csv", columns)
        for name, text in page.texts.items():
            (new / name).write_text(text, encoding="utf-8")
        if page.mesh is not None:
            page.mesh.save_msh(new / "mesh.msh")
        for chart in page.charts:
            if chart.figure:
                write_figure(
                    chart.figure, new / chart.name, dpi=_PRINT_DPI if page.pdf else _SCREEN_DPI
                )
        add_diagnostics(record, pictured.result())
        for job in others:
            add_diagnostics(record, job.result())
        images = {path.stem: path.read_bytes() for path in new.glob("*.png")}
        (new / "report.html").write_text(page.html(images, record), encoding="utf-8")
        record["files"] = sorted([RESULT, *(path.name for path in new.iterdir())])
        (new / RESULT).write_text(as_json(record), encoding="utf-8")
    return record, page


def as_json(record: dict[str, Any]) -> str:
    """Return the text of result.json."""
    return json.dumps(record, indent=1, allow_nan=False) + "\n"


def write_csv(path: Path, columns: Columns) -> None:
    """Write columns as CSV. Text that a spreadsheet would run as a formula is marked as text."""

    def safe(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value

    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(safe, columns))
        if all(isinstance(column, np.ndarray) for column in columns.values()):
            np.savetxt(stream, np.array(list(columns.values())).T, fmt="%.15g", delimiter=",")
        else:
            writer.writerows(map(safe, row) for row in zip(*columns.values(), strict=True))


def _write_fields(page: Page, folder: Path) -> list[Diagnostic]:
    """Write the fields and their picture. Return a warning if there is no picture."""
    if page.mesh is None:
        return []
    picture = folder / f"{PICTURE}.png"
    failure = draw_in_subprocess(
        page.mesh.save_vtu,
        folder / "fields.vtu",
        picture,
        page.picture_radius,
        page.length_unit,
        page.length_factor,
    )
    if failure is None:
        return []
    text = (
        f"the picture of the deformed mesh is missing, most likely for want of working OpenGL "
        f"({failure}); everything else was written, and 'fibrilfem doctor' names the cure"
    )
    return [Diagnostic("picture-missing", None, text)]

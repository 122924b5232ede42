"""The report of a shipped study: each reading's verdict, figure and table."""

from fibrils.specimen.case import Case
from studies.report.number_format import rounded
from studies.report.page import Chart, Page, Section, Table, columns_of
from studies.shipped.catalogue import STUDIES
from studies.shipped.reading import Reading, shown_unit
from studies.shipped.study import Study
from studies.sweep.grid import csv_rows

# A finding with no error estimate is shown to this many digits. Its CSV file has them all.
_DIGITS = 4


def study_page(study: Study) -> Page:
    """Return the report."""
    shipped, title = STUDIES[study.name], f"fibrilfem study {study.name}"
    if all(row["stiffness"] is None for row in study.rows):
        return Page(
            title=title,
            verdict=f"{study.scope.sentences}No point could be solved; the warnings say why.",
            headline=Table(["points", "solved"], [[len(study.rows), 0]]),
            sections=[],
            data={"sweep": columns_of(csv_rows(study.rows))},
        )
    main = shipped.read(study)
    further = {n: found for n, read in shipped.further.items() if (found := read(study))}
    readings = {study.name: main} | further
    tables = {"sweep": csv_rows(study.rows), "findings": main.table} | {
        n: r.table for n, r in further.items()
    }
    return Page(
        title=title,
        verdict=study.scope.sentences + " ".join(reading.verdict for reading in readings.values()),
        headline=_table(main, study.case),
        sections=[
            Section(r.title, [Chart(name, r.caption, r.figure), _table(r, study.case)])
            for name, r in readings.items()
        ],
        data={name: columns_of(rows) for name, rows in tables.items()},
    )


def _table(reading: Reading, case: Case) -> Table:
    """Return a reading's table in units that fit it, rounded to its error estimates."""
    rows, headings = [dict(row) for row in reading.table], {}
    for name, dimension in reading.dimensions.items():
        unit = shown_unit(case, dimension, [row[name] for row in rows])
        headings[name] = unit.heading(name)
        for row in rows:
            row[name] /= unit.factor
    for row, estimates in zip(rows, reading.estimates, strict=False):
        row |= {name: rounded(row[name], relative) for name, relative in estimates.items()}
    return Table.of([{headings.get(k, k): v for k, v in row.items()} for row in rows], _DIGITS)

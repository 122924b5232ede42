"""The report of a shipped study: each reading's verdict, figure and table."""

from studies.report.number_format import rounded
from studies.report.page import Chart, Page, Section, Table, columns_of
from studies.shipped.catalogue import STUDIES
from studies.shipped.reading import Reading
from studies.shipped.study import Study
from studies.sweep.grid import csv_rows

# A finding with no error estimate is shown to this many digits. Its CSV file has them all.
_DIGITS = 4


def study_page(study: Study) -> Page:
    """Return the report."""
    shipped = STUDIES[study.name]
    main, further = shipped.read(study), {n: read(study) for n, read in shipped.further.items()}
    readings = {study.name: main} | further
    tables = {"sweep": csv_rows(study.rows), "findings": main.table} | {
        n: r.table for n, r in further.items()
    }
    return Page(
        title=f"fibrilfem study {study.name}",
        verdict=_scope(study) + " ".join(reading.verdict for reading in readings.values()),
        headline=_table(main),
        sections=[
            Section(r.title, [Chart(name, r.caption, r.figure), _table(r)])
            for name, r in readings.items()
        ],
        data={name: columns_of(rows) for name, rows in tables.items()},
    )


def _scope(study: Study) -> str:
    """Return the sentence that says how the studied specimen differs from the given one."""
    if not study.replaced:
        return ""
    return (
        "This is not the case's own specimen: the study starts from ungraded, aligned fibrils on "
        f"an unbounded layer, without {', '.join(study.replaced)}. "
    )


def _table(reading: Reading) -> Table:
    rows = [dict(row) for row in reading.table]
    for row, estimates in zip(rows, reading.estimates, strict=False):
        row |= {name: rounded(row[name], relative) for name, relative in estimates.items()}
    return Table.of(rows, _DIGITS)

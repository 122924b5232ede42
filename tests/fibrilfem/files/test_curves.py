"""Synthetic force curves in the layouts of instruments."""

from itertools import product

import numpy as np
import openpyxl
import pytest
from instruments import LAYOUTS, Run, zwick
from specimens import make_case

import fibrilfem
from fibrilfem.files.force_curves.reader import read_curve
from fibrilfem.files.output import write_csv
from fibrilfem.files.tables.fibril_table import read_table
from fibrils.runtime.errors import InputError
from studies.fit.signals.interpretation import interpret
from studies.report.results import curve_columns

D, F = np.arange(12) / 8, np.arange(12) / 4 - 1
HEADER = "Displacement (mm),Force (N)\n"


def body(form="{d},{f}"):
    return "".join(form.format(d=d, f=f, n=n) + "\n" for n, (d, f) in enumerate(np.c_[D, F]))


@pytest.fixture
def read(tmp_path):
    def reader(content, in_si=True, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curve(path, in_si=in_si, **options)

    return reader


def assert_plain(recording, length=1e-3, force=1.0):
    assert recording.displacement == pytest.approx(length * D)
    assert recording.force == pytest.approx(force * F)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("sign", "direction"), list(product((1, -1), repeat=2)))
def test_every_layout_sign_and_direction(read, layout, sign, direction):
    run = Run(points=200, hold=20)
    written = run.recording(sign, direction, zero=0.1, contact=3.0)
    recording = read(layout(written))
    assert recording.force == pytest.approx(written.force, abs=1e-6)
    assert recording.displacement == pytest.approx(1e-3 * written.displacement, abs=1e-9)
    assert recording.time == pytest.approx(written.time)
    (cycle,) = interpret(recording).cycles
    assert cycle.pull_off == pytest.approx(run.pull_off, rel=0.03)
    # The first fibril touches alone, and over 6% of the travel its force is within the noise.
    assert cycle.contact == pytest.approx(3e-3, abs=1e-3 * 0.06 * run.travel)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + body(),
        "gap_mm\tload_N\n" + body("{d}\t{f}"),
        "Kraft in N;Weg in mm\n" + body("{f};{d}").replace(".", ","),
        "Standardweg;Standardkraft\n[mm];[N]\n" + body("{d};{f}"),
        "Dehnung;Standardkraft\nmm;N\n" + body("{d};{f}"),
        "# extension (mm)  force (N)\n" + body("{d}   {f}"),
        "# position/mm force/N\n" + body(),
        "Position (Linear:Position) (mm),Load(Linear:Load) (N)\n" + body(),
        "Strain %,Stress (MPa),Compressive extension (mm),Load (N)\n" + body("9,9,{d},{f}"),
        "Extension (mm),Load (N),Compressive load (N),Time\n" + body("{d},{f},{f},12:00:01"),
        "Stage,Travel (mm),Fz (N),\n" + body("retract,{d},{f},"),
        "Force,Displacement\nkN,in\n1,2\n3,4\n5,6\n\n" + HEADER + body(),
        "Results\nForce (kN),Displacement (in)\n" + body() * 2 + HEADER + body(),
        HEADER + body() + "\nMaximum load,Extension at break\n(kN),(in)\n3,4\n",
        HEADER + body() + "Mean,0.3\nPeak load,0.5\nEnd of test\n",
        HEADER + body().replace("0.5,0.0\n", "0.5,0.0\n# paused\nSegment 2\n\n"),
        "t (s),Gap (mm),Force (N)\n" + "".join(body("{n},{d},{f}").splitlines(True)[::-1]),
    ],
)
def test_other_ways_to_write_the_same_curve(read, text):
    assert_plain(read(text))


def test_invalid_points_are_skipped_and_counted(read):
    recording = read(HEADER + "0.1,NaN\n,3\n---,---\n#N/A,1\n" + body() + "1.5,")
    assert_plain(recording)
    assert "skipped 5 invalid points, from row 2 on" in recording.notes[-1]
    assert recording.rows[0] == 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Gap,Force\n" + body(), "row 1: the column 'Force' has no unit.*--force-unit"),
        ("Gap (V),Force (N)\n" + body(), "wrong dimension.*--displacement-unit"),
        ("Gap (mm),Force (N)\n(um),(N)\n" + body(), "row 2: the unit um conflicts"),
        ("Verformung;Standardkraft\n%;N\n" + body("{d};{f}"), "is a strain.*--displacement-column"),
        ("Verformung in %,Kraft in N\n" + body(), "is a strain"),
        ("Weg (mm),Standardkraft (MPa)\n" + body(), "is a stress.*--force-column"),
        ("Gap (mm),Position (mm),Load (N)\n" + body("{d},{n},{f}"), "may each.*-column"),
        ("a,b\n" + body(), "headings found are 'a', 'b'.*--force-column"),
        (HEADER + body() + "1.5,2.x\n" + body(), "row 14: 'Force .N.' .column 2. must be a finite"),
        (HEADER + body() + "oops,2\n" + body(), "row 14: 'Displacement"),
        (HEADER + body() + "Volts,Counts\n" + body(), "row 14:.*neither a reading nor a header"),
        ("Gap,Load\nmm,N\n" + body() + "um,N\n" + body(), "row 15: new units need a header"),
        (HEADER + body().replace(".", ","), "row 2: 4 cells under a header of 2"),
        (HEADER, "no valid readings"),
        ("t,Gap (mm),Force (N)\n" + body("{n},{d},{f}").replace("\n", "\n0,1,1\n"), "by time"),
        ("", "no header row"),
    ],
)
def test_errors_name_the_file_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"test\.csv.*{cause}"):
        read(text)


def test_the_preambles_units_are_not_the_curves(read):
    written = Run(points=50).recording()
    with pytest.raises(InputError, match="--force-unit"):
        read(zwick(written, units=False))
    recording = read(zwick(written, units=False), force_unit="mN", displacement_unit="um")
    assert recording.force == pytest.approx(1e-3 * written.force, abs=1e-9)


def test_a_case_without_units(read):
    assert_plain(read("Gap,Force\n" + body(), in_si=False), 1)
    with pytest.raises(InputError, match=r"the case has no units.*--force-unit case"):
        read(HEADER + body(), in_si=False)
    assert_plain(read(HEADER + body(), False, force_unit="case", displacement_unit="case"), 1)


def test_arguments_choose_columns_and_units(read):
    text = "Gap (mm),Ch 1 (mm),Load (N),Ch 2 (mN)\n" + body("{n},{d},{n},{f}")
    assert_plain(read(text, force_column="ch 2", displacement_column="Ch 1 (mm)"), force=1e-3)
    recording = read(text, force_column=4, displacement_column="2", force_unit="kN")
    assert_plain(recording, force=1e3)
    assert "in kN, as given, and not in mN" in recording.notes[0]
    numbered = {"force_column": 2, "displacement_column": 1}
    assert_plain(read(body(), force_unit="N", displacement_unit="mm", **numbered))
    assert_plain(read("a,b\n(mm),(N)\n" + body(), **numbered))
    with pytest.raises(InputError, match="the column 'Ch 3'"):
        read(text, force_column="Ch 3")
    with pytest.raises(InputError, match="both name"):
        read(text, force_column=2, displacement_column=2)
    with pytest.raises(InputError, match=r"--force-unit: .*wrong dimension"):
        read(text, force_unit="mm")


def test_a_workbook_with_a_sheet_of_results(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "test.xlsx"
    for row in (["Specimen", "Force (kN)", "Extension (in)"], [1, 2, 3]):
        book.active.append(row)
    sheet = book.create_sheet("Probe 1")
    for row in (["Standardweg", "Standardkraft "], ["mm", "N"], *np.c_[D, F].tolist()):
        sheet.append(row)
    book.save(path)
    assert_plain(read_curve(path, in_si=True))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="all hold a curve"):
        read_curve(path, in_si=True)


@pytest.mark.parametrize("load", [{}, {"tilt_deg": 1.0}, {"preload": 0.5, "probe_radius": 200.0}])
def test_our_own_curve(tmp_path, load):
    result = fibrilfem.solve(make_case(load=load))
    write_csv(tmp_path / "curve.csv", curve_columns(result))
    found = interpret(read_curve(tmp_path / "curve.csv", in_si=False))
    (cycle,) = found.cycles
    assert cycle.pull_off == pytest.approx(result.pull_off_force)
    assert cycle.detached and not found.warnings
    assert cycle.retraction.force == pytest.approx(result.response.curve[:, 1])


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("tip_offset_um", 1e-6), ("Tip offset (µm)", 1e-6), ("tip-offset [px]", 2e-6)],
)
def test_a_fibril_tables_tip_offset(tmp_path, heading, factor):
    path = tmp_path / "fibrils.csv"
    path.write_text(f"x (px);y (px);{heading}\n0;0;-0,5\n9;0;0\n0;9;1,25\n", "utf-8")
    table, _ = read_table(path, in_si=True, units_needed=True, pixel_size=2e-6)
    assert table.columns["tip_offset"] == pytest.approx(factor * np.array([-0.5, 0, 1.25]))


def test_a_misspelt_tip_offset_is_not_ignored_silently(tmp_path):
    path = tmp_path / "fibrils.csv"
    path.write_text("x,y,tip ofset\n0,0,1\n")
    assert "'tip ofset' was ignored" in read_table(path, in_si=False, units_needed=False)[1][0]

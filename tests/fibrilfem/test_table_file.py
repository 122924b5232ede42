import numpy as np
import openpyxl
import pytest
from specimens import CASE_TEXT, circle, make_case

from fibrilfem import InputError, load_case, solve
from fibrilfem.table_file import read_table
from fibrils.layout import lay_out

EXPECTED = {"x": [0, 3.5, -1234.25], "y": [0, 0.5, 7], "radius": [1, 1.125, 0.9]}
CLEAN = "x,y,radius\n0,0,1\n3.5,0.5,1.125\n-1234.25,7,0.9\n"
MICRONS = CLEAN.replace("x,y,radius", "X (µm),Y [µm],Radius / µm")


def read(tmp_path, text, encoding="utf-8", *, si=False):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "t.csv", in_si=si, units_needed=si)


def numbers(table):
    return {name: values.tolist() for name, values in table.columns.items()}


def file_case(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    array = 'shape = "rectangle"\ncount = [3, 2]\nspacing = 3.5'
    (tmp_path / "c.toml").write_text(CASE_TEXT.replace(array, 'shape = "file"\nfile = "t.csv"'))
    return load_case(tmp_path / "c.toml")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace("radius\n", "radius\n-,-,-\n"),
        MICRONS.replace("(µm)", "\uff08µm\uff09"),
        CLEAN.replace(",", "   "),
        MICRONS.replace(",", " ").replace("Radius / µm", "radius_um"),
        "# " + CLEAN.replace(",", " "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        'x,y,radius\n0,0,1\n"3,5","0,5","1,125"\n"-1.234,25",7,"0,9"\n',
        "Pad 7: x, y positions\n\n" + CLEAN.replace("\n", "\r\n,,\r\n"),
        (
            'ID,RADIUS,note,Y,X,x_error\n1,1,"a,'
            ' b\nc",0,0,9\n2,1.125,,0.5,3.5,9\n3,0.9,,7,\u22121234.25,9\n'
        ),
        CLEAN.replace("radius\n", "radius\nmm,mm,mm\n# a comment\n"),
    ],
)
def test_spellings_of_one_table(tmp_path, text):
    assert numbers(read(tmp_path, text)[0]) == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1251", "cp850"]
)
def test_encodings_with_units(tmp_path, encoding):
    assert read(tmp_path, MICRONS, encoding, si=True)[0].columns["x"] == pytest.approx(
        np.array(EXPECTED["x"]) * 1e-6
    )


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("fibrils")
    for row in (
        ["Pad 7"],
        [],
        [None, "Radius", "X", "Y"],
        [None, 1, 0, 0],
        [],
        [None, 1.125, "3,5", 0.5],
        [None, 0.9, -1234.25, 7],
    ):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", in_si=False, units_needed=False)[0]
    assert numbers(table) == EXPECTED and table.rows.tolist() == [4, 6, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n3,5,0,5\n", "row 3: 4 cells under a header of 2"),
        ('x,y\n0,0\n"1,234",0\n', "row 3: x is ambiguous"),
        ("x;y\n0,5;0\n1.234;0\n", "row 3: x is ambiguous"),
        ("x,y\n0,0\n\n5,\n", "row 4: y is empty"),
        ("x,y\n0,0\nTotal,9\n", "row 3: x must be a finite number"),
        ("x,y\n0,0\n#N/A,9\n", "row 3: x must be a finite number"),
        ("x,y\n0,0\nnan,9\n", "row 3: x must be a finite number"),
        ("x,y,radius\n0,0,1\n5,0,-1\n", "row 3: radius must be a positive"),
        ('x,y,note\n0,0,"open\n5,0,a\n9,0,b\n', "quote in row 2"),
        ("x\ty\n1\t0\t0\n2\t5\t0\n", "row 2: 3 cells under a header of 2"),
        ("x,y,X\n0,0,0\n", "two columns for x"),
        ("x (mm),y (µm)\n0,0\n", "mixture"),
        ("x (N),y (N)\n0,0\n", "wrong dimension"),
        ("0,0\n5,0\n", "no header row"),
        ("x,y\n", "holds no fibrils"),
        ("title\nx,y\n0,0\n9,9\n\n0,0\n", "rows 3 and 6: duplicate"),
        ("x,y\n0,0\n9,9\n1.5,0\n", "rows 2 and 4: the fibrils overlap"),
    ],
)
def test_doubtful_tables_name_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        file_case(tmp_path, text)


def test_bare_table_in_a_case_with_units_is_a_mixture(tmp_path):
    with pytest.raises(InputError, match="column x has no unit"):
        read(tmp_path, CLEAN, si=True)


def test_assumptions_become_warnings(tmp_path):
    warnings = solve(file_case(tmp_path, "x (µm),y (µm),diameter\n0,0,2\n5,0,2\n")).warnings
    assert "'diameter' was ignored" in warnings[0] and "the same units" in warnings[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,Fibril radius (um)\n0,0,2\n", "was ignored"),
        ("x,y,strength\n0,0,\n", "is empty"),
        ("id,x,y\n1,0,0\n# 2,5,0\n", "from row 3 on start with '#'"),
    ],
)
def test_nothing_is_dropped_silently(tmp_path, text, words):
    assert words in read(tmp_path, text)[1][0]


def test_image_coordinates_on_a_lattice_take_the_fast_path(tmp_path):
    case = make_case(circle(60, packing="hexagonal"), load={"tilt_deg": 0.1})
    rows = "".join(f"{x + 1e6:.5f},{y + 2e5:.5f}\n" for x, y in lay_out(case).sites)
    from_file = file_case(tmp_path, "x,y\n" + rows).changed({"load.tilt_deg": 0.1})
    assert lay_out(from_file).lattice is not None
    assert solve(from_file).forces == pytest.approx(solve(case).forces, abs=1e-7)

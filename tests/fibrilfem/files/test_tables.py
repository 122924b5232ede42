import json
import zipfile

import numpy as np
import openpyxl
import pytest
from specimens import CASE_TEXT, circle, make_case

from fibrilfem import InputError, load_case, solve
from fibrilfem.files.tables.fibril_table import read_table
from fibrils.specimen.layout import lay_out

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
        ("x,y\n0,0\nTail,9\n", "row 3: x must be a finite number"),
        ("x,y\n0,0\n#N/A,9\n", "row 3: x must be a finite number"),
        ("x,y\n0,0\nnan,9\n", "row 3: x must be a finite number"),
        ("x,y,radius\n0,0,1\n5,0,-1\n", "row 3: radius must be a positive"),
        ('x,y,note\n0,0,"open\n5,0,a\n9,0,b\n', "quote in row 2"),
        ("x\ty\n1\t0\t0\n2\t5\t0\n", "row 2: 3 cells under a header of 2"),
        ("x,y,X\n0,0,0\n", "two columns for x"),
        ("x (mm),y (µm)\n0,0\n", "mixture"),
        ("x (N),y (N)\n0,0\n", "wrong dimension"),
        ("1,0,0\n2,5,0\n", "no header row"),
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


UM = "110,100\n100,110\n120,120\n"
MM = "0.11,0.1\n0.1,0.11\n0.12,0.12\n"
METRES = "110e-6,100e-6\n100e-6,110e-6\n120e-6,120e-6\n"
PIXELS = "440,400\n400,440\n480,480\n"
LABELLED = "Label,X (um),Y (um)\n,110,100\n,100,110\n,120,120\n"
TRACKMATE = "POSITION_X,POSITION_Y\nX,Y\nX,Y\n(micron),(micron)\n" + UM
QUARTER = {"pixel_size": "0.25 um"}


def three_fibrils(tmp_path, text, **array):
    if text is not None:
        (tmp_path / "t").write_text(text, encoding="utf-8")
    return load_case(
        {
            "units": "SI",
            "backing": {"modulus": 2e6, "poisson": 0.5, "thickness": 1e-4},
            "array": {"shape": "File", "file": str(tmp_path / "t"), **array},
            "fibril": {"radius": 1e-6, "length": 5e-6, "modulus": 2e6, "strength": 1e-7},
        }
    )


@pytest.mark.parametrize(
    ("text", "array", "note"),
    [
        (LABELLED + "Mean,110,110\nStd. Dev.,10,10\nN,3,3\n", {}, "5 (Mean), 6 (Std. Dev.), 7 (N)"),
        (LABELLED + "Écart-type :,10,10\n平均,110,110\n", {}, "5 (Écart-type :), 6 (平均)"),
        ("x_um,y_um,by\n" + UM.replace("\n", ",Max\n"), {}, ""),
        ("x_um,y_um,note\n" + UM.replace("\n", ",max\n", 1), {}, "read as fibrils"),
        ("x (px),y (px)\n" + PIXELS, QUARTER, ""),
        ("XM,YM\n" + PIXELS, QUARTER, "taken as pixels"),
        ("% Length unit,mm\n% x,y\n" + MM, {}, "gives mm for x, y"),
        ("Pad 7, coordinates in mm\nx,y\n" + MM, {}, "gives mm for x, y"),
        ("x,y\n# units = mm\n" + MM, {}, "gives mm for x, y"),
        ("# Unit: micron\n# Wavelength unit: nm\nx_um,y_um\n" + UM, {}, ""),
        ("Fibril length in mm\nx_um,y_um\n" + UM, {}, ""),
        ("Scale bar 5 mm\nx,y\n" + METRES, {}, "may state a unit"),
        ("% Length unit:  um\n% x  y\n" + UM.replace(",", "  "), {}, "gives um"),
        ("# x_um y_um\n" + UM, {}, ""),
        ("# x_um,y_um\n" + UM.replace(",", "\t"), {}, ""),
        ("XM,YM\n" + METRES, {}, "'XM' was taken as x"),
        ("centroid-0,centroid-1\n1e-4,11e-5\n11e-5,1e-4\n12e-5,12e-5\n", {}, "'centroid-0' as y"),
        (TRACKMATE, {}, ""),
        (TRACKMATE, {"columns": {"x": "POSITION_X", "y": "POSITION_Y"}}, ""),
        (METRES, {}, "no header"),
        ("u (um),v (um)\n" + UM, {"columns": {"x": "U", "y": "v (um)"}}, ""),
        ("x_um,y_um,Length\n" + UM.replace("\n", ",9\n"), {"columns": {"length": ""}}, ""),
    ],
)
def test_tables_as_instruments_write_them(tmp_path, text, array, note):
    case = three_fibrils(tmp_path, text, **array)
    assert case.array.table.columns["x"] == pytest.approx([110e-6, 100e-6, 120e-6])
    assert solve(case).stiffness == pytest.approx(2.985309, rel=1e-6)
    assert note in " ".join(case.notes) if note else case.notes == ()


@pytest.mark.parametrize(
    ("text", "array", "message"),
    [
        ("x (px),y (px)\n" + PIXELS, {}, "in pixels.*array.pixel_size"),
        ("x (um),y (um)\n" + UM, QUARTER, "array.pixel_size: has no meaning"),
        ("x (au),y (au)\n" + UM, {}, "not a laboratory unit"),
        ("% Length unit: mm\nx (um),y (um)\n" + UM, {}, "row 1: the unit mm conflicts with um"),
        ("u,v\n" + UM, {}, "headings found are 'u', 'v'.*array.columns"),
        ("# row col\n" + UM, {}, "no header row"),
        ("centroid-0,centroid-1,centroid-2\n1,2,3\n", {}, "headings found"),
        ("x,y\n" + UM, {"columns": {"radius": "R"}}, "array.columns: .* no column 'R'"),
    ],
)
def test_instrument_tables_that_need_an_answer(tmp_path, text, array, message):
    with pytest.raises(InputError, match=message):
        three_fibrils(tmp_path, text, **array)


@pytest.mark.parametrize(
    ("stored", "count"), [("><v>120</v>", 3), (' t="str"><v></v>', 2), (">", 0), ("><v>0</v>", 0)]
)
def test_formulas_need_stored_values(tmp_path, stored, count):
    book = openpyxl.Workbook()
    for row in (["x_um", "y_um", "note"], [110, 100, "=1+1"], [100, 110], [777, 777]):
        book.active.append(row)
    book.save(tmp_path / "b.xlsx")
    formula = stored.replace(">", "><f>A2+10</f>", 1).encode()
    with zipfile.ZipFile(tmp_path / "b.xlsx") as old, zipfile.ZipFile(tmp_path / "t", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' t="n"><v>777</v>', formula))
    if count:
        assert len(three_fibrils(tmp_path, None).array.table.rows) == count
    else:
        with pytest.raises(InputError, match=r"cell A4: a formula.*save"):
            three_fibrils(tmp_path, None)


def test_overriding_columns_and_far_sites_are_named(tmp_path):
    text = "x_um,y_um,Length (um),radius_um\n" + (UM + "1200,120\n").replace("\n", ",9,1\n")
    override, far = three_fibrils(tmp_path, text).notes
    assert override.endswith("override [fibril]: length (mean 9 um, for 5 um)")
    assert "row 5 of the table lies far" in far


def test_reading_keys_are_kept_but_act_once(tmp_path):
    case = three_fibrils(tmp_path, "u,v\n" + PIXELS, columns={"x": "u", "y": "v"}, **QUARTER)
    data = json.loads(json.dumps(case.to_dict()))
    assert data["array"]["columns"] == {"x": "u", "y": "v"} and load_case(data) == case
    assert case.changed({"array.seed": 1}).array.pixel_size == 0.25e-6
    with pytest.raises(InputError, match=r"array\.pixel_size: cannot be varied"):
        case.changed({"array.pixel_size": 1e-6})

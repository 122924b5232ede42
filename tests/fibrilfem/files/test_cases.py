import json

import pytest
from specimens import CASE_TEXT, DATA

import fibrilfem
from fibrilfem import InputError, load_case
from fibrilfem.files.quantities import to_si

WITH_UNITS = """\
[backing]
modulus = "2 MPa"
poisson = 0.5
thickness = "0.01 mm"
[array]
shape = "rectangle"
count = [3, 2]
spacing = "3.5 µm"
[fibril]
radius = "1um"
length = "5000 nm"
modulus = "2 N/mm^2"
strength = "0.2 uN"
[load]
tilt_deg = "0 mrad"
"""


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return load_case(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness", "thicknes", "backing.thicknes: unknown key; did you mean 'thickness'"),
        ("[fibril]", "[fibrils]", "fibrils: unknown key; did you mean 'fibril'"),
        (
            "poisson = 0.5",
            "poisson = 0.51",
            "backing.poisson: must be a number above -1 and at most 0.5",
        ),
        ("poisson = 0.5", "poisson = nan", "backing.poisson: .* got nan"),
        ("poisson = 0.5", "", "backing.poisson: is missing"),
        ("length = 5.0", "length = -5", "fibril.length: must be a positive"),
        ("length = 5.0", "length = inf", "fibril.length: must be a positive"),
        ("length = 5.0", "length = true", "fibril.length: must be a positive"),
        ("length = 5.0", 'length = "5,0"', "fibril.length: must be a number"),
        ("length = 5.0", 'length = "5 mm"', "fibril.length: has a unit, .* mixture"),
        ("length = 5.0", "length = 5,0", "not valid TOML.* line 13"),
        ("[3, 2]", "[3.5, 2]", "array.count: must be two whole numbers"),
        ("[3, 2]", "[3, 2]\nradius = 4", "array.radius: has no meaning"),
        ("= 10.0", "= inf\nradius = 30", "backing.thickness: a pad"),
        ('"rectangle"', '"Rectangel"', "array.shape: must be one of"),
        ("poisson = 0.5", 'poisson = "0.6"', "backing.poisson: must be a number above"),
        ("[3, 2]", "[3, 2]\npixel_size = 2", "array.pixel_size: has no meaning"),
        ("[3, 2]", '[3, 2]\ncolumns = {x = "a"}', "array.columns: has no meaning"),
        ("[3, 2]", '[3, 2]\ncolumns = {z = "a"}', "array.columns: must be"),
        ("[3, 2]", '[3, 2]\ncolumns = {x = "a", y = "A"}', "array.columns: must be"),
    ],
)
def test_errors_name_file_key_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"c.toml: {message}"):
        loaded(tmp_path, CASE_TEXT.replace(old, new))


def test_units_are_converted_and_label_the_results(tmp_path):
    si, bare = (fibrilfem.solve(loaded(tmp_path, text)) for text in (WITH_UNITS, CASE_TEXT))
    assert (si.stiffness, si.efficiency) == pytest.approx((2 * bare.stiffness, bare.efficiency))
    assert fibrilfem.save(si, tmp_path / "out")["units"]["stiffness"] == "N/m"
    assert "stiffness (N/m)" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('"5 MPa"', "wrong dimension"),
        ('"5 bananas"', "not a unit"),
        ('"5,5 mm"', "must be a number"),
        ('"5 m**9**9**9"', "not a unit"),
        ("5.0", "has no unit"),
        ('"5.0"', "has no unit"),
        ('"5 au"', "not a laboratory unit"),
        ('"5 px"', "not a laboratory unit|wrong dimension"),
        ('"5 Mm"', "not a laboratory unit"),
    ],
)
def test_bad_units_name_the_key(tmp_path, new, message):
    with pytest.raises(InputError, match=f"fibril.length: .*{message}"):
        loaded(tmp_path, WITH_UNITS.replace('"5000 nm"', new))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    assert loaded(tmp_path, WITH_UNITS.replace("\n", ending), encoding) == loaded(
        tmp_path, WITH_UNITS
    )


def test_words_in_any_case_and_numbers_in_quotes(tmp_path):
    text = CASE_TEXT.replace('"rectangle"', '"Rectangle"').replace("= 0.5", '= "0.5"')
    assert loaded(tmp_path, text.replace("= 5.0", '= "5"')) == loaded(tmp_path, CASE_TEXT)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("2 mil", "length", 50.8e-6),
        ("2 microns", "length", 2e-6),
        ("2 Å", "length", 2e-10),
        ("1 psi", "stress", 6894.757),
        ("1 kgf/cm2", "stress", 98066.5),
        ("1 gf", "force", 9.80665e-3),
        ("1 um/mN", "compliance", 1e-3),
        ("30 arcmin", "angle", 0.5),
    ],
)
def test_laboratory_units(text, dimension, value):
    assert to_si(text, dimension) == pytest.approx(value, rel=1e-6, abs=0)


def test_oversized_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 1 MB"):
        loaded(tmp_path, CASE_TEXT + "#" * 1_000_000)


@pytest.mark.parametrize("name", ["solve", "verify", "sweep", "design"])
def test_results_of_format_1_open(name):
    stored = fibrilfem.load_result(DATA / "format-1" / f"{name}.json")
    assert stored["command"] == name and stored.case == load_case(DATA / "format-1" / "case.toml")


def test_result_of_format_1_reruns_to_the_same_numbers():
    stored = fibrilfem.load_result(DATA / "format-1" / "solve.json")
    assert stored.rerun().pull_off_force == pytest.approx(stored["pull_off_force"], rel=1e-8)


def test_newer_format_is_refused(tmp_path):
    (tmp_path / "result.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="upgrade"):
        fibrilfem.load_result(tmp_path)

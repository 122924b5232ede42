"""Errors and warnings use the units that were typed, blame the right key, and say what to do."""

import pickle
import re

import pint
import pytest

import fibrilfem
from fibrilfem import InputError, load_case, solve
from fibrilfem.cli.vary import parse_vary
from fibrils.specimen.case import DIMENSIONS, SECTIONS
from fibrils.specimen.keys import why_unknown
from fibrils.specimen.layout import lay_out
from fibrils.specimen.misnomers import MISNOMERS

DISC = {
    "backing.modulus": "2 MPa",
    "backing.poisson": 0.5,
    "backing.thickness": "0.5 mm",
    "backing.radius": "1.5 mm",
    "array.shape": "circle",
    "array.radius": "1.47 mm",
    "array.spacing": "120 um",
    "array.packing": "hexagonal",
    "fibril.radius": "30 um",
    "fibril.length": "120 um",
    "fibril.modulus": "2 MPa",
    "fibril.strength": "0.592 mN",
}
WIDE = {"backing.radius": None, "array.radius": "0.4 mm"}
TABLE = WIDE | dict.fromkeys(["array.radius", "array.spacing"]) | {"array.shape": "file"}
LAYER = {"modulus": "-3 GPa", "poisson": 0.3, "thickness": "1 mm"}
# In SI, every size and force of these cases has an exponent or starts with 0.00.
BARE_SI = re.compile(r"\de[-+]0\d|\b0\.00\d|\d{6}\.0")


def disc(changes=()):
    data = {}
    for key, value in (DISC | dict(changes)).items():
        section, name = key.split(".")
        if value is not None:
            data.setdefault(section, {})[name] = value
    return load_case(data)


def refusal(action, *arguments):
    with pytest.raises(InputError) as caught:
        action(*arguments)
    return str(caught.value)


def curve(*stresses, strains=(0, 0.1, 0.2, 0.3)):
    rows = {"strain": list(strains), "stress": [f"{each} kPa" for each in stresses]}
    return {"fibril.law": "table", "fibril.curve": rows}


def table(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    return TABLE | {"array.file": str(tmp_path / "t.csv")}


def touching(case):
    return [each for each in solve(case, "point").diagnostics if each.code == "fibrils-touch"]


REFUSED = [
    ({"fibril.radius": "-30 um"}, "got -30 um"),
    ({"fibril.radius": "-2 mil"}, "got -2 mil"),
    ({"fibril.modulus": "-2 N/mm^2"}, "got -2 N/mm^2"),
    ({"fibril.strength": "-0.5 mN"}, "got -0.5 mN"),
    ({"load.preload": "-0.2 gf"}, "got -0.2 gf"),
    ({"load.machine_stiffness": "-5 N/um"}, "got -5 N/um"),
    ({"load.tilt_deg": "2 rad"}, "got 2 rad"),
    ({"scatter.height_deviation": "-50 nm"}, "got -50 nm"),
    ({"grading.size": ["1 mm", "-2 mm"]}, "got [1, -2] mm"),
    ({"array.vertices": [["1 mm", "2 mm"], ["3 mm"]]}, "got [[1, 2] mm, [3] mm]"),
    ({"backing.below": [LAYER]}, "below.0.modulus: must be a positive, finite number"),
    ({"array.shape": "annulus", "array.inner_radius": "2000 um"}, "1.47 mm, got 2000 um"),
    ({"array.spacing": "0.05 mm"}, "0.05 mm is less than twice fibril.radius 30 um"),
    ({"backing.radius": "0.12 cm"}, "got 0.12 cm"),
    ({"backing.radius": None, "backing.size": ["2 mm", "3 mm"]}, "got [2, 3] mm"),
    (curve(0, 90, 20, 200), "falls to 20 kPa at a strain of 0.2, from 90 kPa"),
    (curve(0, 90, 90, 200), "stays at 90 kPa"),
    (curve(50, 90, 150, 200), "zero strain is 50 kPa"),
    (curve(0, 90, 150, 200, strains=(0, 0.1, 0.1, 0.3)), "two stresses, 90 kPa and 150 kPa"),
]


@pytest.mark.parametrize(("changes", "expected"), REFUSED)
def test_a_refusal_has_the_typed_units_on_loading_and_after_a_change(changes, expected):
    for text in refusal(disc, changes), refusal(lambda: lay_out(disc().changed(changes))):
        assert expected in text and not BARE_SI.search(text)


SHORT = WIDE | {"fibril.length": "2 um", "grading.method": "discrete"}
BY_RADIUS = {"fibril.length": "1.5 mm", "grading.method": "discrete", "grading.vary": "radius"}
STIFF_RIM = {"array.radius": "0.36 mm", "backing.radius": "0.39 mm", "grading.design_tilt_deg": 2}
FITTED = {"grading.method": "discrete", "grading.vary": "length", "backing.top": "fitted"}


@pytest.mark.parametrize(
    ("changes", "model", "expected"),
    [
        (SHORT, "point", r"works is \S+ um, and fibril.length is 2 um"),
        (WIDE | BY_RADIUS | {"fibril.radius": "59.9 um"}, "point", r"radii of \S+ um and \S+ um"),
        (WIDE | BY_RADIUS | STIFF_RIM, "point", r"^grading.vary: .* got 0.39 mm"),
        (WIDE | curve(0, 20, 40, strains=(0, 0.01, 0.02)), "point", r"2 MPa under .* 0.592 mN"),
        (WIDE | FITTED | {"backing.thickness": "0.01 mm"}, "fem-kernel", r"is 0.01 mm; .* mm$"),
    ],
)
def test_a_refusal_during_a_solve_has_the_typed_units(changes, model, expected):
    text = refusal(solve, disc(changes), model)
    assert re.search(expected, text), text
    assert not BARE_SI.search(text)


def test_a_bed_and_a_thin_layer_are_refused_without_bare_lengths():
    snug = {"array.radius": "0.36 mm", "fibril.radius": "5 um", "backing.radius": "0.366 mm"}
    assert "[0.3832, 0.3832] mm, overhangs" in refusal(solve, disc(snug), "fem-winkler")
    thin = disc(WIDE | {"backing.thickness": "0.001 nm"})
    assert "is 8.33e-09 of the width" in refusal(solve, thin, "footprint")


def test_a_sweep_places_and_words_its_failures_in_the_units_of_its_values():
    found = fibrilfem.sweep(disc(WIDE), {"fibril.radius": ["0.03 mm", "0.06 mm", "0.08 mm"]})
    texts = " ".join(found.warnings)
    assert "(fibril.radius = 0.08 mm" in texts and "twice fibril.radius 0.08 mm" in texts
    assert "if 0.06 mm is the fibrils' diameter" in texts and not BARE_SI.search(texts)


def test_a_table_is_quoted_in_the_units_of_its_headings(tmp_path):
    for text, expected in {
        "x_mm,y_mm\n0,0\n0.05,0\n": "0.05 mm apart and their radii add up to 0.06 mm; if 30 um",
        "x_um,y_um,radius_nm\n0,0,-900\n": "got -900 nm",
        "x_um,y_um,radius_um\n0,0,60\n100,0,60\n": "column radius holds diameters",
    }.items():
        assert expected in refusal(disc, table(tmp_path, text))
    (tmp_path / "law.csv").write_text("strain,stress (psi)\n0,0\n0.1,9\n0.2,2\n0.3,20\n")
    law = {"fibril.law": "table", "fibril.curve": str(tmp_path / "law.csv")}
    assert "falls to 2 psi" in refusal(disc, law)


def test_units_come_from_quantities_and_ranges_and_reach_a_worker():
    case = disc({"fibril.length": 0.12 * pint.UnitRegistry().mm})
    case = pickle.loads(pickle.dumps(case.with_units_of({"load.preload": "log:1 gf:9 gf:3"})))
    assert case.display.length(3e-5, "fibril.length") == "0.03 mm"
    assert case.display.force(9.80665e-3, "load.preload") == "1 gf"
    assert case.display.length(2e-9, "load.probe_radius") == "2 nm"
    assert case == disc() and case.to_dict() == disc().to_dict()


def test_a_bare_case_keeps_bare_numbers():
    case = fibrilfem.example("small")
    assert refusal(case.changed, {"fibril.radius": -3e-5}).endswith("got -3e-05")
    assert case.display.length([3e-5, 2], "fibril.radius") == "[3e-05, 2]"


def test_the_size_that_an_overhang_asks_for_is_enough():
    asked = re.search(r"at least (\S+ in)", refusal(disc, {"backing.radius": "0.05 in"}))[1]
    assert 1 <= disc({"backing.radius": asked}).backing.radius / lay_out(disc()).reach < 1.0001


@pytest.mark.parametrize(
    ("changes", "key", "advice"),
    [
        ({"fibril.radius": "60 um"}, "fibril.radius: the fibrils touch", "is then 30 um"),
        ({"fibril.radius": "58 um"}, "fibril.radius: the fibrils nearly", "is then 29 um"),
        ({"fibril.radius": "50 um"}, "backing.radius", "is then 25 um"),
        ({"fibril.radius": "80 um"}, "array.spacing", "is then 40 um"),
        ({"array.radius": "2.94 mm"}, "array.radius", "is then 1.47 mm"),
        ({"array.radius": "1.6 mm"}, "backing.radius", "one of 1.47 mm fits"),
        ({"backing.radius": None, "backing.size": ["1.5 mm"] * 2}, "backing.size", "halves"),
    ],
)
def test_an_overhang_or_overlap_names_its_likely_cause(changes, key, advice):
    text = refusal(disc, changes)
    assert text.startswith(key) and advice in text


@pytest.mark.parametrize("changes", [{"array.radius": "9 mm"}, {"array.spacing": "20 um"}])
def test_no_diameter_is_suspected_where_halving_would_not_help(changes):
    assert "diameter" not in refusal(disc, changes)


def test_a_pad_twice_as_wide_as_its_array_is_questioned_as_typed():
    case = disc({"backing.radius": "3 mm"})
    (note,) = case.diagnostics
    assert (note.code, note.key) == ("diameter-as-radius", "backing.radius")
    assert note.text.endswith("is then 1.5 mm")
    assert case.changed({"load.tilt_deg": 1}).diagnostics == [note]
    assert not case.changed({"backing.radius": "2 mm"}).diagnostics
    assert not any(disc({"backing.radius": r}).diagnostics for r in ("1.5 mm", "2.94 mm", "4 mm"))


def test_fibrils_that_touch_or_nearly_touch_are_solved_with_a_warning(tmp_path):
    (found,) = touching(disc(WIDE | {"fibril.radius": "60 um"}))
    assert found.key == "fibril.radius" and "fibrils touch." in found.text
    assert "gap of 4 um" in touching(disc(WIDE | {"fibril.radius": "58 um"}))[0].text
    assert not touching(disc(WIDE | {"fibril.radius": "54 um"}))
    assert not touching(disc(WIDE | {"fibril.radius": "60 um", "array.radius": "10 um"}))
    rows = "x_um,y_um,radius_um\n0,0,90\n103,0,10\n103,30,10\n"
    (found,) = touching(disc(table(tmp_path, rows)))
    assert found.key == "array.file" and "gap of 3 um" in found.text


def test_graded_radii_that_nearly_touch_blame_the_grading():
    plain = disc(WIDE | {"fibril.radius": "54 um", "fibril.length": "1.5 mm"})
    graded = plain.changed({"grading.method": "discrete", "grading.vary": "radius"})
    assert not touching(plain) and [each.key for each in touching(graded)] == ["grading.vary"]


UNKNOWN = {
    "fibril.diameter": "halve it and write fibril.radius",
    "fibril.diamter": "halve it and write fibril.radius",
    "fibril.pillar_diameter": "halve it and write fibril.radius",
    "array.diameter": "halve it and write array.radius",
    "backing.Diameter": "halve it and write backing.radius",
    "fibril.cap_radius": "shape of a tip is not modelled",
    "fibril.tip_radius": "shape of a tip is not modelled",
    "substrate.modulus": "is rigid, and its material is not modelled",
    "backing.substrate_modulus": "is rigid, and its material is not modelled",
    "fibril.height": "write fibril.length",
    "backing.height": "write thickness",
    "array.pitch": "write array.spacing",
    "array.outer_radius": "write array.radius",
    "fibril.youngsModulus": "write modulus",
    "backing.shear_modulus": "2 (1 + poisson)",
    "backing.width": "backing.size",
    "scatter.speed": "rate and viscosity are not modelled",
    "load.retraction_speed": "rate and viscosity are not modelled",
    "array.shear": "shear loads and friction are not modelled",
    "load.friction_coefficient": "shear loads and friction are not modelled",
    "fibril.work_of_adhesion": "energy of adhesion is not modelled",
    "load.surface_roughness": "scatter.height_deviation",
    "solve.temperature": "temperature and humidity are not modelled",
    "fibril.strain": "write fibril.law",
    "fibril.spacing": "as array.spacing",
    "fibril.radius_um": "did you mean 'radius'? A unit goes in the value",
    "load.tilt_rad": "write load.tilt_deg",
    "load.probe_raduis": "did you mean 'probe_radius'?",
    "fibril.bending_modulus": "the keys of [fibril] are",
    "fibril.lenght": "did you mean 'length'?",
    "fibril.colour": "the keys of [fibril] are radius, length, modulus",
}


@pytest.mark.parametrize(("key", "advice"), UNKNOWN.items())
def test_an_unknown_key_gets_the_same_advice_however_it_is_given(key, advice):
    case, (section, name) = fibrilfem.example("small"), key.split(".")
    texts = [
        refusal(disc, {key: 1}),
        refusal(case.changed, {key: 1}),
        refusal(parse_vary, [f"{key}=1,2"], case),
        refusal(fibrilfem.sweep, case, {key: [1]}),
    ]
    if section in SECTIONS:
        with pytest.raises(TypeError) as caught:
            SECTIONS[section](**{name: 1})
        texts.append(str(caught.value))
    for text in texts:
        assert advice in text and ("did you mean" in text) == ("did you mean" in advice)


def test_a_value_that_is_not_modelled_gets_advice():
    assert "shape of a tip is not modelled" in refusal(disc, {"fibril.tip": "Mushroom-shaped"})
    assert "law = 'table'" in refusal(disc, {"fibril.law": "mooney-rivlin"})


def test_every_misnomer_is_answered_by_its_row_and_names_real_keys():
    for row in MISNOMERS:
        named = re.findall(rf"\b(?:{'|'.join(SECTIONS)})\.[a-z_]+", row.advice)
        assert set(named) <= set(DIMENSIONS)
        for word in row.words.split():
            places = row.sections.split() or ["solve"]
            assert all(row.advice in why_unknown(place, word) for place in places), word

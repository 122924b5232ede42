"""`fibril.curve`: which rows make a law, and how a case keeps them."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pint
import pytest
from specimens import make_case

import fibrilfem
from fibrils.runtime.errors import InputError
from fibrils.specimen.curve import Curve, law_named
from fibrils.specimen.layout import lay_out
from fibrils.specimen.smoothing import rising_fit
from studies.report.case_table import case_rows
from studies.report.case_text import case_text
from studies.sweep.store import point_name

STRAIN = np.arange(61) / 100


def stiffening(strain):
    return np.expm1(2 * strain) / 2


def columns(modulus=1.0, strain=STRAIN):
    return {"strain": strain, "stress": modulus * stiffening(strain)}


def codes(curve):
    return [diagnostic.code for diagnostic in curve.diagnostics]


def without_modulus(curve, **keys):
    data = make_case().to_dict()
    del data["fibril"]["modulus"]
    data["fibril"] |= {"law": "table", "curve": curve, **keys}
    return fibrilfem.load_case(data)


@pytest.mark.parametrize(
    "strain",
    [
        STRAIN[::-1],
        np.random.default_rng(0).permutation(STRAIN),
        np.append(STRAIN, -STRAIN),  # A run in tension, and then one in compression.
        STRAIN[1:],
        STRAIN - 0.105,
        STRAIN + 1e-17,
        np.append(0, np.geomspace(1e-4, 0.6, 30)),
        np.linspace(0, 0.6, 40_000),
    ],
)
def test_clean_rows_are_taken_as_they_are(strain):
    curve = Curve.from_rows(**columns(3, strain))
    assert curve.modulus == pytest.approx(3, rel=1e-6) and not curve.diagnostics
    assert len(curve.strain) <= 15_000 and curve.strain[-1] == strain.max()


def measured(kind, seed):
    """Return 400 rows as an instrument might give them."""
    random, strain = np.random.default_rng(seed), np.linspace(0, 0.6, 400)
    z, stress = random.normal(size=(2, 400)), stiffening(strain)
    return {
        "load cell": (strain, stress + 0.003 * z[0]),
        "faint": (strain, stress + 1e-4 * z[0]),  # It still rises from row to row.
        "proportional": (strain, stress * (1 + 0.02 * z[0])),
        "coarse load": (strain, np.round(stress + 0.001 * z[0], 2)),
        "everything": (np.round(strain + 0.001 * z[1], 3), stress + 0.003 * z[0] + 0.01),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["load cell", "faint", "proportional", "coarse load", "everything"]
)
def test_noisy_rows_are_smoothed_to_the_law_beneath(kind):
    for seed in range(4):
        curve = Curve.from_rows(*measured(kind, seed))
        assert codes(curve) == ["curve-smoothed", *["curve-offset"] * (kind == "everything")]
        # The slope between two neighbouring rows would be wrong by about 300%.
        assert curve.modulus == pytest.approx(1, rel=0.07)
        found = curve.modulus * law_named("table", curve).stress(STRAIN)
        assert found == pytest.approx(stiffening(STRAIN), abs=0.005)


def test_the_uncertainty_of_the_slope_allows_for_too_stiff_a_fit():
    """A toe that bends within a fifth of the range biases the slope by several standard errors."""
    strain = np.linspace(0, 0.5, 1000)
    stress = np.tanh(10 * strain) / 12 + strain / 6 + 3 * strain**3
    ratios = []
    for noise in np.random.default_rng(0).normal(0, 0.005, (8, 1000)):
        fit = rising_fit(strain, stress + noise, np.ones(1000))
        slope = (fit.stress[1] - fit.stress[0]) / fit.strain[1]
        ratios.append(abs(1 / slope - 1) / fit.slope_error)
    assert 0.3 < np.median(ratios) < 1.5


def test_a_small_offset_is_taken_off():
    curve = Curve.from_rows(STRAIN, stiffening(STRAIN) + 0.004)
    assert codes(curve) == ["curve-offset"] and curve.modulus == pytest.approx(1, rel=1e-6)


def with_row(stress, row, value):
    return np.where(np.arange(1, len(stress) + 1) == row, value, stress)


LOOP = np.append(STRAIN, STRAIN[-2::-1])
NOISY = measured("load cell", 0)


@pytest.mark.parametrize(
    ("strain", "stress", "message"),
    [
        ([0, 0.1, 0.2, 0.3], [0, 0.1, 0.09, 0.3], r"row 3: the stress falls to 0\.09.*in row 2"),
        ([0.3, 0.2, 0.1, 0], [0.3, 0.09, 0.1, 0], "row 2: the stress falls"),
        (STRAIN[:12], with_row(STRAIN[:12], 6, 0.035), "row 6: the stress falls"),
        (STRAIN, with_row(STRAIN, 30, 0.275), "row 30: the stress falls"),
        (STRAIN, np.sin(4 * STRAIN), r"row 4\d: the stress falls"),
        (NOISY[0], with_row(NOISY[1], 400, 0.9), "row 400: the stress falls"),
        (NOISY[0], NOISY[1] - stiffening(np.maximum(NOISY[0], 0.4)) * 1.02 + 0.625, "falls"),
        (STRAIN, np.minimum(STRAIN, 0.3), "row 32: the stress stays at 0.3"),
        ([0, 0.1, 0.1, 0.2], [0, 0.1, 0.05, 0.2], "rows 2 and 3: the strain 0.1 has two stresses"),
        (LOOP, LOOP ** np.where(np.arange(121) > 60, 1.1, 1), "row 61: the strain turns back"),
        (STRAIN, STRAIN + 0.1, "row 1: the curve must pass through zero.* is 0.1"),
        (STRAIN + 1, STRAIN, "row 1: the curve must pass through zero.*strain of 1"),
        ([-30, 0, 30], [-1, 0, 1], "row 1: .* per cent"),
        ([-0.1, 0], [-1, 0], "no row in tension"),
        ([0, 0.1], [0, np.nan], "row 2: stress must be a finite number"),
        ([0.1], [0.1], "at least two rows"),
        ([0, 0.1], [0], "equally long"),
    ],
)
def test_refusals_name_the_row(strain, stress, message):
    with pytest.raises(InputError, match=rf"fibril\.curve.*{message}"):
        make_case(fibril={"law": "table", "curve": {"strain": strain, "stress": stress}})


def test_the_modulus_is_the_slope_unless_it_is_given():
    case = without_modulus(columns(3))
    assert case.fibril.modulus == pytest.approx(3, rel=1e-6)
    assert case.changed({"fibril.curve": columns(5)}).fibril.modulus == pytest.approx(5, rel=1e-6)
    given = without_modulus(columns(3), modulus=2)
    assert given.changed({"fibril.curve": columns(5)}).fibril.modulus == given.fibril.modulus == 2


def test_the_law_can_be_changed_and_changed_back():
    case = without_modulus(columns(3))
    linear = case.changed({"fibril.law": "linear"})
    assert linear.fibril.material.is_linear and linear.changed({"fibril.law": "table"}) == case
    assert linear.to_dict() == make_case(fibril={"modulus": case.fibril.modulus}).to_dict()
    fibrils = replace(lay_out(case), law="linear")
    assert fibrils.material.is_linear
    assert replace(fibrils, law="table").material is case.fibril.material


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"curve": columns()}, "has no meaning for law = 'linear'"),
        ({"curve": columns(), "law": "neo-hookean"}, "has no meaning for law = 'neo-hookean'"),
        ({"law": "table"}, "needed for law = 'table'"),
        ({"law": "table", "curve": 3}, "must be a table"),
    ],
)
def test_the_law_and_the_curve_go_together(keys, message):
    with pytest.raises(InputError, match=rf"fibril\.curve: {message}"):
        make_case(fibril=keys)
    with pytest.raises(InputError, match=rf"fibril\.curve: {message}"):
        make_case().changed({f"fibril.{name}": value for name, value in keys.items()})


def test_a_stored_case_holds_its_curve_and_its_warnings():
    case = without_modulus(dict(zip(("strain", "stress"), NOISY, strict=True)))
    for data in (json.loads(json.dumps(case.to_dict())), tomllib.loads(case_text(case, "", ""))):
        again = fibrilfem.load_case(data)
        assert again == case and again.diagnostics == case.diagnostics != []
        assert point_name(again, "point") == point_name(case, "point")
    other = case.changed({"fibril.curve": columns(), "fibril.modulus": case.fibril.modulus})
    assert point_name(other, "point") != point_name(case, "point")
    assert "curve = (400 rows, strain from 0 to 0.6" in dict(case_rows(case.to_dict()))["fibril"]


def test_a_curve_may_have_units_in_python():
    units, case = pint.UnitRegistry(), fibrilfem.example("cut-sample")
    curve = {"strain": units.Quantity([0, 50], "percent"), "stress": units.Quantity([0, 1], "MPa")}
    for given in (curve, {"strain": [0, 0.5], "stress": [0, "1 MPa"]}):
        changed = case.changed({"fibril.law": "table", "fibril.curve": given})
        data = case.to_dict()
        data["fibril"] |= {"law": "table", "curve": given}
        assert changed == fibrilfem.load_case(data) and changed.fibril.curve.modulus == 2e6
    with pytest.raises(InputError, match=r"fibril\.curve: has a unit.*mixture"):
        without_modulus(curve)

"""Values with units, given to a case from Python."""

import math

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from specimens import make_case

import fibrilfem
from fibrilfem import InputError

OWN = pint.UnitRegistry()
OWN.define("pitch = 0.25 mm")
Q = OWN.Quantity
CASE = fibrilfem.example("cut-sample").changed({"array.count": [2, 2]})


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("backing.thickness", "2 mm", 0.002),
        ("backing.thickness", 0.002, 0.002),
        ("backing.thickness", "0.002", 0.002),
        ("backing.thickness", Q(8, "pitch"), 0.002),
        ("backing.modulus", Q(3, "N/mm^2"), 3e6),
        ("backing.poisson", Q(45, "percent"), 0.45),
        ("backing.size", ["6 mm", Q(1, "cm")], (0.006, 0.01)),
        ("backing.size", Q(np.array([6, 10]), "mm"), (0.006, 0.01)),
        ("load.tilt_deg", Q(0.125, "turn"), 45.0),
    ],
)
def test_values_are_converted(key, value, expected):
    assert CASE.changed({key: value}) == CASE.changed({key: expected})


@given(st.floats(1e-3, 1e3), st.sampled_from(["um", "mm", "inch"]))
def test_text_and_quantity_give_the_same_double(number, unit):
    text, quantity = (
        CASE.changed({"fibril.length": value}) for value in (f"{number!r} {unit}", Q(number, unit))
    )
    assert text == quantity
    assert text.fibril.length == pytest.approx(Q(number, unit).m_as("m"), rel=1e-14)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("backing.thickness", "2 N", "wrong dimension"),
        ("backing.thickness", Q(2, "N"), "wrong dimension"),
        ("backing.thickness", Q(2, "degC"), "wrong dimension"),
        ("backing.thickness", Q(math.nan, "mm"), "must be a positive"),
        ("backing.thickness", Q([1, 2], "mm"), "must be a positive"),
        ("backing.thickness", "2 flurbs", "not a unit"),
        ("backing.poisson", Q(0.3, "mm"), "wrong dimension"),
        ("load.tilt_deg", Q(0.3, ""), "wrong dimension"),
        ("backing.size", ["6 mm", 8], "a mixture"),
    ],
)
def test_wrong_values_are_refused_by_key(key, value, message):
    with pytest.raises(InputError, match=f"{key}: .*{message}"):
        CASE.changed({key: value})


@pytest.mark.parametrize("value", ["2 mm", Q(2, "mm")])
def test_a_case_without_units_takes_them_only_for_angles(value):
    case = make_case()
    with pytest.raises(InputError, match="the case has none"):
        case.changed({"backing.thickness": value})
    with pytest.raises(InputError, match="the case has none"):
        fibrilfem.sweep(case, {"backing.thickness": [value]})
    assert case.changed({"load.tilt_deg": "2 deg"}).load.tilt_deg == 2


@pytest.mark.parametrize("values", [["1 mm", Q(2, "mm")], Q(np.array([1, 2]), "mm")])
def test_a_sweep_takes_the_same(values):
    ours, plain = (fibrilfem.sweep(CASE, {"backing.thickness": v}) for v in (values, [1e-3, 2e-3]))
    assert ours.vary == plain.vary
    assert [row["stiffness"] for row in ours.rows] == [row["stiffness"] for row in plain.rows]


@pytest.mark.parametrize(("values", "message"), [(["1 mm", 2], "mixture"), (Q(1, "mm"), "a list")])
def test_a_sweep_refuses_unclear_values(values, message):
    with pytest.raises(InputError, match=message):
        fibrilfem.sweep(CASE, {"backing.thickness": values})


def test_a_dictionary_may_hold_quantities():
    data = CASE.to_dict()
    data["backing"]["thickness"] = Q(2, "mm")
    assert fibrilfem.load_case(data).backing.thickness == 0.002
    data = make_case().to_dict()
    data["backing"]["thickness"] = Q(2, "mm")
    with pytest.raises(InputError, match="mixture"):
        fibrilfem.load_case(data)

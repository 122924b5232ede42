"""Rounding and prefixes."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import fibrilfem
from fibrils.specimen.case import DIMENSIONS
from studies.report.case_table import case_rows
from studies.report.number_format import rounded
from studies.report.units import UNITS, fitting, prefixed

BARE = fibrilfem.example("small")
SI = replace(BARE, units="SI")


@pytest.mark.parametrize(
    ("value", "relative", "text"),
    [
        (8459.69, 1.2e-3, "8460 ± 10"),
        (8459.69, 5e-3, "8460 ± 50"),
        (-0.99996, 4e-4, "-1.0000 ± 0.0004"),
        (1.23456e-7, 4e-3, "(1.235 ± 0.005)e-07"),
        (-0.04, 20.0, "0.0 ± 0.8"),
        (8459.69, None, "8459.7"),
        (1.0, math.nan, "1.0000"),
        (None, 1e-3, "-"),
        (math.nan, math.nan, "-"),
    ],
)
def test_values_are_rounded_to_their_estimates(value, relative, text):
    assert rounded(value, relative) == text


def test_what_is_printed_reads_back_as_the_value_and_no_smaller_an_error():
    random = np.random.default_rng(1)
    for value, relative in 10 ** random.uniform((-12, -9), (12, 0.5), (2000, 2)):
        pair, _, power = rounded(value, relative).strip("(").partition(")")
        shown, error = (Decimal(part + power) for part in pair.split(" ± "))
        assert shown.as_tuple().exponent == error.as_tuple().exponent
        assert 0.95 <= float(error) / (value * relative) <= 1.35
        assert abs(float(shown) - value) <= 0.17 * float(error)
        assert len(error.normalize().as_tuple().digits) <= 2


@pytest.mark.parametrize(
    ("dimension", "size", "unit"),
    [
        ("length", 1e-3, (1e-3, "mm")),
        ("length", -1.5e-4, (1e-6, "µm")),
        ("stiffness", 8459.0, (1e3, "kN/m")),
        ("work", 2e-9, (1e-9, "nJ")),
        ("force", 0.0, (1.0, "N")),
        ("angle", 1e-3, (1.0, "deg")),
    ],
)
def test_prefixes_fit(dimension, size, unit):
    assert prefixed(SI, dimension, size) == unit
    assert prefixed(BARE, dimension, size) == (1, "deg" if dimension == "angle" else "case units")


def test_a_unit_ignores_values_that_are_missing_or_infinite():
    assert fitting(SI, "length", [None, math.inf, [2e-3, 1e-5], np.array([np.nan])]).symbol == "mm"


def test_every_declared_dimension_has_a_unit():
    assert set(DIMENSIONS.values()) - {None} <= set(UNITS)


def test_the_case_table_follows_the_declared_dimensions():
    backing = {"thickness": "inf", "size": [2e-3, 5e-4], "below": [{"modulus": 3e9}]}
    rows = dict(case_rows({"units": "SI", "backing": backing, "load": {"tilt_deg": 0.6}}))
    assert rows == {
        "backing": "thickness = inf, size = [2, 0.5] mm",
        "backing, below 0": "modulus = 3 GPa",
        "load": "tilt = 0.6 deg",
    }
    assert dict(case_rows({"backing": backing}))["backing, below 0"] == "modulus = 3e+09"

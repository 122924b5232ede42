"""The fibrils' laws, against the force as a function of the stretch."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import make_case, rectangle

from fibrils.mechanics.springs import elongation, tangent_compliance
from fibrils.specimen.layout import lay_out

FIBRIL = {"radius": 0.7, "length": 4.0, "modulus": 2.5, "law": "neo-hookean"}
SHEAR = np.pi * 0.7**2 * 2.5 / 3


def row_of(n):
    return lay_out(make_case(rectangle(n, 1), fibril=FIBRIL))


def test_neo_hookean_law_is_inverted_in_tension_and_compression():
    s = np.append(np.geomspace(1e-3, 1e3, 200), 4 ** (-1 / 3))  # The last is where formulas meet.
    fibrils, force = row_of(len(s)), SHEAR * (s - 1 / s**2)
    assert elongation(fibrils, force) == pytest.approx(4 * (s - 1), rel=1e-13)
    assert tangent_compliance(fibrils, force) == pytest.approx(
        4 / (SHEAR * (1 + 2 / s**3)), rel=1e-12, abs=0
    )


def test_small_forces_follow_the_series_to_rounding():
    strain = np.array([0, 1e-300, -1e-20, 1e-12, -1e-9, 1e-9])
    found = elongation(row_of(6), 3 * SHEAR * strain)
    assert found == pytest.approx(4 * strain * (1 + strain), rel=1e-14, abs=0)


def test_linear_law():
    fibrils, force = replace(row_of(3), law="linear"), np.array([-9.0, 0.0, 9.0])
    assert elongation(fibrils, force) == pytest.approx(4 * force / (3 * SHEAR))
    assert tangent_compliance(fibrils, force) == pytest.approx(4 / (3 * SHEAR))

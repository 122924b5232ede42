"""Which symmetries small arrays have, where the answer can be seen."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import make_case, rectangle, table

from fibrils.specimen.layout import lay_out
from fibrils.specimen.symmetry import (
    Mirrors,
    has_diagonal,
    hides_sign_of_tilt,
    mirrors,
    symmetrised,
)

SQUARE = make_case(rectangle(2, 2))


def at(x, y):
    return lay_out(make_case(table(x=x, y=y) | {"recentre": False}))


@pytest.mark.parametrize(
    ("x", "y", "planes", "diagonal"),
    [
        ([0.0], [0.0], (True, True), True),
        ([4.5], [0.0], (False, True), False),
        ([-3.0, 3.0], [1.0, 1.0], (True, False), False),
        ([-3.0, 3.0], [-3.0, 3.0], (False, False), True),
    ],
)
def test_mirrors_pass_through_the_origin(x, y, planes, diagonal):
    fibrils = at(x, y)
    assert (mirrors(fibrils, ()), has_diagonal(fibrils, ())) == (planes, diagonal)
    found = Mirrors(fibrils.sites, [], diagonal=True)
    assert (found.mirrors, found.diagonal) == (planes, diagonal and all(planes))


def test_only_the_named_properties_break_a_mirror():
    plain = lay_out(SQUARE)
    fibrils = replace(plain, length=np.where(plain.x > 0, 5.0, 6.0))
    assert mirrors(fibrils, ("radius",)) == (True, True)
    assert mirrors(fibrils, ("radius", "length")) == (False, True)


def test_an_eighth_carries_only_even_loads():
    sites, even = lay_out(SQUARE).sites, np.ones(4)
    eighth, quarter = Mirrors(sites, [], diagonal=True), Mirrors(sites, [])
    assert eighth.allows([even], [(0.0, 0.0)])
    assert not eighth.allows([even], [(0.0, 0.0), (0.0, 0.1)])
    assert not eighth.allows([even + (sites[:, 0] > 0)], [(0.0, 0.0)])
    assert quarter.allows([even], [(0.1, 0.0)])
    assert quarter.evenness([even], [(0.1, 0.0)]) == (False, True)


def test_values_are_averaged_over_the_mirrors_that_the_tilt_and_the_pad_leave():
    case = make_case(rectangle(3, 3))
    fibrils, oblong = lay_out(case), replace(case.backing, size=(20.0, 30.0))
    x, y = fibrils.x, fibrils.y
    values = x + y + x**2
    assert symmetrised(values, fibrils, case.backing, (0, 0)) == pytest.approx((x**2 + y**2) / 2)
    assert symmetrised(values, fibrils, oblong, (0, 0)) == pytest.approx(x**2)
    assert symmetrised(values, fibrils, case.backing, (0.1, 0)) == pytest.approx(x + x**2)


def test_a_mirror_or_a_half_turn_hides_the_sign_of_a_tilt():
    triangle, slanted = at([-3.0, 3.0, 0.0], [0.0, 0.0, 4.0]), at([-3.0, 3.0], [-1.0, 1.0])
    assert hides_sign_of_tilt(triangle, (1.0, 0.0))
    assert not hides_sign_of_tilt(triangle, (0.0, 1.0))
    assert hides_sign_of_tilt(slanted, (0.6, 0.8))

"""Counting an array row by row, against laying it out."""

import math

import numpy as np
import pytest

from fibrilfem import load_case
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.specimen import survey as surveying
from fibrils.specimen.layout import lay_out
from fibrils.specimen.survey import survey

# Many sites lie on these outlines exactly, where the two routes could part.
ARRAYS = {
    "circle": {"shape": "circle", "radius": 195.0},
    "annulus": {"shape": "annulus", "radius": 195.0, "inner_radius": 75.0},
    "ellipse": {"shape": "ellipse", "semi_axes": [300.0, 45.0]},
    "rectangle": {"shape": "rectangle", "count": [70, 53]},
    "strip": {"shape": "rectangle", "count": [2, 3000]},
    "row": {"shape": "rectangle", "count": [3000, 1]},
    "diamond": {"shape": "polygon", "vertices": [[150, 0], [0, 150], [-150, 0], [0, -150]]},
    "square": {"shape": "polygon", "vertices": [[90, 90], [-90, 90], [-90, -90], [90, -90]]},
    "comb": {
        "shape": "polygon",
        "vertices": [[0, 0], [300, 0], [300, 200], [220, 31], [160, 180], [90, 40], [10, 230]],
    },
    "gaps": {"shape": "circle", "radius": 195.0, "missing_fraction": 0.2},
}


def case_of(array, **backing):
    return load_case(
        {
            "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": math.inf} | backing,
            "array": {"spacing": 3.0} | array,
            "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 0.1},
        }
    )


@pytest.fixture
def few_sites(monkeypatch):
    monkeypatch.setattr(surveying, "LAID_OUT_UP_TO", 0)
    monkeypatch.setattr(surveying, "_SITES", 400)


def as_set(fibrils):
    return set(map(tuple, np.round(fibrils.sites + 1e-7, 5)))


@pytest.mark.parametrize("packing", ["square", "hexagonal"])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_selection_has_the_count_and_extent_of_the_laid_out_array(few_sites, name, packing):
    case = case_of(ARRAYS[name] | {"packing": packing})
    few, every = survey(case), lay_out(case.changed({"array.missing_fraction": 0}))
    assert few.count == len(lay_out(case))
    assert few.outline.half_widths == pytest.approx(every.outline.half_widths, rel=1e-14)
    assert (few.reach, *few.half_widths) == pytest.approx((every.reach, *every.half_widths))
    assert 250 < len(few) == len(as_set(few)) < 650
    assert as_set(few) <= as_set(every)
    # The sites are spread as the fibrils are. The tolerance allows for only 20 of them each way.
    assert np.hypot(few.x, few.y).mean() == pytest.approx(np.hypot(every.x, every.y).mean(), 0.05)


@pytest.mark.parametrize("name", ["circle", "rectangle"])
def test_a_window_that_is_small_enough_has_every_site(few_sites, name):
    case = case_of(ARRAYS[name] | {"packing": "hexagonal"})
    few, every = survey(case, (30.0, -20.0, 15.0)), lay_out(case)
    inside = every.subset((abs(every.x - 30) <= 15) & (abs(every.y + 20) <= 15))
    assert as_set(inside) <= as_set(few) <= as_set(every)
    assert (few.weight, few.count, few.selection.is_local) == (1, len(every), True)


def test_the_count_in_a_large_circle_is_that_of_whole_numbers():
    """The sites with i^2 + j^2 <= n^2, counted in exact arithmetic."""
    n = 5641
    exact = sum(2 * math.isqrt(n * n - j * j) + 1 for j in range(-n, n + 1))
    assert survey(case_of({"shape": "circle", "radius": 3.0 * n})).count == exact


def test_an_array_that_is_not_laid_out_is_still_checked():
    huge = {"shape": "rectangle", "count": [10_000, 10_000]}
    assert survey(case_of(huge, thickness=9.0, size=[29_999.0, 29_999.0])).count == 10**8
    with pytest.raises(InputError, match="overhangs"):
        case_of(huge, thickness=9.0, size=[29_998.0, 29_999.0])
    with pytest.raises(TooLargeError, match="for a bed"):
        case_of({"shape": "circle", "radius": 1e9})
    with pytest.raises(TooLargeError, match=r"separate fibrils.*winkler"):
        lay_out(case_of(huge))

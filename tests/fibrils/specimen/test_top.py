import re
from dataclasses import replace

import numpy as np
import pytest

from fibrils.runtime.errors import InputError
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.top import fitted_top, seated_top

BACKING = Backing(modulus=1, poisson=0.5, thickness=20, top="fitted")


def fibrils_at(x, y, length):
    ones = np.ones(len(x))
    x, y, length = (np.array(v, float) for v in (x, y, length))
    return Fibrils(x=x, y=y, length=length, radius=ones, modulus=ones, strength=ones)


def grid(n):
    return (3 * (v.ravel() - (n - 1) / 2) for v in np.indices((n, n)))


@pytest.mark.parametrize("n", [2, 3, 4, 9])
def test_tips_lie_in_a_plane_and_pillars_on_level_seats(n):
    rng = np.random.default_rng(n)
    x, y = (v + rng.uniform(-0.4, 0.4, n * n) for v in grid(n))
    fibrils = fibrils_at(x, y, rng.uniform(3, 9, n * n))
    plane = fibrils.length.mean()
    assert fitted_top(fibrils, BACKING)(x, y) + fibrils.length == pytest.approx(plane)
    assert seated_top(fibrils, BACKING)(x + 0.6, y - 0.8) + fibrils.length == pytest.approx(plane)


@pytest.mark.parametrize("n", [3, 8])
def test_top_has_the_mirrors_of_the_array(n):
    x, y = grid(n)
    fibrils = fibrils_at(x, y, 5 + np.cos(x) * np.cos(y))
    p, q = np.random.default_rng(0).integers(-60, 60, (2, 2000)) / 4  # With many ties.
    for top in (fitted_top(fibrils, BACKING), seated_top(fibrils, BACKING)):
        for image in ((-p, q), (p, -q), (q, p)):
            assert top(*image) == pytest.approx(top(p, q), abs=1e-9)


@pytest.mark.parametrize("sites", [grid(7), (np.arange(-9, 10, 3), np.zeros(7)), ([-9, 9], [0, 0])])
def test_a_ramp_is_followed_and_then_continued_level(sites):
    x, y = sites
    top = fitted_top(fibrils_at(x, y, 5 - 0.1 * np.array(x)), BACKING)
    p, q = np.random.default_rng(1).uniform(-20, 20, (2, 500))
    assert top(p, q) == pytest.approx(0.1 * np.clip(p, -9, 9), abs=2e-3)


def test_top_is_level_if_it_is_flat_or_the_lengths_are_equal():
    two, one = fibrils_at([0, 3], [0, 0], [4, 6]), fibrils_at([0], [0], [4])
    for top in (fitted_top(two, BACKING.flat()), fitted_top(one, BACKING)):
        assert not top(np.arange(3.0), np.zeros(3)).any()


def test_a_cut_is_refused_with_a_thickness_that_works():
    fibrils = fibrils_at([0, 3], [0, 0], [4, 8])
    with pytest.raises(InputError, match=r"backing\.top") as error:
        fitted_top(fibrils, replace(BACKING, thickness=2))
    enough = float(re.findall(r"at least (\S+)", str(error.value))[0])
    assert enough < 2.1
    fitted_top(fibrils, replace(BACKING, thickness=enough))

"""The tabulated law, against the formulas that its rows sample."""

import numpy as np
import pytest

from fibrils.laws.neo_hookean import NeoHookean
from fibrils.laws.table import Table

RUBBER = NeoHookean()
ROWS = np.arange(-6, 13) / 20
SHAPES = {
    "rubber": RUBBER.stress,
    "stiffening": lambda e: np.expm1(4 * e) / 4,
    "inflected at zero": lambda e: e + 10 * e**3,
    "plateau": lambda e: np.tanh(20 * e) / 20 + e / 100 + 5 * np.maximum(e - 0.4, 0),
}


def ragged(seed):
    """Return rows whose steps in strain and in stress each vary a thousandfold."""
    steps = np.cumsum(10 ** np.random.default_rng(seed).uniform(-4, -1, (2, 15)), axis=1)
    return steps - steps[:, [seed % 5]]


@pytest.mark.parametrize(
    "rows", [(ROWS, f(ROWS)) for f in SHAPES.values()] + [*map(ragged, range(5))]
)
def test_stress_strain_and_tangent_agree_inside_and_beyond_the_rows(rows):
    law = Table(*rows)
    assert law.modulus * law.stress(rows[0]) == pytest.approx(rows[1], rel=1e-13, abs=0)
    strain = np.append(np.linspace(rows[0][0] - 0.1, rows[0][-1] + 0.1, 5001), [1e-200, -1e-200])
    found, slope = law.strain(law.stress(strain))
    # Rounding in the stress comes back times the tangent compliance.
    rounding = 1e-14 * (abs(strain) + abs(law.stress(strain)) * slope)
    assert (abs(found - strain) <= rounding).all() and (slope > 0).all()
    step = 1e-8
    differences = (law.stress(strain + step) - law.stress(strain - step)) / (2 * step)
    assert 1 / slope[:-2] == pytest.approx(differences[:-2], rel=1e-3)
    at_rows = law.stress(rows[0])
    below, above = (law.strain(np.nextafter(at_rows, side))[1] for side in (-np.inf, np.inf))
    assert below == pytest.approx(above, rel=1e-6)
    assert law.strain(np.zeros(1)) == (0, 1)


@pytest.mark.parametrize("shape", ["rubber", "stiffening", "inflected at zero"])
@pytest.mark.parametrize("first", [0, -0.3])
def test_the_modulus_and_the_stress_are_of_fourth_order_or_better(shape, first):
    formula, between, errors = SHAPES[shape], np.linspace(first, 0.6, 1001), []
    for per_unit in (20, 40, 80):
        rows = np.arange(round(first * per_unit), round(0.6 * per_unit) + 1) / per_unit
        law = Table(rows, 7 * formula(rows))
        errors.append([abs(law.modulus / 7 - 1), abs(law.stress(between) - formula(between)).max()])
    errors = np.array(errors)
    # Order 4 gives a factor of 16, and order 3 one of 8. A cubic is met to rounding.
    assert errors[0].max() < 3e-4 and (errors[1:] < errors[:-1] / 11 + 1e-13).all()


def test_a_corner_does_not_ring():
    rows = np.arange(7) / 10
    law = Table(rows, rows + 4 * np.maximum(rows - 0.3, 0))
    straight = np.linspace(0, 0.2, 21)
    assert law.modulus == pytest.approx(1, rel=1e-13)
    assert law.stress(straight) == pytest.approx(straight, rel=1e-13)


def test_it_softens_only_if_its_strain_is_convex():
    softening = {name for name, formula in SHAPES.items() if Table(ROWS, formula(ROWS)).softens}
    assert softening == {"rubber"} and Table(ROWS, 3 * ROWS).softens
    # These rows are concave, but no smooth curve through them is.
    law = Table(ROWS, np.minimum(ROWS, 0.1 + ROWS / 2))
    assert np.diff(law.strain(np.linspace(0, 0.3, 301))[1]).min() < -1e-3 and not law.softens

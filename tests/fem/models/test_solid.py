"""What fem-solid refuses by itself, and what it gives back after a solve."""

import gc

import pytest
from resources import free_communicators
from specimens import make_case, rectangle

from fem.models.solid import solid_level
from fem.pillars.correction import HyperelasticArray
from fibrilfem import InputError, solve
from fibrils.laws.neo_hookean import NeoHookean
from fibrils.mechanics.level import Resolution
from fibrils.specimen.layout import lay_out

RUBBER = {"law": "neo-hookean", "strength": 0.1}
FILM = [{"modulus": 30.0, "poisson": 0.3, "thickness": 1.0}]


def test_a_law_that_defines_no_solid_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(NeoHookean, "is_hyperelastic", False)
    monkeypatch.setattr(NeoHookean, "name", "springs only")
    case = make_case(rectangle(4, 3), fibril=RUBBER)
    array = HyperelasticArray(linear=None, in_every_class=None, corrections=None)
    for task in (
        lambda: solid_level(case, lay_out(case), [], Resolution()),
        lambda: array.detach(lay_out(case), None, "first"),
    ):
        with pytest.raises(InputError, match=r"^fibril\.law: .*'springs only'") as refusal:
            task()
        assert "hookean" not in str(refusal.value).lower()


@pytest.mark.slow
@pytest.mark.parametrize("below", [[], FILM], ids=["layer", "stack"])
def test_a_hyperelastic_solve_gives_back_its_communicators(below):
    def free_after(thickness):
        backing = {"radius": 2.0, "thickness": thickness, "below": below}
        case = make_case(rectangle(1, 1), backing=backing, fibril=RUBBER | {"tip": "bonded"})
        solve(case, "fem-solid", resolution=Resolution(scale=1.5, raw=True))
        gc.collect()
        return free_communicators()

    assert free_after(2.0) == free_after(2.1)

"""What fem-solid refuses by itself, and what it gives back after a solve."""

import gc

import pytest
from resources import free_communicators
from specimens import make_case, rectangle, table

from fem.models.solid import solid_level
from fem.pillars.hyperelastic.correction import HyperelasticArray
from fibrilfem import InputError, solve
from fibrils.mechanics.level import Resolution
from fibrils.specimen.layout import lay_out
from studies.engine.catalogue.models import MODELS, BedModel

RUBBER = {"law": "neo-hookean", "strength": 0.1}
FILM = [{"modulus": 30.0, "poisson": 0.3, "thickness": 1.0}]


def test_a_law_that_defines_no_solid_is_refused_by_name():
    curve = {"strain": [0.0, 0.1, 0.2, 0.3, 0.4], "stress": [0.0, 0.1, 0.22, 0.36, 0.52]}
    case = make_case(rectangle(4, 3), fibril={"law": "table", "curve": curve, "strength": 0.1})
    array = HyperelasticArray(linear=None, in_every_class=None, corrections=None)
    for task in (
        lambda: solid_level(case, lay_out(case), [], Resolution()),
        lambda: array.detach(lay_out(case), None, "first"),
    ):
        with pytest.raises(InputError, match=r"^fibril\.law: .*'table'") as refusal:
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


@pytest.mark.slow
def test_a_lone_pillar_off_the_axis_bends_its_cylinder():
    """Centred it has 0.4925. Springs have no such short cut, and lose as much in compliance."""

    def compliances(model):
        arrays = (table(x=[x], y=[0.0]) | {"recentre": False} for x in (0.0, 4.5))
        cases = (make_case(array, backing={"radius": 6.0, "thickness": 20.0}) for array in arrays)
        return [1 / solve(case, model, fields=False).stiffness for case in cases]

    (centred, off), springs = compliances("fem-solid"), compliances("fem-pad")
    assert 1 / off == pytest.approx(0.409, abs=1.5e-3)
    assert off - centred == pytest.approx(springs[1] - springs[0], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_model_takes_a_lone_fibril_for_centred_without_saying_so(model):
    """A bed refuses a table, a model of pads bends the cylinder, and any other says it is wide."""

    def solved(x, model):
        array = table(x=[x], y=[0.0]) | {"recentre": False}
        case = make_case(array, backing={"radius": 6.0, "thickness": 20.0})
        return solve(case, model, fields=False, resolution=Resolution())

    if isinstance(MODELS[model], BedModel):
        with pytest.raises(InputError, match="bed models need an outline"):
            solved(4.5, model)
        return
    centred, off = solved(0.0, model), solved(4.5, model)
    if MODELS[model].takes_pads:
        # This is the gap between the stiffnesses of the test above.
        gain = 1 / off.stiffness - 1 / centred.stiffness
        assert gain == pytest.approx(1 / 0.409 - 1 / 0.4925, rel=0.05)
    else:
        assert off.stiffness == pytest.approx(centred.stiffness, rel=1e-9)
        assert any(str(found.key).startswith("backing.") for found in off.diagnostics)

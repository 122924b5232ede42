"""`fem-pad` on stacks: by limits with exact answers, and against other methods."""

import numpy as np
import pytest
from pad_fields import assert_discs_follow_their_springs
from specimens import AS_MADE, make_case, rectangle, table

from fem.models.pad import pad_level
from fem.section.axisymmetric import Section, unit_force
from fem.sides.resolution import Fineness
from fibrilfem import load_case, solve
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.layout import lay_out

slow = pytest.mark.slow
TILT = {"tilt_deg": 0.05, "tilt_direction_deg": 30.0}
BOX, CYLINDER = {"size": [11.0, 8.0]}, {"radius": 6.0}
UNEVEN = table(x=[-3.0, 0.1, 3.2, -2.6, 2.2], y=[-1.9, -1.2, -1.7, 1.9, 1.4])


def stack(*rows, **more):
    """A backing from rows of modulus, Poisson's ratio and thickness."""
    top, *below = (dict(zip(("modulus", "poisson", "thickness"), r, strict=True)) for r in rows)
    return top | {"below": below} | more


def pad(backing, array=None, **sections):
    case = make_case(array or rectangle(3, 2), backing=backing, **{"load": TILT} | sections)
    return solve(case, "fem-pad", fields=False)


def matrix(case):
    return pad_level(case, lay_out(case), [], Resolution(raw=True)).value.dense()


def drawn_layers(seed, most):
    rng = np.random.default_rng(seed)
    exponents = rng.uniform(0, 1, rng.integers(2, most + 1))
    moduli = 10 ** ((exponents - exponents[0]) / np.ptp(exponents) * rng.choice([1.5, 3, 5.999]))
    return [
        (float(E), float(rng.choice([0.5, rng.uniform(0, 0.5)])), 10 ** rng.uniform(-1.5, 1))
        for E in moduli
    ]


def assert_agree(a, b):
    gaps = differences(a.response, b.response)
    for name in ("stiffness", "fibril_forces"):
        allowed = sum((each.error_estimate or {}).get(name, 0) for each in (a, b))
        assert gaps[name] < allowed < 1e-3


@pytest.mark.parametrize(
    ("plan", "array"),
    [
        (BOX, UNEVEN),
        pytest.param(BOX | {"base": "sliding"}, UNEVEN, marks=slow),
        pytest.param(CYLINDER, UNEVEN, marks=slow),
        pytest.param(CYLINDER | {"base": "sliding"}, UNEVEN, marks=slow),
    ],
)
def test_one_layer_split_in_two_changes_nothing(plan, array):
    whole = pad(stack((1.0, 0.5, 5.0), **plan), array)
    assert_agree(pad(stack((1.0, 0.5, 1.5), (1.0, 0.5, 3.5), **plan), array), whole)


@pytest.mark.parametrize(
    ("plan", "area"), [(CYLINDER, 36 * np.pi), pytest.param(BOX, 88.0, marks=slow)]
)
def test_sliding_column_adds_each_layers_compliance(plan, area):
    """With equal nu / E all layers narrow alike, so a uniform stress stays uniform."""
    rows = [(1.0, 0.25, 40.0), (2.0, 0.5, 3.0), (0.1, 0.025, 7.0)]
    top, whole = (
        matrix(make_case(rectangle(1, 1), backing=stack(*each, base="sliding", **plan)))
        for each in (rows[:1], rows)
    )
    assert whole - top == pytest.approx((3 / 2 + 7 / 0.1) / area, rel=2e-5)


@slow
@pytest.mark.parametrize("plan", [BOX, CYLINDER | {"base": "sliding"}])
def test_very_stiff_last_layer_is_a_bonded_base(plan):
    rigid = pad(stack((1.0, 0.5, 3.0), **plan | {"base": "bonded"}))
    assert_agree(pad(stack((1.0, 0.5, 3.0), (1e6, 0.3, 2.0), **plan)), rigid)


@pytest.mark.parametrize(
    ("plan", "area", "moments"),
    [
        (BOX, 88.0, (8 * 11**3 / 12, 11 * 8**3 / 12)),
        pytest.param(CYLINDER, 36 * np.pi, (np.pi * 6**4 / 4,) * 2, marks=slow),
    ],
)
def test_stiff_plate_on_a_soft_layer_moves_rigidly(plan, area, moments):
    """At nu = 0 the soft layer is exactly a bar and a beam. The plate's own share is 2e-5."""
    case = make_case(UNEVEN, backing=stack((1.0, 0.3, 2.0), (1e-6, 0.0, 5.0), **plan))
    sites = lay_out(case).sites
    assert matrix(case) == pytest.approx(5e6 * (1 / area + sites / moments @ sites.T), abs=2.0)


@slow
@pytest.mark.parametrize("plan", [{"size": [3000.0, 2600.0]}, {"radius": 1500.0}])
def test_wide_pad_is_the_exact_stack(plan):
    case = load_case(AS_MADE["stack_film_on_foam"]["case"])
    backing = case.to_dict()["backing"]
    wide = solve(make_case(backing=backing, load=TILT), "footprint")
    assert_agree(pad(backing | plan, rectangle(4, 4)), wide)


@pytest.mark.parametrize("seed", [11, *(pytest.param(seed, marks=slow) for seed in range(3, 11))])
def test_estimate_covers_the_gap_to_an_axisymmetric_solve(seed):
    """One short fibril on a cylinder, which triangles can solve whole, with the disc meshed."""
    plan = {"radius": 1.5 + seed % 5, "base": ("bonded", "sliding")[seed % 2]}
    backing = stack(*drawn_layers(seed, 4), **plan)
    case = make_case(rectangle(1, 1), backing=backing, fibril={"length": 0.1})
    at = Resolution(scale=0.7)
    body = Section.fitted(case.backing, 1.0, detail=1e-4, reach=1.0, at=at).body()
    expected = 1 / (unit_force(body)[1] + 0.1 / np.pi)
    result = solve(case, "fem-pad", fields=False)
    assert result.stiffness == pytest.approx(expected, rel=result.error_estimate["stiffness"])


@slow
def test_box_agrees_with_a_second_code():
    """NGSolve at order 5, with 180,000 unknowns, gave these."""
    rows = [
        (1.0, 0.2468632, 2.2438715),
        (0.04925775, 0.066001, 7.7249183),
        (1.55712903, 0.5, 0.7391282),
    ]
    backing = stack(*rows, size=[16.6687524, 10.2687524])
    result = pad(backing, rectangle(4, 2, 3.2), load={"tilt_deg": 0.0641409})
    assert result.stiffness == pytest.approx(0.7974417, rel=5e-5)
    assert result.first_detachment_force == pytest.approx(0.6744737, rel=5e-5)


@slow
def test_far_images_do_not_blur_a_stiff_plates_bending():
    """The forces hang on a millionth of the compliance, and hardly on how soft the foam is."""
    softer, softest = (
        pad(stack((1.0, 0.3, 2.0), (E, 0.3, 5.0), **BOX), load={}).forces for E in (1e-5, 1e-6)
    )
    assert softest == pytest.approx(softer, rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_grid_has_every_interface(seed):
    backing = make_case(backing=stack(*drawn_layers(seed, 11), radius=9.0)).backing
    fineness = Fineness(backing=backing, gap=0.5, width=9.0, degree=2 + seed % 4)
    down, across = fineness.down.breaks, fineness.across(9.0).breaks
    assert {0.0, *backing.interfaces, backing.depth} <= set(-down)
    assert np.diff(down).min() > 0 and np.diff(across).min() > 0


@pytest.mark.parametrize("plan", [BOX, CYLINDER | {"base": "sliding"}])
@slow
def test_field_moves_each_disc_as_its_spring_requires(plan):
    backing = stack((1.0, 0.5, 2.0), (1e3, 0.38, 0.05), (0.1, 0.2, 6.0), **plan)
    case = make_case(rectangle(3, 2), backing=backing, load=TILT | {"tilt_deg": 2.0})
    assert_discs_follow_their_springs(solve(case, "fem-pad"))

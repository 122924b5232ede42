"""Meshed stacks, against the exact kernel and against limits. Run with -s to see the figures."""

import math

import meshio
import numpy as np
import pytest
from specimens import AS_MADE, circle, make_case, rectangle
from stacks import stack, stack_keys

from fem.elasticity.body import EVEN, Support
from fem.elasticity.fields import whole_field
from fem.lengths import bending_length, spreading_length, stretching_length
from fem.section.axisymmetric import Section, unit_force
from fibrilfem import load_case, solve
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences

ROWS = ["stack_film_on_foam", "stack_sliding"]
EXTREMES = {
    "buried film": stack_keys((1, 0.5, 3), (1e6, 0.5, 0.03), (1, 0.5, 27)),
    "skin": stack_keys((1, 0.5, 0.03), (1e-6, 0.5, 30)),
    "sliding skin": stack_keys((1, 0.5, 0.03), (1e-6, 0.5, 30), base="sliding"),
    "skin on a half-space": stack_keys((1, 0.5, 0.03), (1e-6, 0.5, "inf")),
    "plate on glue": stack_keys((1, 0.5, 30), (1e-6, 0.5, 0.03)),
    "sandwich": stack_keys((1, 0.5, 0.03), (1e-6, 0.5, 30), (1, 0.5, 0.03), (1e-6, 0.5, "inf")),
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def judged(case, model, exact=None):
    """Return the errors on the default mesh, and their estimates."""
    if model == "fem-winkler":
        case = case.changed({"solve.detach": "first"})
    result = solve(case, model, fields=False, resolution=Resolution())
    exact = exact or solve(case, "winkler" if model == "fem-winkler" else "footprint")
    return differences(result.response, exact.response), result.error_estimate


def assert_within(errors, estimates, most):
    for name in ("stiffness", "first_detachment_force"):
        assert errors[name] <= estimates[name] <= most, name


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("model", ["fem-kernel", slow("fem-footprint")])
def test_reference_rows(name, model):
    row = AS_MADE[name]
    result = solve(load_case(row["case"]), model, fields=False)
    for key in ("stiffness", "first_detachment_force", "pull_off_force"):
        accuracy = row["accuracy"] if model == "fem-kernel" else result.error_estimate[key]
        assert getattr(result, key) == pytest.approx(row["expected"][key], rel=accuracy)


@pytest.mark.parametrize(
    ("model", "more"),
    [
        ("fem-kernel", {"base": "sliding"}),
        slow("fem-winkler", {"radius": 6.0}),
        slow("fem-footprint", {"size": [9.0, 8.0]}),
        slow("fem-solid", {}),
    ],
)
def test_a_layer_split_in_two_is_the_same_layer(model, more):
    array = circle(3.6) if model == "fem-winkler" else rectangle(2, 2)
    first = {"detach": "first"} if model == "fem-winkler" else {}
    whole, split = (
        solve(
            make_case(array, backing=stack_keys(*layers) | more, solve=first),
            model,
            resolution=Resolution(),
        )
        for layers in ([(1, 0.5, 4.0)], [(1, 0.5, 1.5), (1, 0.5, 2.5)])
    )
    gap = differences(split.response, whole.response)["stiffness"]
    assert gap <= whole.error_estimate["stiffness"] + split.error_estimate["stiffness"] < 1e-2


@pytest.mark.parametrize("name", [k if k == "sliding skin" else slow(k) for k in EXTREMES])
def test_a_film_a_million_times_stiffer_does_not_spoil_the_kernel(name):
    assert_within(*judged(make_case(circle(10), backing=EXTREMES[name]), "fem-kernel"), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["buried film", "skin", "skin on a half-space"])
def test_a_film_a_million_times_stiffer_does_not_lock_in_3d(name):
    errors, estimates = judged(make_case(circle(10), backing=EXTREMES[name]), "fem-footprint")
    print(name, errors, estimates)
    assert errors["stiffness"] <= estimates["stiffness"] < 3e-3


@pytest.mark.slow
def test_a_pillar_on_a_stack_is_the_same_in_3d():
    case = make_case(rectangle(1, 1), backing=stack_keys((1, 0.5, 1), (300, 0.4, 0.1), (0.1, 0, 9)))
    errors, estimates = judged(
        case.changed({"solve.dimension": "3d"}), "fem-solid", solve(case, "fem-solid")
    )
    assert errors["stiffness"] <= estimates["stiffness"] < 1e-2


@pytest.mark.slow
def test_a_stacked_pad_is_the_same_with_discs_and_with_harmonics():
    layers = stack_keys((1, 0.5, 2), (100, 0.38, 0.2), (0.3, 0.5, 4))
    case = make_case(circle(6.1, 3.0), backing=layers | {"radius": 9.0})
    errors, _ = judged(case, "fem-footprint", solve(case, "fem-pad", fields=False))
    assert errors["stiffness"] < 3e-3


def test_each_layer_of_a_confined_column_has_its_own_pressure(tmp_path):
    """Under a uniform stress s between frictionless walls, p = -s (1 + nu) / (3 - 3 nu)."""
    backing = stack((1, 0.5, 1.0), (1e3, 0.2, 1e-3), (0.1, 0.0, 2.0), (3, 0.4, 1.0))
    section = Section.fitted(backing, 1.0, detail=0.3, reach=1.0, at=Resolution())
    body = section.body_within(1.0, backing.depth, Support(side="roller"))
    solution, mean = unit_force(body)
    E, nu, t = np.array([(each.modulus, each.poisson, each.thickness) for each in backing.layers]).T
    assert math.pi * mean == pytest.approx(sum(t / E * (1 + nu) * (1 - 2 * nu) / (1 - nu)), 1e-9)
    whole_field(body, [(EVEN, solution)]).save_vtu(tmp_path / "fields.vtu")
    written = meshio.read(tmp_path / "fields.vtu")
    cells = written.cells[0].data
    layer = np.searchsorted(backing.interfaces, -written.points[cells, 2].mean(axis=1))
    expected = -(1 + nu) / (3 - 3 * nu) / math.pi
    assert abs(written.point_data["pressure"][cells] - expected[layer, None]).max() < 1e-6


def test_lengths_are_those_of_a_thin_plate():
    t, foam, H = 0.1, 1e-6, 0.5
    layers = [(1, 0, t), (foam, 0, H)]
    on_springs = (4 * t**3 / 12 * H / foam) ** 0.25
    assert bending_length(stack(*layers)) == pytest.approx(on_springs, rel=0.01)
    shear_lag = math.sqrt(t * H / (foam / 2))
    assert math.sqrt(2) * stretching_length(stack(*layers)) == pytest.approx(shear_lag, rel=0.01)
    assert spreading_length(stack(*layers).layers) == pytest.approx(t * (1e6 / 6) ** (1 / 3))


def drawn_case(seed):
    """Return 2 to 11 layers, 0.03 to 100 radii thick, whose moduli span up to 1e6."""
    rng = np.random.default_rng(seed)
    count, decades = rng.choice([2, 2, 3, 3, 4, 6, 11]), rng.choice([1, 3, 6])
    modulus = 10.0 ** (decades * rng.permutation([0, 1, *rng.random(count - 2)]))
    poisson = np.where(rng.random(count) < 0.6, 0.5, rng.uniform(0, 0.5, count))
    thickness = 10 ** rng.uniform(-1.5, 2, count)
    if rng.random() < 0.25:
        thickness[-1] = math.inf
    layers = np.column_stack([modulus / modulus[0], poisson, thickness]).tolist()
    spacing = rng.uniform(2.2, 8)
    return make_case(
        circle(spacing * rng.uniform(1.5, 3.7), spacing),
        backing=stack_keys(*layers, base=str(rng.choice(["bonded", "sliding"]))),
        fibril={"modulus": 10 ** rng.uniform(-1, 2)},
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "count"), [("fem-kernel", 40), ("fem-winkler", 40), ("fem-footprint", 5)]
)
def test_estimate_covers_the_true_error_on_stacks(model, count, tabulate):
    """No factor was chosen on these seeds."""
    found = [judged(drawn_case(seed), model) for seed in range(1000, 1000 + count)]
    figures = {}
    for name in found[0][0]:
        error, estimate = np.array([(a[name], b[name]) for a, b in found]).T
        ratios = estimate / np.maximum(error, 1e-16)
        figures[name] = np.mean(ratios >= 1), ratios.min()
        tabulate(
            "stacks",
            {"model": f"`{model}`", "quantity": name.replace("_", " ")},
            {
                "covered": f"{sum(ratios >= 1)} of {count}",
                "median error": f"{np.median(error):.1e}",
                "largest error": f"{error.max():.1e}",
                "median ratio": f"{np.median(ratios):.1f}",
                "least ratio": f"{ratios.min():.2f}",
            },
        )
    assert all(covered >= 0.95 and least >= 1 / 2 for covered, least in figures.values())

"""A result does not depend on the axes, on the order of a table's rows, or on the units."""

from itertools import combinations

import numpy as np
import pytest
from coarse_models import COARSE
from mixtures import (
    FEATURES,
    assert_same,
    features_of,
    in_other_units,
    loose_sites,
    mixture,
    seeds,
    solved,
    with_columns,
    with_values,
)

from fibrils.mechanics.level import Resolution

ROUNDING = 1e-8  # Newton's method finds each event to 1e-10 of the strength.
slow = pytest.mark.slow

# Models that mesh no discs, with a backing for each. Their meshes do not turn with the fibrils.
WITHOUT_DISCS = [
    *(("footprint", None, seed) for seed in range(8)),
    *(("point", None, seed) for seed in range(2)),
    *(("fem-kernel", None, seed) for seed in range(2)),
    pytest.param("fem-pad", "cylinder", 0, marks=slow),
    pytest.param("fem-pad", "box", 5, marks=slow),
]


def drawn(seed, pad=None, without=(), size=(4, 3)):
    rng = np.random.default_rng(seed)
    return mixture(rng, loose_sites(rng, *size), features_of(seed) - set(without), pad=pad)


def turned(data, degrees):
    table = data["array"]["table"]
    sites = (table["x"] + 1j * table["y"]) * np.exp(1j * np.radians(degrees))
    direction = data["load"].get("tilt_direction_deg", 0.0) + degrees
    data = with_values(data, "load", tilt_direction_deg=direction)
    if "size" in data["backing"]:
        assert degrees == 90
        data = with_values(data, "backing", size=data["backing"]["size"][::-1])
    return with_columns(data, x=sites.real, y=sites.imag)


def reordered(data, rows):
    return with_columns(data, **{k: v[rows] for k, v in data["array"]["table"].items()})


def test_the_seeds_have_every_two_features_together():
    apart = [(a, b) for a, b in combinations(FEATURES, 2) if not {*FEATURES[a]} & {*FEATURES[b]}]
    assert apart == [("neo-hookean", "table")]


@pytest.mark.parametrize(("model", "pad", "seed"), WITHOUT_DISCS)
def test_turning_the_specimen_with_its_tilt_changes_nothing(model, pad, seed):
    data = drawn(seed, pad)
    ours = solved(turned(data, 90 if pad == "box" else 37), model, COARSE)
    # A cylinder's series is interpolated on a grid of angles that does not turn, which leaves 8e-8.
    assert_same(ours, solved(data, model, COARSE), 1e-6 if pad == "cylinder" else ROUNDING)


@pytest.mark.parametrize(("model", "pad", "seed"), WITHOUT_DISCS)
def test_reordering_the_rows_reorders_the_forces(model, pad, seed):
    data = drawn(seed, pad, without=["scatter"])  # A fibril's draw goes by its place in the list.
    rows = np.random.default_rng(seed).permutation(len(data["array"]["table"]["x"]))
    ours, theirs = solved(reordered(data, rows), model, COARSE), solved(data, model, COARSE)
    assert_same(ours, theirs, ROUNDING, rows=rows)
    assert np.array_equal(ours.response.order, theirs.response.order[rows])


@slow
@pytest.mark.parametrize(
    ("model", "pad", "seed", "tip"),
    [("fem-footprint", "box", 1, "sliding"), ("fem-solid", "cylinder", 3, "bonded")],
)
def test_meshed_fibrils_may_be_turned_and_reordered(model, pad, seed, tip):
    data = drawn(seed, pad, without=["scatter", "neo-hookean", "table", "grading"], size=(3, 1))
    data, rows = with_values(data, "fibril", tip=tip), [2, 0, 1]
    at = Resolution(degree=2, raw=True)
    ours = solved(reordered(turned(data, 90), rows), model, at)
    # The two meshes differ, and at degree 2 each is good to a few parts in a thousand.
    assert_same(ours, solved(data, model, at), 3e-3, rows=rows)


def check_units(data, model, at=COARSE):
    length, stress = 3.7e-5, 2.3e6
    ours = solved(in_other_units(data, length=length, stress=stress), model, at)
    theirs = solved(data, model, at)
    assert_same(ours, theirs, ROUNDING, length=length, force=stress * length**2)
    assert [each.code for each in ours.diagnostics] == [each.code for each in theirs.diagnostics]


@pytest.mark.parametrize(("model", "pad", "seed"), WITHOUT_DISCS)
def test_other_units_only_scale_the_result(model, pad, seed):
    check_units(drawn(seed, pad), model)


@slow
@pytest.mark.parametrize(("model", "pad"), [("fem-footprint", "box"), ("fem-solid", "cylinder")])
def test_other_units_give_the_same_mesh_of_fibrils(model, pad):
    """Coarser pillars need gmsh to untangle their cells, which it does differently every time."""
    is_solid = model == "fem-solid"
    without = ["neo-hookean", "table", "grading"] * is_solid  # Each would take many solves.
    at = Resolution(degree=2, raw=True) if is_solid else COARSE
    check_units(drawn(0, pad, without, size=(3, 1)), model, at)


@pytest.mark.parametrize("seed", seeds(1, 2))
@pytest.mark.parametrize("model", ["winkler", "fem-winkler"])
def test_other_units_only_scale_a_bed(model, seed):
    features = {"stack", "machine"} | ({"tilt"} if seed else set())
    rng = np.random.default_rng(seed)
    data = mixture(rng, np.array([8.0 + 0j]), features, pad="cylinder")
    data["array"] = {"shape": "circle", "radius": 7.0, "spacing": 3.0}
    data = with_values(data, "grading", method="asymptotic-layer")
    check_units(with_values(data, "solve", bed_correction="footprint"), model)


def pressed_bed(count, direction):
    data = mixture(np.random.default_rng(0), np.array([8.0 + 0j]), {"machine"}, pad=None)
    data["array"] = {"shape": "rectangle", "count": count, "spacing": 3.0}
    test = {"probe_radius": 300.0, "preload": 0.2, "tilt_deg": 0.2, "tilt_direction_deg": direction}
    return with_values(with_values(data, "load", **test), "solve", tolerance=0.01)


@slow
def test_a_pressed_bed_may_be_turned_and_given_other_units():
    data = pressed_bed([9, 6], 0.0)
    theirs, ours = solved(data, "winkler"), solved(pressed_bed([6, 9], 90.0), "winkler")
    assert 0 < theirs.n_attached < theirs.n_fibrils
    for name in ("stiffness", "pull_off_force", "efficiency"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-4)
    check_units(data, "winkler")

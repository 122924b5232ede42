"""Each short cut gives what the same case gives without it.

Every test also checks that the short cut was taken on one side and not on the other.
"""

import numpy as np
import pytest
from mixtures import (
    assert_same,
    features_of,
    lattice_sites,
    loose_sites,
    mixture,
    seeds,
    solved,
    with_columns,
    with_values,
)
from probes import PROBES, case_with

import fibrilfem
from fibrils.mechanics.level import Resolution

slow = pytest.mark.slow
QUADRATIC = Resolution(degree=2, raw=True)
REMESHING = 3e-3
"""How far two meshes of degree 2 may differ. A wrong mirror is off by several percent."""

# Sites with only these mirrors, and a radius for each. One fibril of each layout lies on a plane.
MIRRORED = {
    "x": ([-1.7 + 2j, 1.7 + 2j, -0.6j], [1.1, 1.1, 0.8]),
    "y": ([2 - 1.7j, 2 + 1.7j, -0.6 + 0j], [0.8, 0.8, 1.1]),
    "both": ([-2.6 + 0j, 2.6 + 0j, 0j], [1.1, 1.1, 0.8]),
    "diagonal": ([-2.6 + 0j, 2.6 + 0j, 2.6j, -2.6j, 0j], [1.1, 1.1, 1.1, 1.1, 0.8]),
}


def mirrored(layout, seed, features, pad, *, alike=()):
    """Return a mixture in which the discs, and the columns in `alike`, have the mirrors."""
    sites, radius = map(np.array, MIRRORED[layout])
    data = mixture(np.random.default_rng(seed), sites, features, radius=radius, pad=pad)
    table = data["array"]["table"]
    return with_columns(data, **{name: table[name][0] * radius for name in alike})


def with_and_without_mirrors(data, model):
    whole = with_values(data, "solve", symmetry=False)
    return solved(data, model, QUADRATIC), solved(whole, model, QUADRATIC)


@pytest.mark.parametrize(
    ("layout", "pad", "seed"),
    [
        ("y", "cylinder", 5),
        pytest.param("both", "box", 7, marks=slow),
    ],
)
def test_mirrored_discs_serve_unequal_springs_under_any_load(layout, pad, seed):
    part, whole = with_and_without_mirrors(
        mirrored(layout, seed, features_of(seed), pad), "fem-footprint"
    )
    assert part.unknowns < 0.7 * whole.unknowns
    assert_same(part, whole, REMESHING)


@slow
@pytest.mark.parametrize(
    ("layout", "pad", "tip", "features"),
    [
        ("x", "cylinder", "sliding", {"stack", "tilt", "preload", "machine", "scatter"}),
        ("both", "box", "bonded", {"sphere", "offsets"}),
    ],
)
def test_mirrored_pillars_serve_unequal_strengths_under_any_load(layout, pad, tip, features):
    data = mirrored(layout, 0, features, pad, alike=("length", "modulus"))
    part, whole = with_and_without_mirrors(with_values(data, "fibril", tip=tip), "fem-solid")
    assert part.unknowns < 0.7 * whole.unknowns
    assert_same(part, whole, REMESHING)


@slow
@pytest.mark.parametrize(
    ("model", "column"),
    [
        *(
            ("fem-footprint", column)
            for column in (None, "radius", "modulus", "strength", "tip_offset")
        ),
        *(("fem-solid", column) for column in ("length", "modulus")),
    ],
)
def test_one_odd_fibril_breaks_the_mirrors(model, column):
    """With none odd, an eighth is meshed. It serves neither another shape nor another load."""
    data = mirrored(
        "diagonal",
        0,
        {"sphere", "offsets"},
        "cylinder",
        alike=("length", "modulus", "strength", "tip_offset"),
    )
    if column:
        values = data["array"]["table"][column].copy()
        values[0] = values[0] + 0.15 if column == "tip_offset" else 0.6 * values[0]
        data = with_columns(data, **{column: values})
    part, whole = with_and_without_mirrors(data, model)
    assert (part.unknowns < 0.25 * whole.unknowns) == (column is None)
    assert_same(part, whole, REMESHING)


def bed(seed, features, pad, **array):
    data = mixture(np.random.default_rng(seed), np.array([6.0 + 0j]), features, pad=pad)
    data = with_values(with_values(data, "grading", method="asymptotic"), "solve", detach="first")
    return data | {"array": {"spacing": 3.0, **(array or {"shape": "circle", "radius": 4.5})}}


@slow
def test_mirrors_of_a_bed_serve_a_tilt_that_is_not_its_gradings():
    data = bed(0, {"tilt", "machine"}, "box", shape="rectangle", count=[3, 2])
    data = with_values(data, "grading", design_tilt_deg=0.3)
    data = with_values(data, "load", tilt_direction_deg=90.0)
    part, whole = with_and_without_mirrors(data, "fem-winkler")
    assert part.unknowns < 0.7 * whole.unknowns
    assert_same(part, whole, REMESHING)


def with_and_without_section(data, model):
    return solved(data, model), solved(
        with_values(data, "solve", dimension="3d"), model, Resolution()
    )


def assert_within_estimates(ours, theirs):
    assert_same(ours, theirs, sum(max(each.error_estimate.values()) for each in (ours, theirs)))


@slow
def test_section_of_a_graded_bed_is_the_solid():
    section, solid = with_and_without_section(bed(1, {"machine"}, "cylinder"), "fem-winkler")
    assert (section.dimension, solid.dimension) == (2, 3)
    assert_within_estimates(section, solid)


@slow
@pytest.mark.parametrize(
    ("features", "pad", "grading"),
    [
        ({"tilt"}, "cylinder", {"design_tilt_deg": 0.1}),
        (set(), "box", {}),
        (set(), "cylinder", {"size": [10.0, 8.0]}),
    ],
    ids=["graded for a tilt", "box", "oblong grading"],
)
def test_round_bed_gets_no_section_if_anything_else_is_not_round(features, pad, grading):
    data = with_values(bed(1, features, pad), "grading", **grading)
    assert solved(data, "fem-winkler", Resolution(scale=2, degree=2, raw=True)).dimension == 3


@slow
@pytest.mark.parametrize(
    ("site", "pad", "features"),
    [
        pytest.param(0j, "cylinder", {"stack", "preload", "machine"}, id="centred"),
        pytest.param(2 + 0j, None, {"tilt", "sphere", "preload"}, id="off-centre on a wide layer"),
        pytest.param(2 + 0j, "cylinder", set(), id="off-centre on a cylinder"),
    ],
)
def test_section_of_one_pillar_is_the_solid(site, pad, features):
    data = mixture(np.random.default_rng(0), np.array([site]), features, pad=pad)
    usual, solid = with_and_without_section(data, "fem-solid")
    assert solid.dimension == 3 and (usual.dimension == 2 or site)
    assert_within_estimates(usual, solid)


@pytest.mark.parametrize(
    ("model", "pad", "seed"),
    [
        *(("footprint", None, seed) for seed in range(8)),
        ("point", None, 0),
        ("fem-kernel", None, 1),
        pytest.param("fem-pad", "cylinder", 0, marks=slow),
        pytest.param("fem-pad", "box", 4, marks=slow),
    ],
)
@pytest.mark.parametrize("detach", ["first", "full"])
def test_lattice_gives_what_the_full_matrix_does(model, pad, seed, detach, monkeypatch):
    """The first detachment is solved by FFT, and the whole by a matrix of the lattice's offsets."""
    rng = np.random.default_rng(seed)
    radius = None if model == "point" else 0.9  # Only point loads convolve with unequal radii.
    data = mixture(rng, lattice_sites(rng, 6, 4), features_of(seed), radius=radius, pad=pad)
    data, at = with_values(data, "solve", detach=detach), Resolution(scale=2, degree=2, raw=True)
    lattice = solved(data, model, at)
    monkeypatch.setattr("fibrils.specimen.layout.recognise", lambda sites: None)
    matrix = solved(data, model, at)
    assert lattice.fibrils.lattice is not None and matrix.fibrils.lattice is None
    assert_same(lattice, matrix, 1e-6)  # Both interpolate the kernel, on different grids.


def many(sites, seed, **options):
    rng = np.random.default_rng(seed)
    data = mixture(rng, sites(rng, 12, 9), features_of(seed), **options)
    return data


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_fast_product_of_measured_sites_gives_what_the_full_matrix_does(seed, monkeypatch):
    data = with_values(many(loose_sites, seed), "solve", detach="first")
    matrix = solved(data, "footprint")
    for module in ("compliance.assembly", "detachment"):  # The second holds after a preload.
        monkeypatch.setattr(f"fibrils.mechanics.{module}.DENSE_UP_TO", 0)
    fast = solved(data, "footprint")
    assert fast.stiffness != matrix.stiffness
    assert_same(fast, matrix, 1e-5)  # That is the stated accuracy of footprint.


@pytest.mark.parametrize("seed", seeds(2, 8))
@pytest.mark.parametrize("pad", [None, pytest.param("cylinder", marks=slow)])
def test_batches_keep_the_pull_off_within_their_bound(pad, seed, monkeypatch):
    data, model = many(lattice_sites, seed, radius=0.9, pad=pad), "fem-pad" if pad else "footprint"
    monkeypatch.setattr("fem.additions.DENSE_BELOW", 0)  # So small a pad has no fast product.
    at = Resolution(scale=2, degree=2, raw=True)
    exact = solved(data, model, at)
    for name in ("EXACT_UP_TO", "DENSE_UP_TO"):
        monkeypatch.setattr(f"fibrils.mechanics.detachment.{name}", 0)
    batches = solved(data, model, at)
    bound = batches.response.pull_off_bound
    assert exact.response.pull_off_bound == 0 < bound <= 1e-3
    assert batches.pull_off_force == pytest.approx(exact.pull_off_force, rel=bound)
    assert batches.forces == pytest.approx(exact.forces, abs=1e-6 * exact.forces.max())
    if exact.samples is not None:
        drawn = [each.samples.values["pull_off_force"] for each in (batches, exact)]
        assert drawn[0] == pytest.approx(drawn[1], rel=bound)


# A sweep cannot vary a file or a list of layers, and footprint refuses the last two keys.
SWEPT = [
    key
    for key, probe in PROBES.items()
    if list(probe.change) == [key]
    and "array.file" not in probe.change | probe.context
    and key not in ("fibril.curve", "backing.below", "backing.top", "fibril.tip")
]


@pytest.mark.parametrize("key", SWEPT)
def test_sweep_that_shares_a_backing_gives_what_separate_solves_do(key, tmp_path):
    probe = PROBES[key]
    cases = [case_with(each, tmp_path) for each in (probe.context, probe.context | probe.change)]
    section, name = key.split(".")
    values = [getattr(getattr(case, section), name) for case in cases]
    rows = fibrilfem.sweep(cases[0], {key: values}, models=["footprint"]).rows
    for row, case in zip(rows, cases, strict=True):
        alone = fibrilfem.solve(case, "footprint")
        for total in ("stiffness", "first_detachment_force", "pull_off_force", "work"):
            expected = getattr(alone, total)
            assert row[total] == (expected and pytest.approx(expected, rel=1e-12))

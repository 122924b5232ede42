"""Bonded tips in fem-solid."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from specimens import BIN, CASE_TEXT, command, make_case, rectangle, table

from fem.models.solid import solid_level
from fem.pillars.condensation import condensed
from fem.pillars.mesh import in_3d
from fem.pillars.plates import PlatedBody
from fem.volume.condensation import ArrayProblem
from fem.volume.symmetry import Symmetry
from fibrilfem import solve
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.layout import lay_out
from meshes.mesh import FIRST_FIBRIL, TAGS
from meshes.tips import tip_rim_nodes

BONDED = {"tip": "bonded"}
COARSE = Resolution(scale=1.6, degree=2, raw=True)
THIN_PAD = {"thickness": 2.0, "size": [8.0, 8.0]}
CROSS = table(x=[2.5, -2.5, 0, 0], y=[0, 0, 2.5, -2.5])


@pytest.mark.parametrize(("poisson", "exponent"), [(0.5, 0.405388), (0.3, 0.288827)])
def test_stress_at_the_rim_has_the_exponent_of_a_clamped_corner(poisson, exponent):
    """Williams's exponents. The next term is smaller by the distance, 3e-3 radii at most."""
    case = make_case(rectangle(1, 1), backing={"radius": 2.0}, fibril=BONDED | {"poisson": poisson})
    field = solve(case, "fem-solid", resolution=Resolution(raw=True)).field
    distance, stress = 1 - field.points[:, 0], -field.point_data["pressure"]
    near = np.isclose(field.points[:, 1], 5, rtol=1e-12) & (distance > 1e-4) & (distance < 3e-3)
    slope = np.polyfit(np.log(distance[near]), np.log(stress[near]), 1)[0]
    assert -slope == pytest.approx(exponent, abs=2e-3)


def test_bond_changes_nothing_without_poisson_effect():
    fibril = BONDED | {"poisson": 0.0}
    case = make_case(rectangle(1, 1), backing={"modulus": 1e7, "radius": 2.0}, fibril=fibril)
    result = solve(case, "fem-solid", resolution=Resolution(raw=True), fields=False)
    assert result.stiffness == pytest.approx(np.pi / 5, rel=1e-5)


def test_classes_and_releases_are_those_of_the_whole_mesh_with_free_tips():
    """Two tips are let go by taking their plates off the unfolded mesh, and then warp a little.

    On a cross no normal force is odd in both mirrors, but a released tip's shift is.
    """
    case = make_case(CROSS, backing=THIN_PAD, fibril=BONDED | {"length": 2.5})
    problem = ArrayProblem(case, lay_out(case), [(1.0, 1.0)], solid=True)
    meshed, symmetry = in_3d(problem, COARSE, 0), problem.symmetry
    rim = meshed.mesh.points[tip_rim_nodes(meshed.mesh)]
    assert cdist(rim[:, :2], symmetry.sites).min(axis=1) == pytest.approx(1, abs=0.02)
    pillars = condensed(meshed, DenseCompliance(np.eye(4))).linear

    whole, attached = meshed.mesh.unfolded(symmetry.images)[0], np.array([0, 1, 0, 1]) > 0
    tags = np.where(np.isin(whole.facet_tags - FIRST_FIBRIL, [0, 2]), TAGS["top"], whole.facet_tags)
    discs = np.column_stack([symmetry.sites, np.ones(4)])[attached]
    body = PlatedBody(replace(whole, facet_tags=tags), discs, bonded=True, **meshed.arguments)
    direct = body.stiffness(Symmetry(discs[:, :2], [], enabled=False), [(1, 1)])
    released, expected = pillars.flexibility(attached), direct.flexibility(np.ones(2, bool))
    assert released == pytest.approx(expected, abs=1e-7)
    # A tip that only stopped carrying normal force would be told apart.
    assert abs(pillars.flexibility(np.ones(4, bool))[1::2, 1::2] - expected).max() > 1e-5


@pytest.mark.slow
def test_pillar_bends_as_a_beam_clamped_at_both_ends():
    fibril = BONDED | {"poisson": 0.0, "length": 12.0}
    case = make_case(rectangle(1, 1), backing={"modulus": 1e6, "size": [4.0, 4.0]}, fibril=fibril)
    case = case.changed({"solve.symmetry": False})
    problem = ArrayProblem(case, lay_out(case), [], solid=True)
    body = in_3d(problem, Resolution(degree=2), 0).on_plates(PlatedBody)
    stiffness = 1e6 * body.stiffness(problem.symmetry, [(1, 1)]).matrix.diagonal()
    inertia, shear = np.pi / 4, 6 / 7 * 0.5 * np.pi  # Timoshenko's beam, with Cowper's factor.
    sideways = 1 / (12**3 / (12 * inertia) + 12 / shear)
    assert stiffness[[0, 1, 2, 5]] == pytest.approx(
        [np.pi / 12, sideways, sideways, inertia / 12], rel=5e-3
    )


@pytest.mark.slow
def test_offsets_that_break_the_symmetry_get_the_other_classes():
    case = make_case(CROSS, backing=THIN_PAD, fibril=BONDED | {"length": 2.0})
    fibrils, offsets = lay_out(case), np.random.default_rng(0).normal(0, 0.005, 4)
    eighth, quarter = (
        solid_level(case, fibrils, [slope], COARSE).value for slope in ((0.0, 0.0), (1.0, 1.0))
    )
    assert (len(eighth.linear.assumed), len(quarter.linear.assumed)) == (3, 0)
    a, b = (each.detach(fibrils, offsets, "full") for each in (eighth, quarter))
    assert (a.order == b.order).all() and len(set(a.order)) == 4
    assert max(differences(a, b).values()) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    "backing",
    [
        {"radius": 2.5, "thickness": 1.0},
        {"below": [{"modulus": 30, "poisson": 0.3, "thickness": 1}]},
    ],
)
def test_estimate_in_3d_covers_the_gap_to_the_section(backing):
    case = make_case(rectangle(1, 1), backing=backing, fibril=BONDED | {"length": 2.0})
    section, solid = (
        solve(case.changed({"solve.dimension": d}), "fem-solid") for d in ("auto", "3d")
    )
    assert (
        solid.ok
        and abs(solid.stiffness / section.stiffness - 1) < solid.error_estimate["stiffness"]
    )
    lifts = [each.field.point_data["displacement"][:, -1].max() for each in (section, solid)]
    assert lifts == pytest.approx([0.1 / section.stiffness] * 2, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("keys", ['tip = "bonded"', 'law = "neo-hookean"'])
def test_two_ranks_give_the_serial_answer(keys, tmp_path):
    text = CASE_TEXT.replace("10.0", "3.0\nsize = [8.0, 5.0]").replace("[3, 2]", "[2, 1]")
    text += f"{keys}\n[load]\ntilt_deg = 0.5\n[solve]\ntolerance = 0.05\n"
    (tmp_path / "case.toml").write_text(text)
    results = []
    for name, prefix in (("one", ()), ("two", (BIN / "mpiexec", "-n", 2))):
        arguments = ("solve", "case.toml", "--model", "fem-solid", "--out", name)
        done = command(*arguments, cwd=tmp_path, prefix=prefix)
        assert done.returncode == 0, done.stderr
        results.append(json.loads((tmp_path / name / "result.json").read_text()))
    for name in ("stiffness", "first_detachment_force", "pull_off_force"):
        assert results[0][name] == pytest.approx(results[1][name], rel=1e-7)

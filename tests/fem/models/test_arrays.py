"""The 3D discrete models."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle, table

from fem.elasticity.body import EVEN, Body, Support
from fem.elasticity.fields import whole_field
from fem.volume.condensation import ArrayProblem
from fem.volume.truncation import block_for
from fibrilfem import InputError, SolverError, solve
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.layout import lay_out
from meshes.mesh import FIRST_FIBRIL, TAGS
from meshes.volume.solid import Sizing

TILT = {"tilt_deg": 0.5, "tilt_direction_deg": 30.0}
IRREGULAR = table(
    x=[0, 3.1, -1, 5.5],
    y=[0, 0.4, 3.3, 4],
    radius=[1, 0.7, 1.2, 0.9],
    length=[5, 4, 6, 3],
    modulus=[1, 2, 0.5, 1],
    strength=[0.1, 0.05, 0.08, 0.1],
)


def assert_covered(result, exact):
    assert result.ok
    for name, error in differences(result.response, exact.response).items():
        assert error <= result.error_estimate[name] + 1e-12, name


@pytest.mark.parametrize("model", ["fem-footprint", "fem-kernel"])
@pytest.mark.parametrize(
    "sections",
    [
        {"array": rectangle(3, 3), "load": TILT, "backing": {"thickness": "inf"}},
        {"array": rectangle(3, 2, 2.2, packing="hexagonal"), "backing": {"base": "sliding"}},
        {"array": IRREGULAR, "load": TILT, "backing": {"poisson": 0.2, "thickness": 3.0}},
    ],
)
def test_estimate_covers_the_error(model, sections):
    case = make_case(**sections)
    assert_covered(solve(case, model), solve(case, "footprint"))


def test_symmetry_classes_add_up_to_the_whole_domain():
    """On the same mesh, unfolded, the two must agree to the solver's rounding."""
    case = make_case(rectangle(3, 3), backing={"size": [14.0, 12.0]}, load=TILT)
    problem = ArrayProblem(case, lay_out(case), [case.load.slope()])
    mesh = problem.mesh(
        block_for(case.backing, 7.0), Sizing(rim=1.2, growth=0.8), Resolution(scale=2), 0
    )
    quarter = Body(mesh, poisson=0.5, support=Support())
    reduced = problem.compliance(
        problem.condense(quarter), DenseCompliance(np.zeros((9, 9)))
    ).dense()
    whole = Body(mesh.unfolded(problem.symmetry.images)[0], poisson=0.5, support=Support())
    assert len(problem.classes) == 4
    assert reduced == pytest.approx(whole.condense(whole.fibril_loads(np.arange(9))[0]), abs=1e-7)


@pytest.mark.parametrize(
    ("backing", "support", "solid", "degree"),
    [
        ({"size": [14.0, 14.0]}, Support(side="roller"), False, 2),
        ({"radius": 8.0, "base": "sliding"}, Support(base="sliding"), False, 3),
        ({"size": [14.0, 14.0], "base": "sliding"}, Support(base="sliding"), True, 2),
    ],
)
def test_eighth_is_the_whole_domain(backing, support, solid, degree):
    """On the same mesh, with fibrils at the centre, on an axis and on the diagonal."""
    case = make_case(rectangle(3, 3), backing=backing | {"thickness": 3.0}, fibril={"length": 1.0})
    problem = ArrayProblem(case, lay_out(case), [], solid)
    sizing = Sizing(rim=2.0, growth=1.5)
    mesh = problem.mesh(block_for(case.backing, 7.0), sizing, Resolution(scale=4), 0)
    pillars = {FIRST_FIBRIL + i: (2.0, 0.4) for i in range(9 * solid)}
    eighth, whole = (
        Body(each, poisson=0.5, support=support, degree=degree, pillars=pillars)
        for each in (mesh, mesh.unfolded(problem.symmetry.images)[0])
    )
    assert mesh.diagonal and len(problem.symmetry.kept) == 3
    forces = 1 + (problem.fibrils.sites**2).sum(axis=1) / 10
    loads = whole.fibril_loads(np.arange(9))[0]
    reduced = problem.compliance(problem.condense(eighth), DenseCompliance(np.zeros((9, 9))))
    # The quadrature rule is not symmetric, and on curved cells not exact.
    assert reduced.apply(forces) == pytest.approx(whole.condense(loads) @ forces, rel=1e-5)
    expected = whole_field(whole, [(EVEN, whole.solve(loads @ forces))]).point_data
    for name, values in problem.field(eighth, forces).point_data.items():
        assert abs(values - expected[name]).max() < 1e-3 * abs(values).max(), name


@pytest.mark.parametrize(
    "sections",
    [
        {"load": {"tilt_deg": 0.5, "tilt_direction_deg": 45.0}},
        {"backing": {"size": [14.0, 12.0]}},
        {"array": rectangle(3, 2)},
        {"array": table(x=[2, -2, 0, 0], y=[0, 0, 2, -2], length=[4, 4, 5, 5])},
        {"array": table(x=[2, -2, 0, 0], y=[0, 0, 2, -2], strength=[1, 1, 2, 2])},
        {"solve": {"symmetry": False}},
    ],
)
def test_diagonal_is_used_only_if_everything_has_it(sections):
    case = make_case(**{"array": rectangle(3, 3)} | sections)
    assert not ArrayProblem(case, lay_out(case), [case.load.slope()]).symmetry.diagonal


def test_eighth_serves_only_loads_that_share_its_mirrors():
    case = make_case(rectangle(3, 3))
    fibrils = lay_out(case)
    problem, (x, y) = ArrayProblem(case, fibrils, []), fibrils.sites.T
    assert problem.serves(replace(fibrils, length=5 + x**2 + y**2), [(0.0, 0.0)])
    assert not problem.serves(replace(fibrils, length=5 + x**2), [])
    assert not problem.serves(fibrils, [(0.1, 0.1)])


@pytest.mark.slow
def test_symmetry_can_be_switched_off():
    case = make_case(rectangle(3, 2), load=TILT)
    reduced, whole = (
        solve(case.changed({"solve.symmetry": on}), "fem-footprint") for on in (True, False)
    )
    assert whole.unknowns > 2 * reduced.unknowns
    assert whole.forces == pytest.approx(reduced.forces, abs=0.1 * 3e-3)


def test_field_moves_each_disc_as_its_spring_requires():
    """Up to the self terms' correction, which the field does not have."""
    case = make_case(rectangle(3, 2), load=TILT)
    result = solve(case, "fem-footprint")
    mesh, fibrils = result.field, result.fibrils
    u_z = mesh.point_data["displacement"][:, 2]
    moved = [u_z[mesh.facets[mesh.facet_tags == FIRST_FIBRIL + i, 3:]].mean() for i in range(6)]
    tips = result.response.first_separation + fibrils.tilt(case.load.slope())
    assert moved == pytest.approx(tips - fibrils.compliance * result.forces, abs=0.08 * max(moved))
    assert not u_z[mesh.facets[mesh.facet_tags == TAGS["base"]]].round(12).any()


@pytest.mark.slow
def test_wide_pad_is_the_wide_layer_and_a_narrow_one_is_softer():
    wide = solve(make_case(rectangle(2, 2)), "footprint")
    assert_covered(
        solve(make_case(rectangle(2, 2), backing={"size": [160.0, 160.0]}), "fem-footprint"), wide
    )
    assert (
        solve(make_case(rectangle(2, 2), backing={"radius": 5.0}), "fem-footprint").stiffness
        < 0.95 * wide.stiffness
    )


def test_tall_sliding_pad_is_a_bar():
    """Away from the load the stress is uniform, so more height adds height / (E area)."""
    pad = {"size": [8.0, 9.0], "base": "sliding"}
    short, tall = (
        solve(make_case(rectangle(2, 2), backing=pad | {"thickness": H}), "fem-footprint")
        for H in (20.0, 50.0)
    )
    assert 1 / tall.stiffness - 1 / short.stiffness == pytest.approx(30 / 72, rel=3e-3)


def test_optimum_on_a_pad_shares_the_load():
    case = make_case(
        rectangle(3, 3),
        backing={"radius": 7.0},
        grading={"method": "optimal"},
        solve={"tolerance": 0.01},
    )
    assert solve(case, "fem-footprint").efficiency == pytest.approx(1)


def test_solid_pillar_on_a_rigid_backing_is_a_spring_without_poisson_effect():
    case = make_case(rectangle(1, 1), backing={"modulus": 1e6}, fibril={"poisson": 0.0})
    assert solve(case, "fem-solid").stiffness == pytest.approx(np.pi / 5, rel=1e-5)


@pytest.mark.slow
def test_solid_pillar_in_3d_is_the_axisymmetric_one():
    case = make_case(rectangle(1, 1))
    section, solid = (
        solve(case.changed({"solve.dimension": d}), "fem-solid") for d in ("auto", "3d")
    )
    assert (section.dimension, solid.dimension) == (2, 3)
    assert_covered(solid, section)


@pytest.mark.slow
def test_solid_pillars_follow_springs_under_tilt():
    """Each root adds a few percent of stiffness, whatever the pillar's size and modulus."""
    array = table(x=[-2.0, 2.0], y=[0, 0], radius=[1, 0.8], length=[5, 6], modulus=[1, 1.5])
    case = make_case(array, load={"tilt_deg": 1.0}, solve={"tolerance": 0.02})
    solid, springs = solve(case, "fem-solid"), solve(case, "footprint")
    assert 1.01 < solid.stiffness / springs.stiffness < 1.04
    assert solid.forces == pytest.approx(springs.forces, abs=0.002)


def test_tighter_tolerance_refines_the_mesh():
    case = make_case(rectangle(4, 4, 2.5))
    default = solve(case, "fem-footprint")
    tolerance = min(3e-4, default.error_estimate["stiffness"] / 2)
    tight = solve(case.changed({"solve.tolerance": tolerance}), "fem-footprint")
    assert tight.unknowns > default.unknowns and tight.error_estimate["stiffness"] <= tolerance
    assert_covered(tight, solve(case, "footprint"))


def test_tolerance_beyond_memory_says_what_can_be_reached():
    result = solve(make_case(solve={"tolerance": 1e-8, "memory_gb": 2.0}), "fem-footprint")
    assert not result.ok and result.unknowns < 3e4
    assert "was not reached" in result.warnings[0] and "can be reached" in result.warnings[0]


def test_array_beyond_memory_is_refused_before_meshing():
    with pytest.raises(InputError, match="GB of memory"):
        solve(make_case(circle(130), solve={"memory_gb": 1.0}), "fem-footprint")


def test_touching_fibrils_are_refused_in_3d():
    with pytest.raises(InputError, match="fem-kernel"):
        solve(make_case(rectangle(2, 2, 2.0)), "fem-footprint")


def test_failed_solve_raises():
    case = make_case(rectangle(1, 1), backing={"radius": 3.0})
    problem = ArrayProblem(case, lay_out(case), [])
    mesh = problem.mesh(
        block_for(case.backing, 1.0), Sizing(rim=1, growth=1), Resolution(scale=2), 0
    )
    unheld = replace(
        mesh, facet_tags=np.where(mesh.facet_tags == TAGS["base"], TAGS["top"], mesh.facet_tags)
    )
    with pytest.raises(SolverError):
        problem.condense(Body(unheld, poisson=0.3, support=Support()))

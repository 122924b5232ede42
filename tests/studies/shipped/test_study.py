"""A study keeps what the case describes, or says first what it replaced."""

import math

import pytest
from specimens import circle, make_case

import fibrilfem
from fibrilfem.commands import page_of
from fibrils.specimen.layout import lay_out
from studies.engine.catalogue.choice import suitable_models
from studies.shipped.catalogue import STUDIES
from studies.shipped.scope import scope_of
from studies.sweep.diagnostics import diagnostics_of

BELOW = [{"modulus": 0.2, "poisson": 0.3, "thickness": 5.0}]
TEST = {"probe_radius": 100.0, "preload": 0.05, "tilt_deg": 0.2, "machine_stiffness": 5.0}


def value(case, key):
    section, name = key.split(".")
    return getattr(getattr(case, section), name)


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "assumptions"])
def test_every_point_keeps_what_is_not_varied_and_has_a_model_that_honours_it(name):
    sections = {
        "backing": {"radius": 9.0, "below": BELOW, "base": "sliding", "poisson": 0.4},
        "fibril": {"law": "neo-hookean"},
        "grading": {"method": "discrete"},
        "load": TEST,
        "scatter": {"weibull_modulus": 8.0},
    }
    case, shipped = make_case(circle(6), **sections), STUDIES[name]
    keys = {f"{s}.{k}" for s, given in sections.items() for k in given} | {"backing.thickness"}
    kept = keys - set(shipped.varied(case)) | {"array.shape", "array.radius", "fibril.radius"}
    assert len(keys - kept) <= 3
    # The half-space of the validity study is the theory that is judged, and not the specimen.
    plan = [p for p in shipped.plan(case, lay_out(case)) if p[0].get("thickness_ratio") != math.inf]
    points = [case.changed(changes) for _, changes, _ in plan]
    for point, (_, _, model) in zip(points, plan, strict=True):
        assert [key for key in kept if value(point, key) != value(case, key)] == []
        assert model == suitable_models(point)[0].name
    assert scope_of(case, points, shipped.varied(case)).replaced == ()


def test_a_replaced_key_is_found_from_the_points_and_leads():
    case = make_case(backing={"thickness": math.inf}, load={"tilt_deg": 0.1})
    width = STUDIES["width"]
    points = [case.changed(changes) for _, changes, _ in width.plan(case, lay_out(case))]
    assert scope_of(case, points, width.varied(case)).sentences == (
        "This is not the case's own specimen: the study replaces backing.thickness. It varies "
        "backing.size, and keeps the rest of the case, including load.tilt_deg. "
    )


def test_the_thickness_of_a_stack_under_a_sphere_passes_through_the_case_itself():
    case = make_case(
        circle(6), backing={"below": BELOW}, load=TEST, fibril={"strength": 1.0}
    ).changed({"solve.detach": "first"})
    outcome = fibrilfem.study(case, "thickness")
    direct = fibrilfem.solve(case.changed({"solve.detach": "full"}), "footprint")
    found = outcome.tables["findings"]
    own = list(found["top layer thickness"]).index(pytest.approx(10.0))
    assert found["pull-off"][own] == pytest.approx(direct.pull_off_force, rel=1e-9)
    assert found["stiffness"][own] == pytest.approx(direct.stiffness, rel=1e-9)
    assert "Only the top layer changes" in page_of(outcome).verdict
    of_points = {each.code for row in outcome.rows for each in diagnostics_of(row)}
    assert of_points and {d.code for d in outcome.diagnostics} == of_points | {"key-replaced"}
    assert outcome.replaced == ("solve.detach",)


@pytest.mark.slow
def test_a_thick_pad_is_a_column_and_is_not_compared_with_a_half_space():
    case = fibrilfem.load_case(
        {
            "backing": {
                "modulus": "2 MPa",
                "poisson": 0.5,
                "thickness": "500 um",
                "radius": "0.2 mm",
            },
            "array": circle("170 um", "120 um"),
            "fibril": {
                "radius": "30 um",
                "length": "120 um",
                "modulus": "2 MPa",
                "strength": "0.3 mN",
            },
        }
    )
    outcome = fibrilfem.study(case, "thickness")
    found, verdict = outcome.tables["findings"], page_of(outcome).verdict
    (low, high), (stiff, soft) = found["thickness"][-2:], found["stiffness"][-2:]
    # Further height adds the compliance of a bar. The tolerance is the case's.
    assert 1 / soft - 1 / stiff == pytest.approx((high - low) / (2e6 * math.pi * 2e-4**2), rel=3e-3)
    assert outcome.ok and outcome.levels("model") == ["fem-pad"]
    assert "own thickness of 500 um" in verdict and "column" in verdict and "10%" not in verdict

"""A probe, a preload and a machine, in the error estimate, the warnings and the 3D models."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import to_first
from studies.engine.mirrors import mirrors

from analytic.kernels import FootprintKernel
from fem.models.pad import pad_level
from fem.volume.condensation import ArrayProblem
from fibrilfem import compliance_matrix, solve
from fibrils.mechanics import detachment
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.level import Level, Resolution
from fibrils.specimen.case import Load
from fibrils.specimen.layout import lay_out
from studies.engine.accuracy import estimate
from studies.engine.accuracy.refinement import Attempt
from studies.engine.diagnostics import strain
from studies.engine.diagnostics.contact import at_edge, load_warnings
from tests.helpers.specimens import circle, make_case, rectangle, table

SPHERE = {"probe_radius": 300.0, "preload": 0.5}
FLAT = (0.0, 0.0)


def said(result, words):
    return [text for text in result.warnings if words in text]


def uneven(nx, ny, **sections):
    plain = lay_out(make_case(rectangle(nx, ny)))
    offsets = np.random.default_rng(3).normal(0, 0.08, len(plain))
    columns = {"x": plain.x.tolist(), "y": plain.y.tolist(), "tip_offset": offsets.tolist()}
    return make_case(table(**columns), **sections)


def backings(case, *moduli):
    fibrils = lay_out(case)
    kernels = (FootprintKernel(replace(case.backing, modulus=E)) for E in moduli)
    return fibrils, *(assemble(kernel, fibrils) for kernel in kernels)


def test_a_sphere_inside_the_array_gives_no_warning():
    assert solve(make_case(circle(30.0), load=SPHERE)).warnings == []


@pytest.mark.parametrize(
    ("words", "sections"),
    [
        ("reaches the array's edge", {"load": SPHERE | {"preload": 200.0}}),
        ("buckling load under the preload", {"load": SPHERE, "fibril": {"length": 40.0}}),
        ("the preload shortens fibrils", {"load": SPHERE | {"preload": 20.0}}),
        ("paraboloid", {"load": {"probe_radius": 10.0, "preload": 5.0}}),
        ("no load.preload", {"load": {"probe_radius": 300.0}}),
        ("does not share this test's load", {"load": SPHERE, "grading": {"method": "optimal"}}),
    ],
)
def test_warnings(words, sections):
    assert said(solve(make_case(circle(30.0), **sections)), words)


def test_a_preload_is_asked_for_only_when_there_is_none():
    assert said(solve(make_case(load={"tilt_deg": 10.0})), "without a preload")
    pressed = solve(make_case(load={"tilt_deg": 10.0, "preload": 20.0}))
    assert pressed.first_detachment_force < 0 and not said(pressed, "without a preload")
    assert said(solve(uneven(3, 3)), "with tip_offset")


def test_the_edge_is_found_without_an_outline():
    ring = lay_out(
        make_case(circle(60.0, shape="annulus", inner_radius=20.0, missing_fraction=0.1))
    )
    r = np.hypot(ring.x, ring.y)
    edge = at_edge(replace(ring, lattice=None, outline=None), np.ones(len(ring), bool))
    assert edge[r > 59].all() and edge[r < 20.5].all() and not edge[(r > 26) & (r < 54)].any()


def test_the_strain_warning_uses_the_same_load(monkeypatch):
    load = SPHERE | {"preload": 4.0, "machine_stiffness": 2.0}
    for keys in (load, {"machine_stiffness": 2.0, "probe_radius": 3000.0}):
        case = make_case(circle(20.0), load=keys, fibril={"strength": 0.6})
        result, rubber = solve(case), solve(case.changed({"fibril.law": "neo-hookean"}))
        shift = rubber.first_detachment_force / result.first_detachment_force - 1
        assert said(result, f"would move by {shift:+.1%}")
    monkeypatch.setattr(strain, "_APPROACH_UP_TO", 0)
    light = make_case(circle(20.0), load=load | {"preload": 0.5}, fibril={"strength": 0.6})
    result, rubber = solve(light), solve(light.changed({"fibril.law": "neo-hookean"}))
    shift = rubber.first_detachment_force / result.first_detachment_force - 1
    assert said(result, f"would move by {shift:+.1%}, if the same fibrils attached")


def test_the_matrix_says_what_it_leaves_out():
    case = make_case(load=SPHERE | {"machine_stiffness": 2.0})
    with pytest.warns(UserWarning, match="machine_stiffness.*probe_radius.*preload"):
        assert np.array_equal(compliance_matrix(case), compliance_matrix(make_case()))


@pytest.mark.parametrize("witness_modulus", [0.999, 1.001])
def test_a_borderline_tip_is_a_jump_whichever_way_the_witness_errs(witness_modulus):
    case = make_case(circle(20.0), load=SPHERE)
    fibrils, ours, witness, truth = backings(case, 1.0, witness_modulus, 1.0005)
    level = Level(value=ours, witnesses=[(1.0, witness)])
    clear, small = estimate.judged_detachment(level, fibrils, FLAT, "full", case.load)
    assert clear.borderline is None and max(small.values()) < 1e-3
    load = replace(case.load, preload=-clear.contact.curve[-2, 1] * (1 + 1e-7))
    response, found = estimate.judged_detachment(level, fibrils, FLAT, "full", load)
    true = min(
        (detach(c, fibrils, FLAT, load=load) for c in (truth, backings(case, 0.9995)[1])),
        key=lambda each: each.attached.sum(),
    )
    assert response.borderline.count == response.attached.sum() - true.attached.sum() > 0
    assert 0.05 < abs(true.pull_off_force / response.pull_off_force - 1) <= found["pull_off_force"]
    assert Attempt(Resolution(), level, fibrils, response, found, response.forces).worst < 1e-3
    assert "jump" in load_warnings(replace(solve(case), response=response))[0]


def test_the_backings_floor_counts_by_its_share_among_the_attached():
    case = make_case(circle(20.0), load=SPHERE | {"machine_stiffness": 0.1})
    fibrils, ours, stiffer = backings(case, 1.0, 1.0001)
    level = Level(value=ours, floor=1e-4, floor_is_backings=True)
    _, found = estimate.judged_detachment(level, fibrils, FLAT, "first", case.load)
    a, b = (detach(c, fibrils, FLAT, "first", Load(**SPHERE)).stiffness for c in (ours, stiffer))
    assert found["stiffness"] == pytest.approx(b / a - 1, rel=0.02)


def test_the_gap_at_the_peak_stands_for_the_witnesses_cascade(monkeypatch):
    case = make_case(
        circle(30.0), load={"probe_radius": 900.0, "preload": 9.0, "machine_stiffness": 30.0}
    )
    fibrils, ours, other = backings(case, 1.0, 1.0001)
    level = Level(value=ours, witnesses=[(1.0, other)], detachment_share=0.0)
    _, whole = estimate.judged_detachment(level, fibrils, (0.002, 0.0), "full", case.load)
    monkeypatch.setattr(estimate, "WITNESS_CASCADES_UP_TO", 0)
    _, quick = estimate.judged_detachment(level, fibrils, (0.002, 0.0), "full", case.load)
    assert 0 < 0.999 * whole["pull_off_force"] <= quick["pull_off_force"] < 2e-4


def test_a_bed_is_shifted_by_the_machine():
    rigid, soft = (
        solve(to_first(make_case(circle(20.0), load=load)), "winkler")
        for load in ({}, {"machine_stiffness": 3.0})
    )
    assert 1 / soft.stiffness == pytest.approx(1 / rigid.stiffness + 1 / 3)
    assert soft.first_detachment_force == rigid.first_detachment_force
    assert soft.response.first_separation == pytest.approx(
        soft.first_detachment_force / soft.stiffness
    )


def test_tip_offsets_load_every_class():
    case = uneven(2, 2)
    fibrils = lay_out(case)
    level = replace(fibrils, tip_offset=None)
    assert len(ArrayProblem(case, fibrils, [FLAT]).classes) == 4
    assert not ArrayProblem(case, level, [FLAT]).serves(fibrils, [FLAT])
    assert mirrors(fibrils, ("radius",)) == mirrors(level, ("compliance",)) == (True, True)
    assert mirrors(fibrils, ("compliance",)) == (False, False)


@pytest.mark.parametrize(
    "pad", [{"size": [90.0, 92.0]}, pytest.param({"radius": 64.0}, marks=pytest.mark.slow)]
)
def test_a_pad_gives_its_submatrices(pad):
    case = make_case(rectangle(25, 25), backing=pad | {"thickness": 4.0})
    fibrils = lay_out(case)
    whole = pad_level(case, fibrils, [], Resolution(degree=2, raw=True)).value
    rng = np.random.default_rng(0)
    for keep in (np.hypot(fibrils.x, fibrils.y) < 6, fibrils.x > 35, rng.random(625) < 0.1):
        forces, part = keep * rng.normal(size=625), among(whole, keep)
        moved = whole.apply(forces)[keep]
        assert part.apply(forces[keep]) == pytest.approx(moved, abs=1e-12)
        assert part.dense() @ forces[keep] == pytest.approx(moved, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "count"), [("fem-footprint", 3), ("fem-solid", 2)])
def test_mirrors_keep_the_answer_for_uneven_tips(model, count):
    load = {"probe_radius": 200.0, "preload": 0.05 * count, "machine_stiffness": 5.0}
    pad = {"size": [4.0 * count] * 2, "thickness": 4.0}
    case = uneven(count, count, load=load, backing=pad, solve={"tolerance": 0.02})
    ours = solve(case, model, fields=False)
    if model == "fem-solid":
        other = solve(case.changed({"solve.symmetry": False}), model, fields=False)
    else:
        other = solve(case, "fem-pad", fields=False)
    assert 1 < ours.n_attached < count**2
    assert np.array_equal(ours.response.attached, other.response.attached)
    for name in ("stiffness", "pull_off_force"):
        allowed = ours.error_estimate[name] + other.error_estimate[name]
        assert getattr(ours, name) == pytest.approx(getattr(other, name), rel=allowed)


def test_batches_say_when_their_work_is_rough(monkeypatch):
    case = make_case(circle(20.0), load={"probe_radius": 50.0, "preload": 30.0})
    exact = solve(case)
    for name in ("EXACT_UP_TO", "DENSE_UP_TO"):
        monkeypatch.setattr(detachment, name, 0)
    rough = solve(case)
    assert 0.01 * exact.work < abs(rough.work - exact.work) < rough.response.work_bound
    assert said(rough, "work of the loop") and not said(exact, "work of the loop")

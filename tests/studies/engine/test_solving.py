import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from specimens import circle, make_case, rectangle, table, to_first

from fibrilfem import InputError, solve
from fibrils.mechanics.response import differences
from studies.engine.catalogue.models import MODELS
from studies.engine.workspace import Workspace

HALF_SPACE = {"thickness": "inf"}


@pytest.mark.parametrize("model", MODELS)
def test_si_units_give_the_same_dimensionless_results(model):
    array, loose = (circle(5.1) if "winkler" in model else rectangle(2, 1)), {"tolerance": 0.02}
    case = make_case(array, solve=loose | ({"detach": "first"} if "winkler" in model else {}))
    a, E = 1e-6, 2e6
    changes = {"backing.modulus": E, "fibril.modulus": E, "fibril.strength": 0.1 * E * a**2}
    changes |= {"backing.thickness": 10 * a, "array.spacing": 3.57 * a}
    changes |= {"fibril.radius": a, "fibril.length": 5 * a}
    changes |= {"array.radius": 5.1 * a} if "winkler" in model else {}
    if model == "fem-pad":
        case = case.changed({"backing.size": (7.0, 4.0)})
        changes["backing.size"] = (7 * a, 4 * a)
    plain, si = solve(case, model), solve(case.changed(changes), model)
    assert si.stiffness / (E * a) == pytest.approx(plain.stiffness, rel=1e-7)
    assert si.forces / (E * a**2) == pytest.approx(plain.forces, rel=1e-7)
    assert si.unknowns == plain.unknowns


@given(direction=st.floats(0, 360), seed=st.integers(0, 99))
def test_turning_layout_and_tilt_together_changes_nothing(direction, seed):
    x, y = 4 * np.mgrid[:4, :3].reshape(2, -1) + np.random.default_rng(seed).uniform(0, 1, (2, 12))
    turned = (x + 1j * y) * np.exp(1j * np.radians(direction))
    results = [
        solve(
            make_case(
                table(x=z.real, y=z.imag), load={"tilt_deg": 0.5, "tilt_direction_deg": angle}
            )
        )
        for z, angle in ((x + 1j * y, 0.0), (turned, direction))
    ]
    assert max(differences(results[0].response, results[1].response).values()) < 1e-8


@given(thickness=st.floats(0.5, 1e3), nu=st.floats(0, 0.5))
def test_thinner_and_bonded_backings_are_stiffer(thickness, nu):
    bonded, sliding, thicker = (
        solve(make_case(backing={"thickness": H, "poisson": nu, "base": base})).stiffness
        for H, base in ((thickness, "bonded"), (thickness, "sliding"), (2 * thickness, "sliding"))
    )
    assert 16 * np.pi / 5 > bonded > sliding > thicker > 0


@pytest.mark.parametrize("vary", ["modulus", "length", "radius"])
@pytest.mark.parametrize(("model", "method"), [("point", "discrete"), ("footprint", "optimal")])
def test_exact_gradings_share_the_load_at_their_design_tilt(model, method, vary):
    grading = {"method": method, "design_tilt_deg": 0.1, "vary": vary}
    case = make_case(circle(15), grading=grading, load={"tilt_deg": 0.1, "tilt_direction_deg": 70})
    result = solve(case, model)
    assert result.efficiency == pytest.approx(1, abs=1e-8)
    assert result.fibrils.compliance.mean() == pytest.approx(5 / np.pi)
    assert [name for name in ("modulus", "length", "radius") if result.contrast[name] > 1] == [vary]
    assert solve(case.changed({"load.tilt_deg": 0.0}), model).efficiency < 0.95


def test_optimum_allows_for_unequal_strengths():
    array = table(x=[0, 3, 7], y=[0, 1, 0], strength=[0.1, 0.2, 0.15], radius=[1, 1.2, 0.8])
    assert solve(make_case(array, grading={"method": "optimal"})).efficiency == pytest.approx(1)


@pytest.mark.parametrize("method", ["discrete", "asymptotic", "optimal"])
def test_negative_compliance_is_refused_with_the_length_that_works(method):
    case = make_case(
        circle(40), backing=HALF_SPACE, fibril={"length": 0.5}, grading={"method": method}
    )
    with pytest.raises(InputError, match="negative compliance") as refusal:
        solve(case)
    length = float(re.search(r"works is ([\d.]+)", str(refusal.value))[1])
    assert solve(case.changed({"fibril.length": length})).fibrils.compliance.min() > 0
    with pytest.raises(InputError):
        solve(case.changed({"fibril.length": 0.998 * length}))


@pytest.mark.parametrize("array", [circle(40), rectangle(20, 12)])
@pytest.mark.parametrize(
    ("method", "thickness"), [("asymptotic", "inf"), ("asymptotic-layer", 15.0)]
)
def test_equation_9_is_exact_for_the_bed(array, method, thickness):
    grading = {"method": method, "design_tilt_deg": 0.02}
    case = make_case(
        array, backing={"thickness": thickness}, grading=grading, load={"tilt_deg": 0.02}
    )
    result = solve(to_first(case), "winkler")
    assert result.forces == pytest.approx(0.1, rel=1e-3)
    assert result.first_detachment_force == pytest.approx(0.1 * result.n_fibrils, rel=1e-3)


@pytest.mark.parametrize("array", [circle(40), rectangle(20, 12)])
def test_layer_grading_becomes_the_papers_on_a_thick_layer(array):
    layer, paper = (
        solve(
            make_case(array, backing={"thickness": 1e5}, grading={"method": method})
        ).fibrils.compliance
        for method in ("asymptotic-layer", "asymptotic")
    )
    assert layer == pytest.approx(paper, abs=1e-6)


@pytest.mark.parametrize(
    "outline",
    [
        {"shape": "ellipse", "semi_axes": [60, 30]},
        {"shape": "annulus", "radius": 50, "inner_radius": 25},
        {"shape": "polygon", "vertices": [[0, 0], [90, 0], [90, 40], [40, 40], [40, 80], [0, 80]]},
    ],
)
def test_equation_9_tends_to_equation_7_on_any_outline(outline):
    """At fixed density and contrast, a quarter of the spacing must at least halve the error."""
    errors = []
    for a in (1.0, 0.25):
        fibril = {"radius": a, "length": 20.0}
        case = make_case(
            outline | {"spacing": 3.57 * a},
            backing=HALF_SPACE,
            fibril=fibril,
            solve={"detach": "first"},
        )
        eq7, eq9 = (
            solve(case.changed({"grading.method": method}), "point").fibrils.compliance
            for method in ("discrete", "asymptotic")
        )
        errors.append(np.sqrt(np.mean((eq9 - eq7) ** 2)) / np.std(eq7))
    assert errors[1] < errors[0] / 2 < 0.1


@pytest.mark.parametrize("array", [circle(80.325), rectangle(41, 41)])
@pytest.mark.parametrize(("model", "thickness"), [("point", "inf"), ("footprint", 20.0)])
def test_lattice_correction_removes_nine_tenths_of_the_beds_error(array, model, thickness):
    case = make_case(array, backing={"thickness": thickness}, solve={"detach": "first"})
    exact, plain = solve(case, model).stiffness, solve(case, "winkler").stiffness
    corrected = solve(case.changed({"solve.bed_correction": model}), "winkler").stiffness
    assert abs(corrected - exact) < abs(plain - exact) / 10


def test_one_compliance_serves_gradings_tilts_and_fibrils():
    changes = [{}, {"grading.method": "optimal"}, {"load.tilt_deg": 1.0}, {"fibril.length": 9.0}]
    with Workspace() as workspace:
        shared = [
            solve(make_case().changed(c), workspace=workspace).pull_off_force for c in changes
        ]
        assert workspace.built == 1
        solve(make_case(backing={"thickness": 11.0}), workspace=workspace)
        assert workspace.built == 2
    assert shared == [solve(make_case().changed(c)).pull_off_force for c in changes]


@pytest.mark.parametrize(
    ("model", "sections", "words"),
    [
        ("footprint", {"fibril": {"strength": 1.0}}, "strain at detachment reaches 32%"),
        ("footprint", {"fibril": {"length": 50.0}, "load": {"tilt_deg": 20.0}}, "buckling"),
        ("point", {}, "point assumes a half-space"),
        ("footprint", {"grading": {"method": "asymptotic"}}, "grading assumes a half-space"),
        ("footprint", {"backing": {"radius": 20.0}}, "ignores the backing's finite width"),
    ],
)
def test_warnings(model, sections, words):
    assert any(words in warning for warning in solve(make_case(**sections), model).warnings)
    assert solve(make_case(backing=HALF_SPACE), model).warnings == []


def test_irregular_layout_beyond_memory_is_refused_with_the_limit():
    x, y = 4 * np.mgrid[:210, :210].reshape(2, -1) + np.random.default_rng(0).uniform(
        0, 1, (2, 44100)
    )
    with pytest.raises(InputError, match=r"the limit is 0\.01 GB"):
        solve(make_case(table(x=x, y=y), solve={"memory_gb": 0.01}))


@pytest.mark.parametrize(("thickness", "warned"), [(10.0, True), ("inf", False)])
def test_batches_warn_where_the_order_of_release_matters(monkeypatch, thickness, warned):
    monkeypatch.setattr("fibrils.mechanics.detachment.EXACT_UP_TO", 0)
    case = make_case(circle(55, packing="hexagonal"), backing={"thickness": thickness})
    result = solve(case.changed({"load.tilt_deg": 0.1}))
    assert result.pull_off_force > 1.01 * result.first_detachment_force
    assert any("their order matters" in warning for warning in result.warnings) == warned

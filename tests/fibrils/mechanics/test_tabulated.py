"""Arrays of fibrils with a tabulated law."""

import json
from dataclasses import replace

import numpy as np
import pytest
from specimens import DATA, make_case, rectangle, table

import fibrilfem
from fibrils.laws.neo_hookean import NeoHookean
from fibrils.mechanics.approach import approach
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.mechanics.springs import require_within_law
from fibrils.runtime.errors import InputError
from fibrils.specimen.layout import lay_out

ROWS = np.arange(-100, 301) / 200
RUBBER = {"strain": ROWS, "stress": NeoHookean().stress(ROWS)}
CURVES = {
    "stiffening": {"strain": ROWS, "stress": np.sinh(8 * ROWS) / 8},
    "S-shaped": {"strain": ROWS, "stress": np.tanh(10 * ROWS) / 12 + ROWS / 6 + 3 * ROWS**3},
}
QUANTITIES = ("stiffness", "first_detachment_force", "pull_off_force", "n_attached")


def tabulated(curve, strength=0.5, **sections):
    fibril = {"law": "table", "curve": curve, "strength": strength}
    return make_case(rectangle(4, 3), fibril=fibril, **sections)


def test_against_an_independent_implementation():
    row = json.loads((DATA / "law-table.json").read_text())
    row["case"]["fibril"]["curve"] = DATA / row["case"]["fibril"]["curve"]
    result = fibrilfem.solve(fibrilfem.load_case(row["case"]), row["model"])
    found = {name: getattr(result, name) for name in row["expected"]}
    assert found == pytest.approx(row["expected"], rel=row["accuracy"])


@pytest.mark.parametrize(
    ("sections", "model"),
    [
        ({"load": {"tilt_deg": 2}}, "footprint"),
        ({"load": {"tilt_deg": 3, "preload": 1, "machine_stiffness": 20}}, "footprint"),
        ({"load": {"probe_radius": 40, "preload": 1}}, "point"),
        ({"scatter": {"weibull_modulus": 8, "samples": 4}}, "footprint"),
        ({"grading": {"method": "optimal", "vary": "modulus"}}, "footprint"),
        ({"grading": {"method": "optimal", "vary": "length"}}, "footprint"),
        ({"grading": {"method": "optimal", "vary": "radius"}}, "footprint"),
        ({"backing": {"size": [16, 13]}, "solve": {"tolerance": 0.1}}, "fem-pad"),
    ],
)
def test_a_table_of_the_neo_hookean_law_reproduces_it(sections, model):
    case = tabulated(RUBBER, **sections)
    table, law = (
        fibrilfem.solve(c, model) for c in (case, case.changed({"fibril.law": "neo-hookean"}))
    )
    # The interpolant's error is about 1e-10 at this spacing, and its slope's 1e-8.
    for name in QUANTITIES:
        assert getattr(table, name) == pytest.approx(getattr(law, name), rel=1e-7)
    assert table.fibrils.compliance == pytest.approx(law.fibrils.compliance, rel=1e-7)
    if "scatter" in sections:
        drawn = [r.samples.record()["pull_off_force"]["mean"] for r in (table, law)]
        assert drawn[0] == pytest.approx(drawn[1], rel=1e-7)


@pytest.mark.parametrize("vary", ["modulus", "length", "radius"])
@pytest.mark.parametrize("shape", CURVES)
def test_optimal_shares_the_load_under_any_rising_law(shape, vary):
    grading = {"method": "optimal", "vary": vary, "design_tilt_deg": 0.5}
    case = tabulated(CURVES[shape], grading=grading, load={"tilt_deg": 0.5})
    result = fibrilfem.solve(case, "footprint")
    assert result.first_detachment_force == pytest.approx(12 * 0.5, rel=1e-7)
    assert result.fibrils.compliance.mean() == pytest.approx(5 / np.pi, rel=1e-12)


@pytest.mark.parametrize("vary", ["modulus", "length"])
@pytest.mark.parametrize("shape", CURVES)
def test_the_shortest_length_that_works_is_right_under_any_rising_law(shape, vary):
    grading = {"method": "optimal", "vary": vary, "design_tilt_deg": 15}
    case = tabulated(
        CURVES[shape], grading=grading, load={"tilt_deg": 15}, solve={"detach": "first"}
    )
    with pytest.raises(NegativeComplianceError) as refusal:
        fibrilfem.solve(case, "footprint")
    shortest = refusal.value.shortest_length
    with pytest.raises(NegativeComplianceError):
        fibrilfem.solve(case.changed({"fibril.length": 0.999 * shortest}), "footprint")
    compliance = fibrilfem.solve(
        case.changed({"fibril.length": 1.001 * shortest}), "footprint"
    ).fibrils.compliance
    assert 0 < compliance.min() < 0.01 * compliance.mean()


def test_a_force_beyond_the_curve_is_refused_but_rounding_is_not():
    fibrils = lay_out(tabulated({"strain": [0, 0.25], "stress": [0, 1]}))
    fibrils = replace(fibrils, modulus=np.linspace(1, 2, 12))
    greatest = np.pi * fibrils.modulus * 0.25
    require_within_law(fibrils, greatest * (1 + 1e-9))
    require_within_law(fibrils, -1e-9 * greatest)
    with pytest.raises(InputError, match=r"fibril\.curve.*tension.*about 0\.3,.*strain of 0\.25"):
        require_within_law(fibrils, np.full(12, 0.3 * np.pi))
    with pytest.raises(InputError, match=r"compression.*about -0\.001,.*strain of 0;"):
        require_within_law(fibrils, np.full(12, -0.001 * np.pi))


# Only tension, up to a little more than the strength of 0.5.
SHORT = {"strain": [0, 0.05, 0.1, 0.15], "stress": [0, 0.052, 0.108, 0.168]}


@pytest.mark.parametrize("detach", ["full", "first"])
@pytest.mark.parametrize("load", [{}, {"preload": 0}, {"machine_stiffness": 3}])
def test_a_flat_pull_needs_no_rows_in_compression(load, detach):
    result = fibrilfem.solve(tabulated(SHORT, load=load, solve={"detach": detach}), "footprint")
    assert result.n_attached == 12 and 0.9 * 6 < result.first_detachment_force < 6


@pytest.mark.parametrize(
    ("sections", "side"),
    [
        ({"strength": 0.53}, "tension"),
        ({"strength": 0.53, "solve": {"detach": "first"}}, "tension"),
        ({"scatter": {"weibull_modulus": 5, "samples": 3}}, "tension"),
        ({"grading": {"method": "optimal", "design_tilt_deg": 2}}, "tension"),
        ({"load": {"preload": 0.1}}, "compression"),
        ({"load": {"tilt_deg": 0.5}}, "compression"),
        ({"load": {"probe_radius": 100}}, "compression"),
    ],
)
def test_a_solve_that_leaves_the_curve_names_the_strain(sections, side):
    with pytest.raises(InputError, match=rf"fibril\.curve.*in {side}.*strain of about -?0\.\d"):
        fibrilfem.solve(tabulated(SHORT, **sections), "footprint")


def test_a_table_must_hold_the_forces_on_the_way_in():
    """A tall fibril is pressed first, and relieved once a thick one drags its root down."""
    columns = {"x": [0.0, 12.0], "y": [0.0, 0.0], "radius": [1.0, 10.0]}
    backing, gaps = DenseCompliance(np.array([[9.0, 2.0], [2.0, 0.5]])), np.array([0.0, 0.3])

    def pressed(least_strain):
        rows = least_strain * np.arange(10, -41, -1) / 10
        fibril = {"law": "table", "curve": {"strain": rows, "stress": rows}}
        return approach(backing, lay_out(make_case(table(**columns), fibril=fibril)), gaps, 0.1)

    at_second_touch = -0.3 / (9 + 5 / np.pi - 2)
    contact = pressed(-0.5)
    assert contact.force_range[0][0] == pytest.approx(at_second_touch)
    assert contact.forces[0] > 0.8 * at_second_touch
    with pytest.raises(InputError, match="leaves the curve in compression"):
        pressed(0.9 * at_second_touch / np.pi)

"""`compliance_matrix`, against the closed forms, `solve` and other models."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from specimens import make_case, rectangle

import fibrilfem
from fibrilfem import InputError, SolverError, compliance_matrix, theory

PAD = {"thickness": 4.0, "size": [7.0, 7.0]}


def gap(ours, theirs):
    return (abs(ours - theirs).max(axis=0) / abs(theirs).max(axis=0)).max()


def test_the_point_matrix_is_eq_3_with_or_without_springs():
    case = make_case(rectangle(3, 2), backing={"thickness": math.inf})
    sites = fibrilfem.solve(case).fibrils.sites
    backing = 0.75 / (np.pi * (cdist(sites, sites) + np.eye(6) * 3 * np.pi / 16))
    assert compliance_matrix(case, "point", springs=False) == pytest.approx(backing)
    assert compliance_matrix(case, "point") == pytest.approx(backing + np.eye(6) * 5 / np.pi)


@pytest.mark.parametrize("vary", ["modulus", "radius"])
@pytest.mark.parametrize("method", ["asymptotic", "optimal"])
def test_the_matrix_turns_a_graded_results_forces_into_its_tips_displacements(method, vary):
    case = make_case(grading={"method": method, "vary": vary}, load={"tilt_deg": 0.1})
    result = fibrilfem.solve(case)
    tips = result.response.first_separation + result.fibrils.tilt(case.load.slope())
    assert compliance_matrix(case) @ result.forces == pytest.approx(tips, rel=1e-7)


def test_finite_elements_meet_the_tolerance_in_every_entry():
    case = make_case(solve={"tolerance": 1e-4})
    sites = fibrilfem.solve(case).fibrils.sites
    exact = theory.footprint_compliance(cdist(sites, sites), radius=1, backing=case.backing)
    assert gap(compliance_matrix(case, "fem-kernel", springs=False), exact) < 1e-4


def test_every_column_is_the_pads_although_the_load_is_symmetric():
    case = make_case(rectangle(2, 2), backing=PAD, solve={"tolerance": 0.02})
    meshed, sides = (
        compliance_matrix(case, m, springs=False) for m in ("fem-footprint", "fem-pad")
    )
    assert gap(meshed, sides) < 0.02
    # The wide layer's odd classes, which `solve` would leave in place, are far off.
    with pytest.warns(UserWarning, match="ignores the backing's finite width"):
        wide = compliance_matrix(case, "footprint", springs=False)
    rocking = np.sign(fibrilfem.solve(case, "footprint").fibrils.x)
    assert rocking @ wide @ rocking < 0.8 * rocking @ sides @ rocking


@pytest.mark.slow
def test_solid_pillars_give_the_forces_of_a_tilt_that_the_case_does_not_have():
    case = make_case(rectangle(2, 1), backing=PAD, solve={"tolerance": 0.02})
    tilted = case.changed({"load.tilt_deg": 1.0})
    result = fibrilfem.solve(tilted, "fem-solid", fields=False)
    tips = result.response.first_separation + result.fibrils.tilt(tilted.load.slope())
    assert compliance_matrix(case, "fem-solid") @ result.forces == pytest.approx(tips, rel=1e-3)


def test_a_missed_tolerance_raises():
    with pytest.raises(SolverError, match="was not reached by the matrix of fem-kernel"):
        compliance_matrix(make_case(rectangle(2, 1), solve={"tolerance": 1e-13}), "fem-kernel")


@pytest.mark.parametrize("model", ["winkler", "fem-winkler"])
def test_beds_are_refused(model):
    with pytest.raises(InputError, match=f"'{model}' is a continuous bed"):
        compliance_matrix(make_case(), model)


def test_a_matrix_beyond_memory_is_refused():
    with pytest.raises(InputError, match="need a dense matrix"):
        compliance_matrix(make_case(rectangle(40, 40), solve={"memory_gb": 0.01}))

"""Points that earlier code stored are solved again, or gain the warnings of a fresh solve."""

import json

import pytest
from specimens import circle, make_case, rectangle, table, to_first

import fibrilfem
from studies.sweep import corrections, worker
from studies.sweep.store import Store, point_name

# The entries of a point of commit 3a957f5, and of one of release 0.1.0.
EARLY = dict.fromkeys(worker.TOTALS[:7], 1.0) | {"status": "ok", "message": ""}
RELEASED = EARLY | {"n_attached": 1, "work": 1.0}
STRONG = {"first_detachment_force": 1e4}


def store_old(folder, case, model, row):
    text = json.dumps({"format_version": 1, "row": row})
    (folder / f"{point_name(case, model)}.json").write_text(text)


def resumed(folder, case, model):
    vary = {"solve.tolerance": [case.solve.tolerance]}
    return fibrilfem.sweep(case, vary, models=[model], store=folder)


@pytest.fixture
def instant_solves(monkeypatch):
    monkeypatch.setattr(worker, "_solve", lambda *_: RELEASED | {"stiffness": 2.0})


def pillar(x):
    return make_case(table(x=[x], y=[0.0]) | {"recentre": False}, backing={"radius": 6.0})


LARGE = make_case(rectangle(110, 110))
N = {"n_fibrils": 110**2}
BY_RADIUS = {"method": "discrete", "vary": "radius"}
ELLIPSE = {"shape": "ellipse", "semi_axes": [12.0, 8.0], "spacing": 3.57}


@pytest.mark.parametrize(
    ("case", "model", "row", "is_kept"),
    [
        (LARGE, "footprint", EARLY | N, False),
        (LARGE, "fem-kernel", EARLY | N, False),
        (LARGE, "footprint", RELEASED | N, True),
        (
            LARGE.changed({"solve.detach": "first"}),
            "point",
            EARLY | N | {"pull_off_force": None},
            True,
        ),
        (make_case(rectangle(120, 100)), "footprint", EARLY | {"n_fibrils": 12_000}, True),
        (pillar(4.5), "fem-solid", RELEASED, False),
        (pillar(0.0), "fem-solid", RELEASED, True),
        (pillar(4.5), "fem-pad", RELEASED, True),
        (to_first(make_case()), "winkler", RELEASED, False),
        (to_first(make_case(circle(9))), "winkler", RELEASED, True),
        (to_first(make_case(circle(9), fibril={"modulus": 100})), "winkler", RELEASED, False),
        (to_first(make_case(circle(9), fibril={"modulus": 100})), "fem-winkler", RELEASED, True),
        (to_first(make_case(circle(9), fibril={"modulus": 1e5})), "fem-winkler", RELEASED, False),
        (make_case(circle(9)), "winkler", RELEASED | {"pull_off_force": None}, False),
        (make_case(circle(9)), "fem-winkler", RELEASED | {"pull_off_force": None}, False),
        (
            to_first(make_case(circle(9), load={"tilt_deg": 0.1})),
            "winkler",
            RELEASED | STRONG,
            False,
        ),
        (make_case(load={"preload": 1.0}), "footprint", RELEASED, False),
        (
            make_case(load={"tilt_deg": 9.0}),
            "point",
            RELEASED | {"first_detachment_force": -1},
            False,
        ),
        (make_case(grading=BY_RADIUS), "footprint", RELEASED, False),
        (make_case(ELLIPSE), "footprint", RELEASED | STRONG, True),
        (make_case(ELLIPSE, grading={"method": "asymptotic"}), "point", RELEASED | STRONG, False),
    ],
)
def test_an_outdated_point_is_solved_again_once(
    tmp_path, instant_solves, case, model, row, is_kept
):
    store_old(tmp_path, case, model, row)
    first, second = (resumed(tmp_path, case, model) for _ in range(2))
    assert (first.reused, second.reused) == (is_kept, 1)
    assert first.rows[0]["stiffness"] == second.rows[0]["stiffness"] == (1.0 if is_kept else 2.0)


def test_an_old_point_is_laid_out_once_and_never_again(tmp_path, monkeypatch):
    case, calls, lay_out = pillar(0.0), [], corrections.lay_out
    monkeypatch.setattr(corrections, "lay_out", lambda case: calls.append(case) or lay_out(case))
    store_old(tmp_path, case, "fem-solid", RELEASED)
    for _ in range(2):
        assert Store(tmp_path).get(point_name(case, "fem-solid"), case, "fem-solid")
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("sections", "code"),
    [
        ({"fibril": {"modulus": 100.0, "strength": 3.0}}, "backing-strain"),
        ({"array": rectangle(2, 2, spacing=2.0)}, "fibrils-touch"),
        ({"load": {"tilt_deg": 0.1}, "grading": {"method": "optimal"}}, "no-preload"),
    ],
)
def test_a_kept_point_gains_the_warnings_of_a_fresh_solve(tmp_path, sections, code):
    case = make_case(**sections)
    store_old(tmp_path, case, "footprint", RELEASED | STRONG)
    found, fresh = resumed(tmp_path, case, "footprint"), fibrilfem.solve(case).diagnostics
    assert found.reused == 1 and [each.code for each in fresh] == [code]
    assert found.rows[0]["diagnostics"] == [each.record() for each in fresh]


def test_a_kept_point_of_finite_elements_says_that_a_tilt_needs_a_preload(tmp_path):
    case = make_case(load={"tilt_deg": 0.1})
    store_old(tmp_path, case, "fem-kernel", RELEASED | STRONG)
    found = resumed(tmp_path, case, "fem-kernel")
    assert found.reused == 1 and [each.code for each in found.diagnostics] == ["no-preload"]

"""The diagnostics of a sweep's rows, of its stored points, and of the studies built on it."""

import json

import pytest
from specimens import make_case, rectangle

import fibrilfem
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import TopCutsThroughError
from studies.shipped.study import Study
from studies.sweep.diagnostics import OK, failure, row_entries, summary

PADS = {"backing.radius": [12.0, 20.0]}


def codes(outcome):
    return [each.code for each in outcome.diagnostics]


def row(k, *diagnostics):
    return {"k": k, "status": OK} | row_entries(diagnostics)


def test_rows_and_stored_points_have_the_diagnostics_of_solve(tmp_path):
    alone = fibrilfem.solve(make_case(backing={"radius": 12.0}), "footprint").diagnostics
    for reused in (0, 2):
        outcome = fibrilfem.sweep(make_case(), PADS, models=["footprint"], store=tmp_path)
        assert outcome.reused == reused and "width-ignored" in codes(outcome)
        assert outcome.rows[0]["diagnostics"] == [each.record() for each in alone]
    place = "at (backing.radius = 12, model = footprint) and 1 more"
    assert outcome.diagnostics == [each.about(place) for each in alone]
    assert list(outcome.tables["sweep"])[-2:] == ["status", "message"]


def test_points_that_were_stored_with_a_message_alone_still_warn(tmp_path):
    case = make_case(fibril={"strength": 1.0})
    fresh = fibrilfem.sweep(case, PADS, models=["footprint"], store=tmp_path)
    for path in tmp_path.iterdir():
        stored = json.loads(path.read_text())
        del stored["row"]["diagnostics"]
        path.write_text(json.dumps(stored))
    old = fibrilfem.sweep(case, PADS, models=["footprint"], store=tmp_path)
    assert old.reused == 2 and codes(old) == ["note"] * 3 and old.warnings == fresh.warnings


def test_no_kind_of_diagnostic_is_lost_in_the_summary():
    kinds = [Diagnostic(f"kind-{n}", None, "the same words") for n in range(9)]
    notes = [Diagnostic("reading", None, text) for text in ("one thing", "another")]
    found = summary([row(k, *kinds, *notes) for k in (1, 2)], ["k"])
    assert found == [each.about("at (k = 1) and 1 more") for each in (*kinds, *notes)]


def test_failures_lead_and_are_told_apart_by_their_cause():
    causes = ["a gap of -1.5", "a gap of 2e-03", "no memory"]
    rows = [row(0, Diagnostic("buckling", None, "it buckles"))]
    rows += [{"k": k} | failure(cause) for k, cause in enumerate(causes, 1)]
    assert [each.text for each in summary(rows, ["k"])] == [
        "failed at (k = 1) and 1 more: a gap of -1.5",
        "failed at (k = 3): no memory",
        "at (k = 0): it buckles",
    ]


def test_many_causes_of_failure_are_cut_short():
    found = summary([{"k": cause} | failure(cause) for cause in "abcdefgh"], ["k"])
    assert [each.code for each in found] == ["point-failed"] * 6 + ["further-warnings"]


BY_LENGTH = {"grading.method": "discrete", "grading.vary": "length"}
ON_THIN_FITTED = {"backing.top": "fitted", "backing.thickness": 0.1}


@pytest.mark.parametrize(
    ("name", "changes", "model", "code"),
    [
        ("tilt", {"grading.method": "discrete"}, "footprint", "grading-ignores-thickness"),
        ("tilt", BY_LENGTH | {"fibril.length": 0.05}, "footprint", "negative-compliance"),
        ("robustness", {"scatter.height_deviation": 1e-3}, "footprint", "no-preload"),
        ("assumptions", {"fibril.strength": 1.0}, "footprint", "fibril-strain"),
        ("assumptions", BY_LENGTH, "footprint", "unequal-lengths"),
        ("assumptions", BY_LENGTH | ON_THIN_FITTED, "fem-kernel", "top-cuts-through"),
    ],
)
def test_a_study_passes_on_what_it_measures_as_expected(name, changes, model, code):
    case = make_case(rectangle(3, 3))
    swept = fibrilfem.sweep(case, {key: [value] for key, value in changes.items()}, models=[model])
    study = Study(case=case, name=name, labels=["model"], rows=swept.rows)
    assert code in codes(swept) and study.ok
    (passed_on, *_) = (each for each in study.diagnostics if each.code == code)
    assert passed_on.text.startswith("as this study expects")


def test_only_the_assumptions_study_expects_a_top_to_cut_through():
    rows = [failure(TopCutsThroughError("it sinks too far"))]
    studies = (
        Study(case=make_case(), name=n, labels=[], rows=rows) for n in ("assumptions", "tilt")
    )
    assert [(study.ok, codes(study)) for study in studies] == [
        (True, ["top-cuts-through"]),
        (False, ["top-cuts-through"]),
    ]


def test_a_study_fails_on_any_other_refusal():
    swept = fibrilfem.sweep(make_case(), {"array.spacing": [1.0, 3.0]})
    study = Study(case=swept.case, name="assumptions", labels=["model"], rows=swept.rows)
    assert not study.ok and codes(study)[0] == "point-failed"

import json
import logging
import math
import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
from specimens import DATA, circle, make_case, rectangle
from studies.engine.mirrors import mirrors

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.engine import costs
from studies.verify import verification
from studies.verify.scatter import sampled
from studies.verify.schedule import plan

IN_3D = {"fem-footprint", "fem-footprint-wide", "fem-winkler", "fem-solid"}
TILT = {"tilt_deg": 0.05, "tilt_direction_deg": 30.0}


def cut_pad(n, **sections):
    backing = {"size": [4.0 * n, 4.0 * n], "thickness": 15.0}
    return make_case(rectangle(n, n, 4.0), backing=backing, **sections)


def planned(case, minutes=5.0):
    return plan([case, case.changed({"grading.method": "asymptotic"})], lay_out(case), minutes)


def names(items):
    return {item.name for item in items}


def steps(outcome):
    return {step["step"]: step for step in outcome.error_budget["stiffness"]["steps"]}


@pytest.fixture(autouse=True)
def free_gigabytes(monkeypatch):
    """Give the machine ample memory, so that no plan depends on it unless a test sets less."""

    def set_free(gigabytes):
        def budget(requested_gb=None):
            return 1e9 * min(gigabytes, requested_gb or math.inf)

        monkeypatch.setattr("studies.verify.schedule.limits", SimpleNamespace(memory_budget=budget))

    set_free(1e6)
    return set_free


@pytest.fixture(scope="module")
def hurried():
    return fibrilfem.verify(cut_pad(3, solve={"detach": "first"}), time_limit=0)


def test_the_main_job_keeps_its_3d_model():
    found = planned(fibrilfem.example())
    assert "fem-footprint" in names(found.runs) and not found.left_out


@pytest.mark.parametrize("case", [fibrilfem.example("cut-sample"), cut_pad(30, load=TILT)])
def test_large_pads_get_stand_ins_within_the_limit(case):
    found = planned(case)
    stand_ins = {each.name: each.stand_in for each in found.left_out}
    assert stand_ins["fem-footprint"] == "fem-pad"
    assert stand_ins["fem-footprint-wide"] == "fem-kernel"
    assert {"fem-pad", "fem-kernel"} <= names(found.runs) and found.cost.seconds <= 330
    assert not planned(case, math.inf).left_out


def test_the_limit_that_is_suggested_includes_the_model():
    flush = cut_pad(60, load=TILT)
    assert "fem-winkler" in names(planned(flush).runs)  # Its bed has no rim to be resolved.
    case = flush.changed({"backing.size": (244.0, 244.0)})
    left_out = planned(case).left_out
    assert names(left_out) == IN_3D - {"fem-solid"}
    for each in left_out:
        minutes = float(re.search(r"--time-limit (\d+)", each.remedy)[1])
        assert each.name in names(planned(case, minutes).runs)


def test_a_memory_limit_is_planned_for():
    (omission,) = planned(make_case(circle(100), solve={"memory_gb": 1.0})).left_out
    assert omission.name == "fem-footprint" and "solve.memory_gb" in omission.reason


@pytest.mark.parametrize("minutes", [5.0, math.inf])
def test_no_time_limit_is_suggested_for_what_memory_rules_out(minutes, free_gigabytes):
    case = cut_pad(60, load=TILT)
    free_gigabytes(2.0)
    (omission,) = (o for o in planned(case, minutes).left_out if o.name == "fem-footprint")
    assert "--time-limit" not in str(omission) and "can spare only 2 GB" in omission.reason
    free_gigabytes(float(re.search(r"spare (\d+) GB", omission.remedy)[1]))
    assert "fem-footprint" in names(planned(case, math.inf).runs)


def test_the_memory_that_is_suggested_includes_the_model():
    case = make_case(circle(100), solve={"memory_gb": 1.0})
    (omission,) = planned(case).left_out
    needed = float(re.search(r"solve.memory_gb = (\d+)", omission.remedy)[1])
    assert not planned(case.changed({"solve.memory_gb": needed}), math.inf).left_out


def test_a_suggested_time_does_not_count_what_memory_rules_out(free_gigabytes):
    case = cut_pad(60, load=TILT)

    def suggested():
        (omission,) = (o for o in planned(case, 0).left_out if o.name == "fem-winkler")
        return float(re.search(r"--time-limit (\d+)", omission.remedy)[1])

    with_all = suggested()
    free_gigabytes(6.0)
    assert suggested() < with_all and "fem-winkler" in names(planned(case, suggested()).runs)


def test_samples_that_memory_rules_out_say_so(hurried, free_gigabytes):
    case = hurried.case.changed({"scatter.weibull_modulus": 5.0, "scatter.samples": 1_000_000})
    assert "--time-limit" in sampled(case, hurried.own.specimen, None, 0).remedy
    free_gigabytes(0.1)
    assert "--time-limit" not in str(sampled(case, hurried.own.specimen, None, 0))


def test_stand_ins_reach_the_specimen_and_are_reported(hurried, tmp_path):
    assert hurried.ok and not IN_3D & set(hurried.models) and names(hurried.left_out) == IN_3D
    width = steps(hurried)["width"]
    assert (width["from"], width["to"]) == ("fem-kernel", "fem-pad") and width["change"] < 0
    assert hurried.own.specimen.field is not None
    record = fibrilfem.save(hurried, tmp_path / "out")
    assert {each["name"] for each in record["left_out"]} == IN_3D
    assert any("fem-pad stands in" in w and "--time-limit" in w for w in record["warnings"])
    assert "Models left out" in (tmp_path / "out" / "report.html").read_text()


def test_optimal_grading_is_exact_for_the_stand_in():
    outcome = fibrilfem.verify(cut_pad(3, grading={"method": "optimal"}), time_limit=0)
    assert outcome.own.grading == "optimal" and outcome.own.specimen.model == "fem-pad"
    assert outcome.own.specimen.efficiency == pytest.approx(1)
    assert outcome.models["fem-kernel"].efficiency < 0.9999


def test_pad_models_that_disagree_fail(hurried):
    ours = hurried.models["fem-pad"]

    def failures(tolerances_apart):
        stiffness = ours.stiffness * (1 + tolerances_apart * ours.case.solve.tolerance)
        other = replace(ours, response=replace(ours.response, stiffness=stiffness))
        return replace(hurried.own, models=hurried.models | {"fem-footprint": other}).failures()

    assert failures(0.9) == [] and "fem-pad and fem-footprint differ" in failures(1.1)[0]


def test_a_refinement_that_was_not_foreseen_is_given_up(monkeypatch):
    monkeypatch.setattr("studies.verify.schedule.Schedule.seconds_to_refine", lambda self, run: 0.0)
    monkeypatch.setattr("studies.verify.budget.SOLID_UP_TO", 0)
    outcome = fibrilfem.verify(make_case(circle(6), solve={"tolerance": 1e-4, "detach": "first"}))
    assert outcome.ok and outcome.own.specimen.model == "fem-kernel"
    assert "needs a finer mesh" in outcome.left_out[0].reason


@pytest.mark.parametrize("limit", [-1.0, math.nan])
def test_bad_limits_are_refused(limit):
    with pytest.raises(fibrilfem.InputError, match="time-limit"):
        fibrilfem.verify(make_case(), time_limit=limit)


@pytest.mark.parametrize(
    ("options", "limit"),
    [({}, math.inf), ({"time_limit": "inf"}, math.inf), ({"time_limit": 2}, 2)],
)
def test_stored_results_rerun_with_their_own_limit(options, limit, monkeypatch, tmp_path):
    record = json.loads((DATA / "format-1" / "verify.json").read_text()) | {"options": options}
    (tmp_path / "result.json").write_text(json.dumps(record))
    monkeypatch.setattr(verification, "verify", lambda case, time_limit: time_limit)
    assert fibrilfem.load_result(tmp_path).rerun() == limit


class Announced(Exception):
    pass


class StopWhenAnnounced(logging.Handler):
    def emit(self, record):
        if "is expected to take" in record.getMessage():
            raise Announced(record.getMessage())


@pytest.fixture
def stop_when_announced(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "fibrilfem")
    monkeypatch.setattr(costs.log, "handlers", [StopWhenAnnounced()])


@pytest.mark.parametrize(
    "start",
    [
        lambda case: fibrilfem.solve(case, "fem-footprint"),
        fibrilfem.verify,
        fibrilfem.design,
        fibrilfem.converge,
        lambda case: fibrilfem.sweep(case, {"load.tilt_deg": [0, 0.01, 0.02]}),
        lambda case: fibrilfem.study(case, "tilt"),
    ],
    ids=["solve", "verify", "design", "converge", "sweep", "study"],
)
def test_long_runs_first_say_what_they_take(start, stop_when_announced, monkeypatch):
    monkeypatch.setattr(
        "studies.engine.accuracy.estimate.judge", lambda *_: pytest.fail("it solved first")
    )
    with pytest.raises(Announced, match=r"about [\d.,]+ \w+ and [\d.,]+ GB of memory"):
        start(fibrilfem.example("cut-sample"))


def test_short_runs_do_not(stop_when_announced):
    assert fibrilfem.solve(make_case()).ok


def test_mirrors_see_sites_and_properties():
    fibrils = lay_out(make_case())
    graded = fibrils.with_compliance(fibrils.compliance * (1 + 0.01 * fibrils.x))
    assert mirrors(graded, ("radius",)) == (True, True)
    assert mirrors(graded, ("compliance",)) == (False, True)
    assert mirrors(replace(fibrils, y=fibrils.y + 0.1), ()) == (True, False)

"""What `solve` warns of in a case, every other command warns of too."""

import pytest
from specimens import circle, make_case, rectangle
from synthetic import synthetic_curve

import fibrilfem

SMALL = rectangle(3, 2)
CASES = {
    "scatter": (
        make_case(SMALL, scatter={"height_deviation": 0.01, "samples": 10}),
        {"no-preload", "few-samples"},
    ),
    "load.preload": (
        make_case(SMALL, fibril={"length": 40.0}, load={"preload": 0.6}),
        {"buckling"},
    ),
    "fibril.strength": (make_case(SMALL, fibril={"strength": 1.0}), {"fibril-strain"}),
}
"""For each key, a case in which it makes `solve` warn, and some of the codes."""

COMMANDS = {
    "fit-pull-off": lambda case: fibrilfem.fit(case, pull_off=pull_off(case)),
    "sweep": lambda case: fibrilfem.sweep(case, {"solve.tolerance": [case.solve.tolerance]}),
    "fit-curve": lambda case: fibrilfem.fit(case, synthetic_curve(case)),
    "design": fibrilfem.design,
    "design-over-tilts": lambda case: fibrilfem.design(case, tilt_range_deg=0.1),
    "verify": lambda case: fibrilfem.verify(case, time_limit=0),
    "converge": lambda case: fibrilfem.converge(case, studies=["mesh"], models=["fem-kernel"]),
    "study": lambda case: fibrilfem.study(case, "thickness"),
}
QUICK = ("fit-pull-off", "sweep")


def pull_off(case):
    result = fibrilfem.solve(case)
    return result.samples.mean("pull_off_force") if result.samples else result.pull_off_force


def codes(outcome):
    return {each.code for each in outcome.diagnostics}


def test_every_command_that_takes_a_case_is_tried():
    from fibrilfem.commands import COMMANDS as ALL

    assert {name.partition("-")[0] for name in COMMANDS} == ALL.keys() - {"solve", "paper"}


@pytest.mark.parametrize("key", CASES)
@pytest.mark.parametrize(
    "command", [c if c in QUICK else pytest.param(c, marks=pytest.mark.slow) for c in COMMANDS]
)
def test_a_command_passes_on_the_codes_of_solve(command, key):
    case, known = CASES[key]
    expected = codes(fibrilfem.solve(case))
    assert known <= expected
    if (command, key) == ("converge", "scatter"):  # It draws no samples, and must say so.
        expected = expected - known | {"scatter-ignored"}
    try:
        found = codes(COMMANDS[command](case))
    except fibrilfem.InputError as refusal:  # A shipped study may refuse a key by name.
        assert command == "study" and str(refusal).startswith(key)
    else:
        assert expected <= found


@pytest.mark.slow
def test_the_commands_that_take_a_bed_pass_on_its_codes():
    array, fibril = circle(1e4), {"length": 5e3, "strength": 1.0}
    case = make_case(array, backing={"thickness": "inf"}, fibril=fibril, solve={"tolerance": 0.01})
    solved = fibrilfem.solve(case, "winkler")
    assert {"selected-sites", "fibril-strain"} <= codes(solved)
    swept = fibrilfem.sweep(case, {"fibril.strength": [1.0]}, models=["winkler"])
    fitted = fibrilfem.fit(case, pull_off=solved.pull_off_force, model="winkler")
    assert codes(swept) == codes(fitted) == codes(solved)
    assert fitted.record()["n_fibrils"] == solved.n_fibrils > 2e7

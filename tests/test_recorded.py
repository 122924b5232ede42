"""Every model and command against its own earlier results, first recorded with commit 9d5d272.

A recorded value detects change; it does not verify. If a result was meant to move, check the new
one by a second route, and record that case anew as tests/helpers/recorded.py describes. The
tolerances, and the reasons for them, are in recorded_cases.py.
"""

import math

import numpy as np
import pytest
import recorded
from recorded_cases import CASES

from fibrilfem.commands import COMMANDS
from studies.engine.catalogue.models import MODELS

RECORDS = recorded.load()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * c.slow) for name, c in CASES.items()]
)
def test_result_has_not_moved(name):
    found = recorded.numbers_of(CASES[name].compute())
    moved = recorded.changes(found, RECORDS[name], CASES[name].tolerance)
    assert not moved, "\n".join(moved)


def test_every_model_and_command_has_a_record():
    assert set(RECORDS) == set(CASES)
    assert {name.split("-")[0] for name in CASES} >= set(COMMANDS)
    assert {record.get("model") for record in RECORDS.values()} >= set(MODELS)


def test_the_comparison_sees_a_swap_a_small_change_and_a_lost_warning():
    matrix = np.arange(1.0, 10.0)
    before = recorded.numbers_of(matrix)
    assert not recorded.changes(recorded.numbers_of(matrix * (1 + 1e-12)), before, 1e-9)
    for other in (matrix * (1 + 1e-8), matrix[[1, 0, *range(2, 9)]], matrix[1:], matrix * math.nan):
        assert recorded.changes(recorded.numbers_of(other), before, 1e-9)
    assert recorded.changes({"warnings/0": "off by 2%"}, {"warnings/0": "off by 3%"}, 1e-4)
    assert recorded.changes({}, {"warnings/0": "off by 3%"}, 1e-4)

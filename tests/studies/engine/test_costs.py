"""The forecasts, against measured work. A yardstick measured beside it takes the machine out."""

import json
import subprocess
import sys

import pytest
from specimens import circle, make_case, rectangle, to_first

from fibrils.specimen.layout import lay_out
from studies.engine import costs

FACTOR = 3
# The yardstick's processor time on one thread, where the forecasts were last fitted.
YARDSTICK_SECONDS = 0.45
TILT = {"tilt_deg": 0.05}

MEASURE = """
import json, sys, time
import numpy as np
from scipy.sparse import diags, kronsum
from scipy.sparse.linalg import splu
import fibrilfem

def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start

def yardstick():
    line = diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(250, 250))
    splu(kronsum(line, line).tocsc())
    np.linalg.cholesky(np.eye(2000) + 1e-3)

data, model = json.load(sys.stdin)
case = fibrilfem.load_case(data)
unit = min(seconds(yardstick) for _ in range(2))
taken = seconds(lambda: fibrilfem.solve(case, model, fields=False))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([taken / unit, int(peak.split()[1]) / 1e6]))
"""

CASES = {
    "cascade": ("footprint", make_case(rectangle(70, 70), load=TILT)),
    "batches": ("footprint", make_case(rectangle(140, 140), load=TILT)),
    "first": ("footprint", make_case(rectangle(1000, 1000), solve={"detach": "first"})),
    "law": ("footprint", make_case(circle(80), load=TILT, fibril={"law": "neo-hookean"})),
    "samples": ("footprint", make_case(circle(80), scatter={"weibull_modulus": 8, "samples": 100})),
    "bed": (
        "winkler",
        to_first(make_case(rectangle(20, 20), load=TILT | {"tilt_direction_deg": 30})),
    ),
    "peel": ("winkler", make_case(rectangle(24, 24), load={"tilt_deg": 0.4})),
    "pad": ("fem-pad", make_case(rectangle(50, 50, 4.0), backing={"size": [200, 200]}, load=TILT)),
    "discs": ("fem-footprint", make_case(circle(50))),
    "3d-bed": ("fem-winkler", to_first(make_case(rectangle(12, 12)))),
    "pillars": ("fem-solid", make_case(rectangle(3, 3))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_forecast_is_within_a_factor_of_three(name):
    model, case = CASES[name]
    done = subprocess.run(
        [sys.executable, "-c", MEASURE],
        input=json.dumps([case.to_dict(), model]),
        capture_output=True,
        text=True,
        check=True,
    )
    yardsticks, gigabytes = json.loads(done.stdout)
    forecast = costs.solve_cost(case, model, lay_out(case))
    ratios = forecast.seconds / (yardsticks * YARDSTICK_SECONDS), forecast.gigabytes / gigabytes
    assert all(1 / FACTOR < ratio < FACTOR for ratio in ratios), ratios


@pytest.mark.parametrize("model", costs.MODELS)
def test_a_larger_array_is_never_forecast_to_cost_less(model):
    cases = [make_case(rectangle(n, n), load=TILT) for n in (3, 10, 30, 100)]
    found = [costs.solve_cost(case, model, lay_out(case)) for case in cases]
    for measure in ("seconds", "gigabytes"):
        values = [getattr(cost, measure) for cost in found]
        assert values == sorted(values) and values[0] > 0

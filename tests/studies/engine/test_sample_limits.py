"""The memory that samples take, and the limit on their number."""

import tracemalloc

import pytest
from specimens import make_case, rectangle

from fibrilfem import solve
from fibrils.runtime.errors import InputError
from fibrils.specimen.layout import lay_out
from studies.engine import costs


def drawn(samples, **sections):
    return make_case(
        rectangle(2, 1), scatter={"weibull_modulus": 5, "samples": samples}, **sections
    )


def test_the_forecast_holds_the_records_of_the_samples():
    def peak(samples):
        tracemalloc.start()
        try:
            solve(drawn(samples), "point")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    def forecast(samples):
        case = drawn(samples)
        return costs.solve_cost(case, "point", lay_out(case)).gigabytes * 1e9

    peak(1)  # This fills the caches.
    each = (peak(500) - peak(100)) / 400
    # The allocator's own overhead is not traced, so the forecast should be a little higher.
    assert each < (forecast(1_000_000) - forecast(1)) / 1e6 < 2 * each


def test_too_many_samples_are_refused():
    with pytest.raises(InputError, match=r"scatter\.samples: .* the limit is 1,000,000"):
        solve(drawn(10**9), "point")
    with pytest.raises(InputError, match=r"scatter\.samples: the records of 1,000,000 samples"):
        solve(drawn(10**6, solve={"memory_gb": 0.5}), "point")

"""A value and its threshold never read the same."""

import math

import pytest

from fibrils.runtime.digits import apart


@pytest.mark.parametrize(
    ("value", "threshold", "spec", "texts"),
    [
        (0.104, 0.1, ".0%", ("10.4%", "10%")),
        (0.0996, 0.1, ".0%", ("9.96%", "10%")),
        (0.37, 0.1, ".0%", ("37%", "10%")),
        (1.004e-3, 1e-3, ".2g", ("0.001004", "0.001")),
        (1.2349, 1.2341, ".3g", ("1.235", "1.234")),
        (2.0004e7, 2e7, ",.0f", ("20,004,000", "20,000,000")),
        (0.1, 0.1, ".0%", ("10%", "10%")),
        (math.inf, 0.1, ".2g", ("inf", "0.1")),
    ],
)
def test_digits_are_added_until_the_texts_differ(value, threshold, spec, texts):
    assert apart(value, threshold, spec) == texts


@pytest.mark.parametrize("threshold", [0.1, 1e-3, 0.125, 1 / 3])
def test_the_texts_keep_the_order_of_the_numbers(threshold):
    for power in range(1, 15):
        value, limit = apart(threshold * (1 + 10.0**-power), threshold, ".2g")
        assert float(value) > float(limit)

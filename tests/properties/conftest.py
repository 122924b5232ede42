import pytest

pytest.register_assert_rewrite("mixtures")  # Its comparisons then show their values on failure.

import pytest
from specimens import circle, make_case, rectangle

from fibrilfem import InputError, solve
from fibrils.mechanics.response import differences

FIRST = {"detach": "first"}
LOOSE = FIRST | {"tolerance": 0.02}


@pytest.mark.parametrize(
    "sections",
    [
        {"array": circle(30), "backing": {"base": "sliding", "thickness": 4.0}},
        {"array": circle(30), "backing": {"thickness": "inf"}, "grading": {"method": "asymptotic"}},
        {"array": rectangle(6, 4), "backing": {"thickness": "inf"}, "solve": LOOSE},
        {"array": circle(12), "load": {"tilt_deg": 0.3, "tilt_direction_deg": 40}, "solve": LOOSE},
    ],
)
def test_estimate_covers_the_gap_to_the_integral_equation(sections):
    case = make_case(**{"solve": FIRST} | sections)
    result = solve(case, "fem-winkler")
    assert result.ok
    for name, error in differences(result.response, solve(case, "winkler").response).items():
        assert error <= result.error_estimate[name] + 1e-5, name  # The latter's own accuracy.


def test_fully_covered_sliding_box_is_in_uniaxial_stress():
    """The elements hold this field exactly."""
    backing = {"size": [12.0, 8.0], "base": "sliding", "thickness": 5.0, "modulus": 3.0}
    result = solve(make_case(rectangle(3, 2, 4.0), backing=backing, solve=FIRST), "fem-winkler")
    assert 1 / result.stiffness == pytest.approx(5 / (3 * 96) + 5 / 3.141592653589793 / 6, rel=1e-6)


@pytest.mark.parametrize("array", [circle(15), rectangle(4, 4)])
def test_optimal_bed_on_a_pad_has_uniform_stress(array):
    case = make_case(array, backing={"radius": 18.0}, grading={"method": "optimal"}, solve=LOOSE)
    assert solve(case, "fem-winkler").forces == pytest.approx(0.1, rel=3e-3)


def test_overhanging_bed_is_refused():
    with pytest.raises(InputError, match="overhangs"):
        solve(make_case(backing={"size": [13.0, 13.0]}), "fem-winkler")

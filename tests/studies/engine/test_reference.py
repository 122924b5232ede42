"""Every model against the values of an independent implementation."""

import pytest
from specimens import REFERENCE, to_first

import fibrilfem


def rows(*models):
    return [
        pytest.param(row, id=f"{row['model']}-{k}")
        for k, row in enumerate(REFERENCE["cases"])
        if row["model"] in models
    ]


@pytest.mark.parametrize("row", rows("point", "footprint", "winkler"))
def test_analytic_models(row):
    case = fibrilfem.load_case(row["case"])
    result = fibrilfem.solve(to_first(case) if row["model"] == "winkler" else case, row["model"])
    accuracy = 1e-6 if row["model"] == "point" else 1e-5
    assert {k: getattr(result, k) for k in row["expected"]} == pytest.approx(
        row["expected"], rel=accuracy
    )


@pytest.mark.parametrize("row", rows("winkler", "fem-winkler"))
def test_axisymmetric_bed(row):
    result = fibrilfem.solve(to_first(fibrilfem.load_case(row["case"])), "fem-winkler")
    assert result.dimension == 2 and result.ok
    assert result.stiffness == pytest.approx(row["expected"]["stiffness"], rel=1e-5)


@pytest.mark.parametrize("row", rows("footprint")[::3])
def test_fem_kernel(row):
    result = fibrilfem.solve(fibrilfem.load_case(row["case"]), "fem-kernel")
    assert {k: getattr(result, k) for k in row["expected"]} == pytest.approx(
        row["expected"], rel=1e-4
    )


@pytest.mark.parametrize("row", rows("footprint")[-3:-1])
def test_fem_footprint(row):
    result = fibrilfem.solve(fibrilfem.load_case(row["case"]), "fem-footprint")
    for name in ("stiffness", "first_detachment_force", "pull_off_force"):
        assert (
            abs(getattr(result, name) / row["expected"][name] - 1)
            <= result.error_estimate[name]
            <= 3e-3
        )


@pytest.mark.parametrize("row", rows("fem-winkler")[1:])
@pytest.mark.slow
def test_cylinder_in_3d(row):
    case = fibrilfem.load_case(row["case"]).changed(
        {"solve.dimension": "3d", "solve.tolerance": 0.02, "solve.detach": "first"}
    )
    result = fibrilfem.solve(case, "fem-winkler")
    assert result.dimension == 3
    assert (
        abs(result.stiffness / row["expected"]["stiffness"] - 1)
        <= result.error_estimate["stiffness"]
        < 3e-3
    )

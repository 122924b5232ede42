"""Neo-Hookean pillars and backing in fem-solid. The default tests share one small form."""

import numpy as np
import pytest
from specimens import make_case, rectangle, table

from fem.models.solid import solid_level
from fem.pillars.hyperelastic.manufactured import hyperelastic_errors
from fibrilfem import InputError, SolverError, solve
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.mechanics.springs import elongation
from fibrils.specimen.layout import lay_out

LAW = {"law": "neo-hookean", "strength": 1.0}
PLAIN = Resolution(scale=1.5, raw=True)
FILM = [{"modulus": 30.0, "poisson": 0.3, "thickness": 1.0}]


def pillar(backing=None, **fibril):
    backing = {"radius": 2.0, "thickness": 2.0} | (backing or {})
    return make_case(rectangle(1, 1), backing=backing, fibril=LAW | fibril)


def separation(case, **options):
    return solve(case, "fem-solid", fields=False, **options).response.first_separation


def test_middle_of_a_long_pillar_is_the_free_bar():
    """More length adds only bar, so every row differs by f = pi a^2 (E/3) (s - 1/s^2)."""
    short, long = (solve(pillar(length=L), "fem-solid", resolution=PLAIN) for L in (6.0, 12.0))
    s = 1 + (long.response.first_separation - short.response.first_separation) / 6
    assert np.pi / 3 * (s - 1 / s**2) == pytest.approx(1.0, rel=2e-4)
    curve = long.response.curve[:-1]
    assert len(curve) >= 8 and (np.diff(np.diff(curve[:, 1]) / np.diff(curve[:, 0])) < 0).all()
    points, moved = long.field.points, long.field.point_data["displacement"]
    middle = (abs(points[:, 1] - 6) < 2) & (points[:, 0] > 0.999)
    assert middle.any() and 1 + moved[middle, 0] == pytest.approx(s**-0.5, rel=1e-3)


def test_small_strength_gives_the_linear_result():
    case = pillar({"poisson": 0.3}, strength=1e-7, tip="bonded")
    result = solve(case, "fem-solid", fields=False, resolution=PLAIN)
    assert result.response.first_separation * result.stiffness == pytest.approx(1e-7, rel=1e-6)


@pytest.mark.slow
def test_apply_is_the_lift_less_the_springs_in_any_units():
    case = pillar(
        {"modulus": 2e6, "radius": 2e-5, "thickness": 2e-5},
        radius=1e-5,
        length=5e-5,
        modulus=2e6,
        strength=2e-4,
    )
    fibrils = lay_out(case)
    value = solid_level(case, fibrils, [], PLAIN).value
    lift = value.apply(fibrils.strength) + elongation(fibrils, fibrils.strength)
    assert lift == pytest.approx(1e-5 * separation(pillar(), resolution=PLAIN), rel=5e-5)


@pytest.mark.slow
def test_pillar_pulled_far_beyond_its_corner_cells_raises():
    with pytest.raises(SolverError, match=r"fibril\.law: Newton's method did not converge"):
        separation(pillar({"poisson": 0.0}, strength=300.0, poisson=0.0), resolution=PLAIN)


def test_solve_that_runs_out_of_iterations_raises(monkeypatch):
    monkeypatch.setattr("fem.pillars.hyperelastic.newton._ITERATIONS", 1)
    with pytest.raises(SolverError, match=r"fibril\.law: Newton's method did not converge"):
        separation(pillar(), resolution=PLAIN)


def test_large_array_is_refused_by_name():
    with pytest.raises(InputError, match=r"fibril\.law.*up to 9 pillars.*has 12"):
        solve(make_case(rectangle(4, 3), fibril=LAW), "fem-solid")


@pytest.mark.slow
@pytest.mark.parametrize("poisson", [0.5, 0.3])
@pytest.mark.parametrize(("dimension", "cells"), [(2, (4, 8, 16)), (3, (2, 4, 8))])
def test_manufactured_solution_converges_at_the_orders_of_taylor_hood(
    dimension, cells, poisson, tabulate
):
    errors = [hyperelastic_errors(dimension, n, degree=2, poisson=poisson) for n in cells]
    tabulate(
        "hyperelastic-orders",
        {"mesh": "axisymmetric" if dimension == 2 else "3D", "nu": poisson},
        {
            name: f"{np.log2(errors[-2][name] / errors[-1][name]):.2f}"
            for name in ("displacement", "gradient", "pressure")
        },
    )
    for name, order in {"displacement": 3, "gradient": 2, "pressure": 2}.items():
        orders = -np.diff(np.log2([each[name] for each in errors]))
        # 0.25 allows for coarse meshes. The pressure may start faster than its order.
        assert (orders > order - 0.25).all() and orders[-1] < order + 1, (name, orders)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6, 12))
def test_estimate_in_3d_covers_the_gap_to_the_section(seed, tabulate):
    rng = np.random.default_rng(seed)
    backing = {"radius": rng.uniform(1.5, 4), "thickness": rng.uniform(1, 5)}
    backing |= {"poisson": [0.5, 0.3][seed % 3 == 1], "base": ["bonded", "sliding"][seed == 10]}
    modulus, tip = rng.uniform(0.3, 1.5), ["sliding", "bonded"][seed % 2]
    case = pillar(
        backing | {"below": FILM * (seed == 11)},
        length=rng.uniform(1.5, 6),
        modulus=modulus,
        strength=modulus * rng.uniform(0.4, 1.2),
        tip=tip,
    )
    solid = solve(case.changed({"solve.dimension": "3d"}), "fem-solid", resolution=Resolution())
    error = abs(solid.response.first_separation / separation(case) - 1)
    tabulate(
        "hyperelastic-estimate",
        {"seed": seed, "tip": tip},
        {"gap": f"{error:.1e}", "estimate": f"{solid.error_estimate['stiffness']:.1e}"},
    )
    assert error < solid.error_estimate["stiffness"]
    lift = solid.field.point_data["displacement"][:, 2].max()
    # The field is that of the correction's coarse mesh, whose own error no estimate covers. It is
    # 2.1e-3 too stiff at seed 6. The bound only has to tell it from the field of another state.
    assert lift == pytest.approx(solid.response.first_separation, rel=2e-2)


@pytest.mark.slow
@pytest.mark.parametrize("tip", ["sliding", "bonded"])
def test_tilted_cascade_has_the_linear_limit(tip):
    backing, load = {"thickness": 2.0, "size": [7.0, 7.0]}, {"tilt_deg": 5e-5}
    fibril = LAW | {"strength": 1e-5, "length": 2.0, "tip": tip}
    case = make_case(rectangle(2, 2, 3.0), backing=backing, fibril=fibril, load=load)
    at = Resolution(scale=1.3, degree=2, raw=True)
    ours, linear = (
        solve(each, "fem-solid", fields=False, resolution=at).response
        for each in (case, case.changed({"fibril.law": "linear"}))
    )
    assert (ours.order == linear.order).all() and len(ours.curve) == len(linear.curve) == 5
    assert ours.curve[:, :2] == pytest.approx(linear.curve[:, :2], rel=1e-4, abs=1e-10)
    assert max(differences(ours, linear).values()) < 1e-4


@pytest.mark.slow
def test_released_pillar_leaves_its_neighbour_as_if_alone():
    """Far apart on a thin pad, two pillars hardly feel each other."""
    pair = table(x=[-4.0, 4.0], y=[0.0, 0.0], strength=[0.5, 1.0])
    backing, fibril = (
        {"thickness": 1.0, "size": [16.0, 8.0]},
        LAW | {"tip": "bonded", "length": 2.0},
    )
    result = solve(
        make_case(pair, backing=backing, fibril=fibril),
        "fem-solid",
        fields=False,
        resolution=Resolution(),
    )
    alone = pillar({"radius": 4.5, "thickness": 1.0}, **fibril)
    assert result.response.order.tolist() == [1, 2]
    assert result.response.curve[-1, 0] == pytest.approx(separation(alone), rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("vary", "top"), [("modulus", "flat"), ("length", "fitted")])
def test_optimal_grading_shares_the_load_at_detachment(vary, top):
    """The grading is iterated to half of solve.tolerance, which is 1.5e-3.

    Ungraded, the tilt parts the forces by 0.11. A grading by modulus leaves 8.4e-4 of the
    strength between them, and one by length 1.1e-4.
    """
    case = make_case(
        rectangle(2, 1, 4.0),
        backing={"thickness": 3.0, "size": [10.0, 6.0], "top": top},
        fibril=LAW | {"length": 3.0, "tip": "bonded"},
        grading={"method": "optimal", "vary": vary, "design_tilt_deg": 3.0},
        load={"tilt_deg": 3.0},
        solve={"detach": "first"},
    )
    at = Resolution(scale=1.2, degree=2, raw=True)
    result = solve(case, "fem-solid", fields=False, resolution=at)
    ungraded = case.changed({"grading.method": "uniform"})
    plain = solve(ungraded, "fem-solid", fields=False, resolution=at)
    assert np.ptp(result.forces) < 1.5e-3 < np.ptp(plain.forces) / 2
    assert np.ptp(result.fibrils.compliance) > 0.1 * result.fibrils.compliance.mean()


@pytest.mark.slow
def test_pad_that_is_free_to_spin_converges_to_the_mirrored_answer():
    backing = {"thickness": 1.5, "size": [7.0, 4.0], "base": "sliding"}
    case = make_case(rectangle(2, 1, 3.0), backing=backing, fibril=LAW | {"length": 2.0})
    whole, quarter = (
        separation(case.changed({"solve.symmetry": use}), resolution=Resolution(degree=2, raw=True))
        for use in (False, True)
    )
    # The two are different meshes of only degree 2, and their answers differ by 2.0e-3.
    assert whole == pytest.approx(quarter, rel=4e-3)


@pytest.mark.slow
def test_stiff_film_on_foam_does_not_lock_the_correction():
    below = [
        {"modulus": 1e3, "poisson": 0.38, "thickness": 0.1},
        {"modulus": 0.02, "poisson": 0.2, "thickness": 3.0},
    ]
    case = pillar({"radius": 5.0, "thickness": 1.0, "below": below}, length=2.0, strength=0.5)
    section = solve(case, "fem-solid", fields=False)
    solid = solve(case.changed({"solve.dimension": "3d"}), "fem-solid", resolution=Resolution())
    error = abs(solid.response.first_separation / section.response.first_separation - 1)
    print(f"{error:.1e} of {solid.error_estimate['stiffness']:.1e}")
    assert section.ok and error < min(solid.error_estimate["stiffness"], 5e-3)

"""What `solve` makes of a bed's detachment: its estimate, its refusals and its warnings."""

import math
from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle, table, to_first

import fibrilfem
from fibrilfem import InputError, solve
from fibrils.mechanics.level import Resolution
from studies.engine import beds

RIGID = {"modulus": 1e7}
SPRING = math.pi / 5  # One fibril's stiffness.


def said(result, code):
    return [each.text for each in result.diagnostics if each.code == code]


@pytest.fixture
def following(monkeypatch):
    """Replace the patches by a pull-off with a chosen estimate, and count the calls."""
    state = {"calls": 0, "error": 0.0}

    def follow(bed, backing, load, x, y, count, *, tolerance, first, mode):
        state["calls"] += 1
        response = replace(first, pull_off_force=1.5 * first.first_detachment_force)
        return response, {"pull_off_force": state["error"]}

    monkeypatch.setattr(beds, "follow_bed", follow)
    return state


@pytest.mark.parametrize(
    ("error", "tolerance", "code"),
    [
        (2e-3, 3e-3, None),
        (8e-3, 3e-3, "rough-bed"),
        (0.012, 3e-3, "tolerance-missed"),
        (0.012, 0.02, None),
    ],
)
def test_a_rough_pull_off_is_reported_and_above_a_hundredth_is_not_ok(
    following, error, tolerance, code
):
    following["error"] = error
    result = solve(make_case(circle(25), solve={"tolerance": tolerance}), "winkler")
    assert [each.code for each in result.diagnostics] == [code] * bool(code)
    assert result.ok == result.record()["tolerance_reached"] == (code != "tolerance-missed")
    estimate = result.error_estimate
    assert estimate["pull_off_force"] == estimate["efficiency"] == pytest.approx(error, abs=1e-5)
    assert all(f"{error:g}" in text for text in result.warnings)
    assert "mesh" not in result.record()


@pytest.mark.slow
def test_a_bed_is_followed_once_after_refinement_and_not_at_all_if_it_stops(following):
    case = make_case(circle(25), fibril={"modulus": 300.0}, solve={"tolerance": 0.1})
    usual = solve(to_first(case), "fem-winkler", fields=False)
    assert following["calls"] == 0 and usual.pull_off_force is None
    tighter = {"solve.tolerance": 0.9 * usual.error_estimate["fibril_forces"]}
    assert solve(case.changed(tighter), "fem-winkler", fields=False).resolution.scale < 1
    assert following["calls"] == 1


@pytest.mark.parametrize(
    ("load", "mean_gap"),
    [
        ({"tilt_deg": 0.1}, lambda R: R * math.tan(math.radians(0.1))),
        ({"probe_radius": 1e4}, lambda R: R**2 / 4e4),
    ],
)
def test_full_contact_on_a_rigid_backing_needs_the_preload_of_its_mean_gap(load, mean_gap):
    """When the farthest point is met, each spring is shortened by its gap's lead over that one."""
    result = solve(to_first(make_case(circle(25), backing=RIGID, load=load)), "winkler")
    exact = result.n_fibrils * SPRING * mean_gap(result.fibrils.size)
    (text,) = said(result, "no-preload")
    quoted = float(text.split("needs a preload of ")[1].split(". ")[0])
    assert exact * (1 - 1e-4) < quoted < 1.01 * exact  # It is rounded up to three digits.


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"array": table(x=[0, 5], y=[0, 0])}, "need an outline"),
        ({"array": table(x=[0, 5], y=[0, 0], tip_offset=[0, 1])}, "tip_offset: .* no separate"),
        ({"scatter": {"weibull_modulus": 5}}, "scatter: .* no separate fibrils"),
        ({"fibril": {"law": "neo-hookean"}}, "fibril.law: .* linear springs"),
    ],
)
@pytest.mark.parametrize("model", ["winkler", "fem-winkler"])
def test_what_a_bed_cannot_do_is_refused_by_name(model, sections, reason):
    with pytest.raises(InputError, match=reason):
        solve(make_case(**sections), model)


@pytest.mark.parametrize(("share", "is_rough"), [(0.02, False), (0.2, True)])
def test_a_beds_rough_work_is_put_down_to_its_patches(monkeypatch, share, is_rough):
    def follow(*arguments, first, **keys):
        found = replace(first, pull_off_force=first.first_detachment_force)
        return replace(found, work_bound=share * abs(found.work)), {"pull_off_force": 0.0}

    monkeypatch.setattr(beds, "follow_bed", follow)
    result = solve(make_case(circle(25), load={"machine_stiffness": 50.0}), "winkler")
    text = "the bed's curve is followed on coarser patches than its pull-off: the work may be out"
    assert said(result, "rough-work") == [f"{text} by 20%"] * is_rough


@pytest.mark.slow
@pytest.mark.parametrize(
    ("thickness", "poisson", "modulus", "starts_at_centre"),
    [(7.5, 0.5, 2700.0, False), (7.5, 0.3, 220.0, False), (6.0, 0.5, 1.0, True)],
)
def test_both_models_give_a_disc_on_a_thin_layer_one_pull_off(
    thickness, poisson, modulus, starts_at_centre
):
    """The first two beds are nearly rigid, at k R / E* = 3e4 and 3e3."""
    backing = {"thickness": thickness, "poisson": poisson}
    case = make_case(circle(60), backing=backing, fibril={"modulus": modulus})
    results = [solve(case, model, fields=False) for model in ("winkler", "fem-winkler")]
    for result in results:
        assert result.ok and result.error_estimate["pull_off_force"] < case.solve.tolerance
        assert result.pull_off_force == result.first_detachment_force
        radii = np.hypot(result.fibrils.x, result.fibrils.y)
        at_centre = result.forces[radii.argmin()]
        assert (at_centre == pytest.approx(case.fibril.strength, rel=1e-3)) == starts_at_centre
    errors = sum(result.error_estimate["pull_off_force"] for result in results)
    assert results[0].pull_off_force == pytest.approx(results[1].pull_off_force, rel=errors)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {
            "array": rectangle(24, 24),
            "backing": {"thickness": "inf"},
            "grading": {"method": "asymptotic"},
            "load": {"tilt_deg": 0.4},
        },
        {
            "array": circle(60),
            "backing": {"thickness": 5.0},
            "fibril": {"modulus": 30.0},
            "load": {"tilt_deg": 0.003},
        },
    ],
)
def test_a_peak_at_the_onset_is_resolved_though_coarse_patches_put_it_far_too_low(sections):
    """The disc also has a later peak, about a tenth lower, which coarse grids may prefer."""
    result = solve(make_case(**sections), "winkler")
    error = result.error_estimate["pull_off_force"]
    assert result.ok and error < 1e-2
    assert result.first_detachment_force == pytest.approx(result.pull_off_force, rel=error)


def pressed(preload, **sections):
    load = {"probe_radius": 2e3, "preload": preload}
    case = make_case(rectangle(20, 20), backing=RIGID, load=load, **sections)
    return solve(case.changed({"solve.tolerance": 0.01}), "winkler")


@pytest.mark.slow
def test_a_preload_attaches_the_area_that_a_sphere_presses_into_a_rigid_backing():
    """The preload is pi k a^4 / 4 R, for a stress of k per displacement."""
    result, cell = pressed(10.0), 3.57**2
    area = math.sqrt(4 * math.pi * 2e3 * 10.0 * cell / SPRING)
    assert result.n_attached == pytest.approx(area / cell, abs=1)
    assert result.efficiency == pytest.approx(result.pull_off_force / (0.1 * area / cell), 3e-3)
    assert result.ok and not result.warnings
    squares = result.fibrils.x**2 + result.fibrils.y**2
    exact = (0.1 - SPRING * (area / math.pi - squares) / 4e3) * (squares < area / math.pi)
    assert abs(result.forces - exact).max() < result.error_estimate["fibril_forces"] * 0.1 < 0.02


@pytest.mark.slow
def test_a_bed_warns_of_its_contact():
    assert said(pressed(40.0), "contact-at-edge")
    assert said(pressed(2.0, fibril={"length": 60.0}), "buckling")
    between_sites = pressed(1e-4)
    assert not between_sites.response.attached.any() and between_sites.efficiency > 0
    assert "a fibril or none" in said(between_sites, "bed-of-few-fibrils")[0]
    assert between_sites.figures


@pytest.mark.slow
def test_a_fit_finds_the_strength_of_a_tilted_bed_from_its_real_pull_off():
    case = make_case(rectangle(12, 12), load={"tilt_deg": 0.8}, solve={"tolerance": 0.01})
    solved = solve(case, "winkler")
    assert solved.first_detachment_force < 0 < solved.pull_off_force
    start = to_first(case.changed({"fibril.strength": 0.12}))
    found = fibrilfem.fit(start, pull_off=solved.pull_off_force, model="winkler")
    fitted = found.fitted["fibril.strength"]
    assert found.ok and fitted.interval[0] < 0.1 < fitted.interval[1]
    # A steady peel's force goes as the square of the strength.
    error = found.result.error_estimate["pull_off_force"]
    assert (
        np.clip(fitted.uncertainty / 0.1, error / 2.5, max(error, 1e-3)) == fitted.uncertainty / 0.1
    )


@pytest.mark.parametrize(
    ("model", "sections"),
    [
        ("winkler", {"array": circle(210)}),
        ("fem-winkler", {"array": circle(20), "backing": {"thickness": 10.0, "radius": 22.0}}),
    ],
)
def test_the_strain_warning_solves_no_fibrils_that_are_many_or_on_another_backing(model, sections):
    case = to_first(make_case(**sections, fibril={"strength": 1.0}))
    (text,) = said(solve(case, model, fields=False), "fibril-strain")
    assert "a model of separate fibrils can show" in text


@pytest.mark.slow
def test_a_tilted_bed_on_a_punched_pad_pulls_off_as_it_first_lets_go():
    """Coarse patches start at the rim, 20% too early. Separate fibrils show no later peak."""
    backing = {"thickness": 16.7, "radius": 50.0}
    fibril = {"length": 4.0, "strength": 0.33}
    array = {**circle(49), "spacing": 4.0, "packing": "hexagonal"}
    case = make_case(array, backing=backing, fibril=fibril, load={"tilt_deg": 0.3})
    bed, fibrils = (solve(case, model, fields=False) for model in ("fem-winkler", "fem-pad"))
    assert fibrils.pull_off_force == pytest.approx(fibrils.first_detachment_force, rel=1e-3)
    assert bed.pull_off_force == pytest.approx(bed.first_detachment_force, rel=1e-3)
    assert bed.ok and bed.error_estimate["pull_off_force"] < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize(("tilt_deg", "peels"), [(0.29, False), (0.35, True)])
def test_a_sheet_that_is_cut_at_its_array_is_said_to_peel_only_if_it_does(tilt_deg, peels):
    from studies.engine.regime import regime

    backing = {"thickness": 28.56, "size": (142.8, 142.8)}
    fibril = {"length": 0.64, "strength": 0.19}
    case = make_case(rectangle(40, 40), backing=backing, fibril=fibril, load={"tilt_deg": tilt_deg})
    result = solve(case, "fem-pad", fields=False)
    assert (result.pull_off_force > 1.01 * result.first_detachment_force) == peels
    place = regime(case, result.fibrils)
    assert place.groups["peel number"] > 2
    assert (place.excess[0] > 0) == peels  # Only a moving front gains from the fibrils' dents.


def test_a_bed_that_ignores_a_pad_names_the_bed_that_does_not():
    case = to_first(make_case(circle(20), backing={"thickness": 10.0, "radius": 22.0}))
    assert said(solve(case, "winkler"), "width-ignored")[0].endswith("use fem-winkler")


@pytest.mark.slow
def test_the_page_of_a_meshed_bed_gives_a_compressive_first_detachment_as_a_force():
    case = to_first(make_case(circle(20), load={"tilt_deg": 5.0}))
    assert "(still compressive)" in solve(case, "fem-winkler", fields=False)._page.verdict


@pytest.mark.slow
def test_a_steep_peel_shows_its_small_pull_off():
    case = make_case(rectangle(60, 60), backing=RIGID, load={"tilt_deg": 5.0})
    result = solve(case.changed({"solve.tolerance": 0.01}), "winkler")
    # On a rigid backing a strip of one stretch over the slope holds, at half its strength.
    exact = 0.1 / SPRING / math.tan(math.radians(5.0)) / (60 * 3.57) / 2
    assert f"pulls off at {100 * exact:.2f}%" in result._page.verdict
    low, high = result.figures["front"].axes[0].get_ylim()
    assert low < 0 and (high - low) / 4 < result.pull_off_force < high


@pytest.mark.slow
@pytest.mark.parametrize("array", [rectangle(4, 4), circle(8)])
def test_sites_are_read_from_straight_facets_as_dolfinx_reads_them(array, monkeypatch):
    from fem.elasticity.domain import Domain

    quick, shares = Domain.on_top, []

    def both(domain, function, facets, x, y):
        found = quick(domain, function, facets, x, y)
        slow = domain._on_nearest_facets(function, facets, x[::7], y[::7])
        assert abs(found[::7] - slow).max() < 1e-6 * abs(slow).max()
        held = domain._on_straight_facets(function, facets, np.column_stack([x, y]))
        shares.append(np.isfinite(held).mean())
        return found

    monkeypatch.setattr(Domain, "on_top", both)
    case = to_first(make_case(array, backing={"thickness": 5.0}, solve={"dimension": "3d"}))
    solve(case, "fem-winkler", fields=False, resolution=Resolution(scale=1.5, degree=3, raw=True))
    assert shares[0] > 0.5

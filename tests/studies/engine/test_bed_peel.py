"""A bed's whole detachment, through `solve`: reference values, limits and properties."""

import json
import math

import numpy as np
import pytest
from bed_fronts import Specimen, by_sharp_front
from bed_references import reference, stored
from specimens import DATA, circle, make_case, rectangle

from fibrilfem import load_case, solve
from fibrils.mechanics.level import Resolution

SQUARES = json.loads((DATA / "bed-peel-square.json").read_text())
RIGID = {"modulus": 1e8, "thickness": "inf"}
ROUGH = {"tolerance": 0.01}
slow = pytest.mark.slow
MODELS = ["winkler", pytest.param("fem-winkler", marks=slow)]


def pull_off(case, model="winkler"):
    """`fem-winkler` stays on its default mesh, as a finer one serves only its first detachment."""
    mesh = {"resolution": Resolution()} if model == "fem-winkler" else {}
    return solve(case, model, fields=False, **mesh)


def estimate(result):
    return result.error_estimate["pull_off_force"]


def assert_holds(result, exact, uncertainty=0.0):
    """The estimate covers the error, and is within the 1% that a bed must reach."""
    assert abs(result.pull_off_force / exact - 1) <= estimate(result) + uncertainty
    assert estimate(result) <= 0.01


def stiff_disc(stiffness, **sections):
    """Return a disc on a half-space with this k R / E*."""
    case = make_case(circle(40), backing={"thickness": "inf"}, **sections)
    bed = Specimen.of(case)
    now = bed.mean_stiffness * bed.outline.radius / case.backing.plane_strain_modulus
    return case.changed({"fibril.modulus": stiffness / now})


@slow
@pytest.mark.parametrize("model", ["winkler", "fem-winkler"])
@pytest.mark.parametrize("name", SQUARES)
def test_a_tilted_square_meets_its_reference(name, model):
    row = SQUARES[name]
    result = pull_off(load_case(row["case"]), model)
    assert result.pull_off_force == pytest.approx(
        row["expected"]["pull_off_force"], rel=row["accuracy"]
    )
    assert result.first_detachment_force < 0 and estimate(result) <= 0.01


def test_a_strip_on_a_rigid_backing_peels_at_its_toughness():
    case = make_case(rectangle(24, 8), backing=RIGID, load={"tilt_deg": 0.4})
    steady = Specimen.of(case).toughness * 8 * 3.57 / math.tan(math.radians(0.4))
    assert_holds(pull_off(case), steady, 1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_a_stiff_disc_tends_to_kendalls_force(model):
    case = stiff_disc(3000)
    bed = Specimen.of(case)
    modulus, radius = case.backing.plane_strain_modulus, bed.outline.radius
    kendall = math.sqrt(8 * math.pi * modulus * bed.toughness * radius**3)
    # At this stiffness the bed itself is 6e-4 below the limit.
    assert_holds(pull_off(case, model), kendall, 7e-4)


@slow
def test_a_stiff_bed_under_a_sphere_tends_to_the_force_of_jkr():
    case = stiff_disc(3000, load={"probe_radius": 2e4, "preload": 1.0})
    jkr = 1.5 * math.pi * Specimen.of(case).toughness * 2e4
    exact, uncertainty = by_sharp_front(case)
    assert exact == pytest.approx(jkr, rel=3e-3)
    assert_holds(pull_off(case), exact, uncertainty)


@pytest.mark.parametrize("share", [0.1, pytest.param(0.5, marks=slow), pytest.param(2, marks=slow)])
def test_a_sphere_on_a_rigid_backing_holds_what_its_preload_gives(share):
    """F = 2 sqrt(Fs P) - P up to P = Fs, and Fs = 2 pi G x the probe's radius beyond that."""
    case = make_case(circle(40), backing=RIGID, load={"probe_radius": 2000.0})
    most = 2 * math.pi * Specimen.of(case).toughness * 2000.0
    result = pull_off(case.changed({"load.preload": share * most}))
    useful = min(share, 1)
    assert_holds(result, most * (2 * math.sqrt(useful) - useful), 1e-6)


@slow
@pytest.mark.parametrize("backing", [RIGID, {"thickness": 20.0}])
def test_the_work_of_a_slow_peel_is_the_toughness_times_the_area(backing):
    """The loop starts and ends unloaded, and a steep tilt leaves nothing to snap."""
    load = {"tilt_deg": 1.5, "tilt_direction_deg": 20.0, "preload": 200.0}
    case = make_case(rectangle(12, 10), backing=backing, load=load, solve=ROUGH)
    bed, result = Specimen.of(case), pull_off(case)
    assert result.n_attached == 120
    assert result.work == pytest.approx(bed.toughness * bed.outline.area, rel=0.01)


def drawn(seed, **changes):
    """Return a tilted rectangle of a middling stiffness, which peels before it pulls off."""
    rng = np.random.default_rng(seed)
    modulus = 10 ** rng.uniform(-0.5, 0.7)
    case = make_case(
        rectangle(*rng.integers(10, 20, 2).tolist()),
        backing={"thickness": 10 ** rng.uniform(1, 2), "poisson": rng.uniform(0.3, 0.5)},
        fibril={"modulus": modulus},
        load={
            "tilt_deg": rng.uniform(0.2, 0.6) / modulus,
            "tilt_direction_deg": rng.uniform(10, 80),
        },
        solve=ROUGH,
    )
    return case.changed({key.replace("__", "."): value for key, value in changes.items()})


@slow
@pytest.mark.parametrize("seed", [0])
def test_units_and_strength_only_scale_the_pull_off(seed):
    case = drawn(seed)
    force, length, stress = pull_off(case).pull_off_force, 1e-6, 2e6
    lengths = {
        "backing.thickness": case.backing.thickness,
        "array.spacing": case.array.spacing,
        "fibril.radius": case.fibril.radius,
        "fibril.length": case.fibril.length,
    }
    moduli = {"backing.modulus": case.backing.modulus, "fibril.modulus": case.fibril.modulus}
    in_si = case.changed(
        {key: value * length for key, value in lengths.items()}
        | {key: value * stress for key, value in moduli.items()}
        | {"fibril.strength": case.fibril.strength * stress * length**2}
    )
    # These are the same equations, so only the solver's stopping rules may tell them apart.
    assert pull_off(in_si).pull_off_force / (stress * length**2) == pytest.approx(force, rel=1e-4)
    tilt = math.degrees(math.atan(math.tan(math.radians(case.load.tilt_deg)) / 7))
    weaker = case.changed({"fibril.strength": case.fibril.strength / 7, "load.tilt_deg": tilt})
    assert 7 * pull_off(weaker).pull_off_force == pytest.approx(force, rel=1e-4)


@slow
@pytest.mark.parametrize("seed", [2])
def test_a_symmetry_of_the_outline_may_turn_the_tilt(seed):
    case = drawn(seed)
    direction, force = case.load.tilt_direction_deg, pull_off(case).pull_off_force
    for changes in (
        {"load.tilt_direction_deg": 180 - direction},
        {"load.tilt_direction_deg": 90 + direction, "array.count": case.array.count[::-1]},
    ):
        assert pull_off(case.changed(changes)).pull_off_force == pytest.approx(force, rel=1e-4)


@slow
def test_a_disc_holds_the_same_under_a_tilt_in_any_direction():
    case = make_case(circle(40), load={"tilt_deg": 0.3})
    a, b = (pull_off(case.changed({"load.tilt_direction_deg": d})) for d in (0.0, 33.0))
    assert a.pull_off_force == pytest.approx(b.pull_off_force, rel=estimate(a) + estimate(b))


@pytest.mark.parametrize(
    ("array", "tilt", "model"),
    [
        (circle(20), 0.0, "winkler"),
        pytest.param(circle(20), 0.0, "fem-winkler", marks=slow),
        pytest.param(rectangle(10, 8), 0.1, "winkler", marks=slow),
    ],
)
def test_an_optimal_grading_holds_its_whole_strength(array, tilt, model):
    grading = {"method": "optimal", "design_tilt_deg": tilt}
    result = pull_off(make_case(array, grading=grading, load={"tilt_deg": tilt}), model)
    assert result.efficiency == pytest.approx(1, abs=3e-3)


@slow
@pytest.mark.parametrize("seed", [4, 6])
def test_the_pull_off_lies_between_the_first_detachment_and_the_whole_strength(seed):
    """The tilts reach down to where the first two nearly meet."""
    case = drawn(seed)
    result = pull_off(case.changed({"load.tilt_deg": case.load.tilt_deg / 5 ** (seed - 4)}))
    assert result.first_detachment_force <= result.pull_off_force <= result.attached_strength
    separation, force, attached = result.response.curve.T
    assert force.max() == pytest.approx(result.pull_off_force, rel=1e-9)
    assert (np.diff(separation) >= 0).all() and (np.diff(attached) <= 0).all()
    assert attached[0] == pytest.approx(result.n_fibrils) and attached[-1] == force[-1] == 0


@slow
@pytest.mark.parametrize("seed", [8])
def test_more_preload_never_holds_less_on_a_half_space(seed):
    case = drawn(seed, backing__thickness=math.inf)
    whole = pull_off(case)
    preloads = whole.pull_off_force * np.array([0.03, 0.3, 100])
    results = [pull_off(case.changed({"load.preload": float(p)})) for p in preloads]
    for less, more in zip(results, [*results[1:], whole], strict=True):
        assert less.pull_off_force <= more.pull_off_force * (1 + estimate(less) + estimate(more))
    assert results[0].pull_off_force < 0.9 * whole.pull_off_force
    assert_holds(results[-1], whole.pull_off_force, estimate(whole))


@slow
def test_a_bed_on_a_cut_pad_is_the_limit_of_ever_finer_fibrils():
    def with_fibrils(side):
        scale = 12 / side
        return make_case(
            rectangle(side, side, 3.57 * scale),
            backing={"thickness": 20.0, "size": [44.0, 44.0]},
            fibril={"radius": scale, "strength": 0.1 * scale**2},
            load={"tilt_deg": 0.4, "tilt_direction_deg": 30.0},
        )

    sides = np.array([16, 21, 27, 35, 44])
    forces = [pull_off(with_fibrils(int(n)), "fem-pad").pull_off_force for n in sides]
    # The fibrils' error is of first order in their spacing.
    line, parabola = (np.polyfit(1 / sides, forces, order)[-1] for order in (1, 2))
    uncertainty = abs(line / parabola - 1)
    bed = pull_off(with_fibrils(12), "fem-winkler")
    assert uncertainty < 0.02  # It is 1.4%, since the fibrils' error is ragged.
    assert_holds(bed, parabola, uncertainty)
    uncut = pull_off(with_fibrils(12).changed({"backing.size": None}))
    assert abs(uncut.pull_off_force / bed.pull_off_force - 1) > 0.02


@slow
@pytest.mark.parametrize(("method", "tilt"), [("asymptotic", 0.4), ("optimal", 0.05)])
def test_a_graded_bed_that_peaks_at_its_onset_is_the_limit_of_ever_finer_fibrils(method, tilt):
    def with_fibrils(side):
        scale = 24 / side
        return make_case(
            rectangle(side, side, 3.57 * scale),
            backing={"thickness": "inf"},
            fibril={"radius": scale, "strength": 0.1 * scale**2},
            load={"tilt_deg": tilt},
            grading={"method": method},
        )

    sides = np.array([24, 36, 48, 72])
    forces = [pull_off(with_fibrils(int(n)), "point").pull_off_force for n in sides]
    assert_holds(pull_off(with_fibrils(24)), np.polyfit(1 / sides, forces, 2)[-1])


def test_the_sharp_front_starts_at_the_first_detachment():
    """On an aligned disc that is the pull-off, which checks the reference's own compliance."""
    case = make_case(circle(40), backing={"thickness": 60.0}, solve={"detach": "first"})
    first = solve(case, "winkler").first_detachment_force
    assert by_sharp_front(case)[0] == pytest.approx(first, rel=1e-6)


@pytest.mark.parametrize("seed", [1002, 2001])
def test_a_stored_reference_is_what_its_script_makes(seed):
    (row,) = (row for row in stored() if row["seed"] == seed)
    again = reference(row["method"], seed)
    assert again["pull_off_force"] == pytest.approx(row["pull_off_force"], rel=1e-6)

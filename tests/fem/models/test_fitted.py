from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle, table

from fem.models.winkler import bed_level
from fem.volume import condensation
from fibrilfem import solve
from fibrils.mechanics.bed import Bed
from fibrils.mechanics.compliance.interface import IterativeCompliance
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.runtime.errors import InputError
from fibrils.specimen.layout import lay_out
from fibrils.specimen.outlines import Circle
from studies.engine.catalogue.models import MODELS
from studies.engine.gradings import grade

slow = pytest.mark.slow
AT = Resolution()


def fitted(array=None, method="asymptotic", *, load=None, solve=None, **backing):
    return make_case(
        array,
        backing={"top": "fitted", **backing},
        grading={"method": method, "vary": "length"},
        load=load or {},
        solve=solve or {},
    )


def once(case, model, **at):
    if model == "fem-winkler":
        case = case.changed({"solve.detach": "first"})
    return solve(case, model, fields=False, resolution=Resolution(**at))


def bed_under(rise, radius, compliance, **backing):
    case = make_case(backing=backing)
    bed = Bed(
        outline=Circle(radius),
        cell_area=1.0,
        compliance=lambda x, y: np.full(np.shape(x), compliance),
        strength=1.0,
        rise=rise,
    )
    level = bed_level(case, bed, Resolution(raw=True))
    level.release()
    return level.value


@pytest.mark.parametrize(
    "under",
    [{}, {"base": "sliding"}, {"below": [{"modulus": 500, "poisson": 0.38, "thickness": 0.5}]}],
)
def test_bed_on_an_even_rise_is_on_a_thicker_layer(under):
    raised = bed_under(lambda x, y: np.full(len(x), 2.0), 10, 5, thickness=3, **under)
    assert raised.stiffness == pytest.approx(
        bed_under(None, 10, 5, thickness=5, **under).stiffness, rel=1e-5
    )


def test_thin_layer_acts_by_its_local_thickness():
    def rise(x, y):
        return 0.5 * np.cos(np.pi * np.hypot(x, y) / 200)

    r = np.linspace(0, 170, 9)
    stress, _ = bed_under(rise, 200, 1, thickness=1, poisson=0.3).stress(r, 0 * r)
    confined = 0.7 / (1.3 * 0.4)
    assert stress == pytest.approx(1 / (1 + (1 + rise(r, 0 * r)) / confined), rel=2e-4)


@pytest.mark.parametrize("nu", [0.0, 0.3])
def test_low_bump_adds_the_energy_at_the_surface(nu):
    """Under an even stress p the work of a rise is p^2 (1 + nu) (1 - 2 nu)^2 / 2E per volume."""
    height, springs = 0.01, 1e3

    def compliance(sign):
        def bump(x, y):
            return sign * height * (1 - x**2 - y**2) ** 2

        bed = bed_under(bump, 1, springs, thickness=np.inf, poisson=nu)
        return 1 / bed.stiffness

    expected = (1 + nu) * (1 - 2 * nu) ** 2 / 2 * (np.pi * height / 3) / np.pi**2
    assert (compliance(1) - compliance(-1)) / 2 == pytest.approx(expected, rel=0.02)


def test_springs_on_a_slope_count_by_projected_area():
    bed = bed_under(lambda x, y: 5 - np.hypot(x, y), 10, 1e7, thickness=20)
    assert bed.stiffness == pytest.approx(np.pi * 100 / 1e7, rel=1e-5)


@pytest.mark.parametrize("model", ["fem-kernel", pytest.param("fem-footprint", marks=slow)])
def test_fibrils_on_an_even_rise_are_on_a_thicker_layer(model, monkeypatch):
    monkeypatch.setattr(
        condensation, "fitted_top", lambda *_: lambda x, y: np.full(np.shape(x), 1.5)
    )
    case = fitted(rectangle(3, 3), thickness=4)
    thin, thick = (
        solve(case.changed({"backing.top": "flat", "backing.thickness": h}), "footprint").response
        for h in (4, 5.5)
    )
    result = once(case, model)
    for name in ("stiffness", "fibril_forces"):
        error = differences(result.response, thick)[name]
        assert error < min(result.error_estimate[name], 0.1 * differences(thin, thick)[name])


def test_equal_lengths_leave_the_top_flat():
    case = fitted(rectangle(2, 2), "uniform")
    flat = case.changed({"backing.top": "flat"})
    assert once(case, "fem-kernel").stiffness == once(flat, "fem-kernel").stiffness


@pytest.mark.parametrize("model", ["fem-winkler", "fem-kernel", "fem-footprint"])
def test_a_cut_through_the_layer_is_refused(model):
    with pytest.raises(InputError, match=r"backing\.top.*at least"):
        solve(fitted(circle(12), thickness=0.3), model)


@pytest.mark.parametrize(
    ("model", "array", "backing"),
    [
        ("fem-winkler", circle(8), {}),
        pytest.param("fem-kernel", rectangle(3, 3), {}, marks=slow),
        pytest.param("fem-winkler", rectangle(4, 4), {}, marks=slow),
        pytest.param("fem-footprint", rectangle(4, 4), {}, marks=slow),
        pytest.param("fem-pad", rectangle(4, 4), {"size": [16, 16]}, marks=slow),
        pytest.param("fem-solid", rectangle(3, 1), {}, marks=slow),
    ],
)
def test_optimal_lengths_share_the_load_on_their_own_top(model, array, backing):
    case = fitted(array, "optimal", thickness=4, poisson=0.2, base="sliding", **backing)
    result = once(case, model)
    assert result.response.forces == pytest.approx(case.fibril.strength, rel=2e-3)
    flat = once(case.changed({"backing.top": "flat"}), model)
    # A thicker middle is softer, and so asks for a stronger grading.
    assert np.ptp(result.fibrils.length) > 1.1 * np.ptp(flat.fibrils.length)


@slow
def test_the_shortest_length_that_is_offered_works_on_its_own_top():
    case = fitted(rectangle(4, 4), "optimal", thickness=4, poisson=0.2, base="sliding")
    with pytest.raises(NegativeComplianceError) as error:
        once(case.changed({"fibril.length": 0.05}), "fem-kernel")
    longer = case.changed({"fibril.length": 1.01 * error.value.shortest_length})
    lengths = once(longer, "fem-kernel").fibrils.length
    assert 0 < lengths.min() < 0.02 * lengths.mean()


@slow
def test_bed_is_the_same_in_the_section_and_in_3d():
    case = fitted(circle(12), thickness=5, poisson=0.3)
    section, solid = (
        once(case.changed({"solve.dimension": d}), "fem-winkler") for d in ("auto", "3d")
    )
    for name, gap in differences(solid.response, section.response).items():
        assert gap < solid.error_estimate[name]


@slow
def test_many_fibrils_feel_the_shape_as_their_bed_does():
    case = fitted(circle(60), thickness=30, poisson=0.2, solve={"bed_correction": "footprint"})
    flat = case.changed({"backing.top": "flat"})
    bed, discrete = (
        once(case, model).stiffness / once(flat, model).stiffness - 1
        for model in ("fem-winkler", "fem-kernel")
    )
    assert discrete == pytest.approx(bed, rel=0.1)


@slow
@pytest.mark.parametrize("backing", [{}, {"size": [12, 12]}, {"radius": 7.5}])
def test_tilted_array_is_the_same_with_and_without_discs(backing):
    case = fitted(
        rectangle(3, 3), thickness=3, load={"tilt_deg": 1, "tilt_direction_deg": 30}, **backing
    )
    smooth = once(case, "fem-pad" if backing else "fem-kernel")
    meshed = once(case, "fem-footprint")
    flat = once(case.changed({"backing.top": "flat"}), smooth.model)
    gap = differences(smooth.response, meshed.response)["fibril_forces"]
    assert gap < meshed.error_estimate["fibril_forces"]
    assert gap < 0.2 * differences(flat.response, meshed.response)["fibril_forces"]


@slow
def test_large_array_keeps_a_fast_product_that_matches_its_matrix():
    case = fitted(rectangle(44, 44), "asymptotic-layer", thickness=30)
    fibrils = grade(case, lay_out(case))
    backing = MODELS["fem-kernel"].backing(case, fibrils, [(0.01, 0)], Resolution(scale=1.6)).value
    assert isinstance(backing, IterativeCompliance)
    force = np.random.default_rng(0).normal(size=len(fibrils))
    assert backing.apply(force) == pytest.approx(backing.dense() @ force, abs=1e-9)


@slow
def test_pillars_of_a_table_stand_on_level_seats_with_their_tips_in_a_plane():
    lengths = [5.5, 4.0, 5.5]
    array = table(x=[-3.5, 0, 3.5], y=[0, 0, 0], length=lengths)
    case = fitted(array, "uniform")
    mesh = solve(case, "fem-solid", resolution=replace(AT, degree=2)).field
    for i, length in enumerate(lengths):
        z = mesh.points[mesh.cells[mesh.cell_tags == 100 + i], 2]
        assert (z.min(), z.max()) == pytest.approx((5 - length, 5), abs=1e-4)

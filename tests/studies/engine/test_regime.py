"""The law of the dent number against separate fibrils, and the sentence that it gives."""

import math

import numpy as np
import pytest

import fibrilfem
from analytic.kernels import FootprintKernel
from analytic.lattice_sums import extra_compliance
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.specimen.case import Array, Backing, Case, Fibril
from fibrils.specimen.layout import lay_out
from studies.engine.lattice_law import lattice_compliances, lattice_law
from studies.engine.regime import regime

SQUARE = Case(
    backing=Backing(modulus=1.0, poisson=0.5, thickness=20.0),
    array=Array(shape="rectangle", count=(24, 24), spacing=3.57),
    fibril=Fibril(radius=1.0, length=5.0, modulus=1.0, strength=0.1),
)
TILTED = {"load.tilt_deg": 0.4}
HALF_SPACE = {"backing.thickness": math.inf}


def placed(changes):
    case = SQUARE.changed(changes)
    return regime(case, lay_out(case))


@pytest.mark.parametrize("thickness", [math.inf, 3.0])
def test_the_release_compliance_is_the_growth_of_the_determinant(thickness):
    case = SQUARE.changed({"backing.thickness": thickness, "fibril.modulus": 30.0})

    def log_determinant(side):
        fibrils = lay_out(case.changed({"array.count": (side, side)}))
        backing = assemble(FootprintKernel(case.backing), fibrils).dense()
        return np.linalg.slogdet(backing + np.diag(fibrils.compliance))[1]

    # The second difference in the side drops the terms of the edges and the corners.
    per_fibril = np.diff([log_determinant(side) for side in (12, 16, 20)], 2)[0] / 32
    basis, springs = 3.57 * np.eye(2), lay_out(case).compliance[0]
    long_wave, release = lattice_compliances(case.backing, basis, 1.0, springs)
    assert release == pytest.approx(math.exp(per_fibril), rel=3e-3)
    extra = extra_compliance(case.backing, basis, 1.0, kernel="footprint")
    assert long_wave - springs == pytest.approx(extra, rel=3e-3)


@pytest.mark.parametrize("probe_radius", [2e4, 5e5, 5e6])
def test_a_stiff_bed_under_a_sphere_is_johnson_kendall_and_roberts(probe_radius):
    array = Array(shape="circle", radius=40.0, spacing=3.57)
    changes = HALF_SPACE | {"fibril.modulus": 1e3, "load.probe_radius": probe_radius}
    case = Case(backing=SQUARE.backing, array=array, fibril=SQUARE.fibril).changed(changes)
    fibrils, modulus = lay_out(case), 4 / 3
    a, toughness = np.linspace(0, fibrils.size, 1000), 0.01 * fibrils.compliance[0] / 2 / 3.57**2
    force = np.sqrt(8 * np.pi * modulus * toughness * a**3) - 4 * modulus * a**3 / 3 / probe_radius
    bed = lattice_law(case, fibrils).bed * 0.1 * fibrils.count
    assert bed == pytest.approx(force.max(), rel=5e-3)


@pytest.mark.parametrize("changes", [{}, HALF_SPACE, HALF_SPACE | {"fibril.modulus": 1000.0}])
def test_the_law_gives_the_pull_off_of_a_round_array(changes):
    array = Array(shape="circle", radius=40.0, spacing=3.57, packing="hexagonal")
    case = Case(backing=SQUARE.backing, array=array, fibril=SQUARE.fibril).changed(changes)
    result = fibrilfem.solve(case, "footprint")
    assert lattice_law(case, result.fibrils).lattice() == pytest.approx(result.efficiency, rel=0.02)


# These beds' pull-offs are from square patches, released one at a time and extrapolated in size.
@pytest.mark.parametrize(("changes", "bed"), [({}, 7.73), (HALF_SPACE, 7.65)])
def test_the_range_of_a_peel_holds_the_measured_excess(changes, bed):
    found = placed(TILTED | changes)
    least, most = found.excess
    array = fibrilfem.solve(SQUARE.changed(TILTED | changes), "footprint").pull_off_force
    assert found.region == "peel" and least < array / bed - 1 < most < least + 0.28
    assert f"{100 * least:.0f} to {100 * most:.0f}% more" in found.sentence
    assert ("half-space" in found.sentence) == (not changes)


def test_on_a_rigid_backing_the_grain_is_one_row_but_only_along_the_rows():
    case = SQUARE.changed(TILTED | HALF_SPACE | {"backing.modulus": 1e6})
    result = fibrilfem.solve(case, "footprint")
    law = lattice_law(case, result.fibrils)
    assert law.rows == pytest.approx(3.57 * case.load.slope()[0] / (0.1 * 5 / math.pi), rel=1e-4)
    # The rows' sum is 1 + rows times the bed's, and at most rows^2 / 4 more.
    assert law.lattice(1.0) == pytest.approx(result.efficiency, rel=law.rows**2 / 4)
    across = case.changed({"load.tilt_direction_deg": 17.0})
    assert lattice_law(across, result.fibrils).rows < law.rows / 5


@pytest.mark.parametrize(
    ("changes", "region"),
    [
        ({"backing.thickness": 8.0}, "equal sharing"),
        (HALF_SPACE, "bed"),
        (HALF_SPACE | {"array.count": (200, 200)}, "fracture"),
        (HALF_SPACE | {"fibril.modulus": 30.0}, "lattice"),
        ({"load.probe_radius": 800.0}, "peel"),
        ({"load.tilt_deg": 5.0}, "few fibrils"),
        ({"array.count": (4, 4)}, "few fibrils"),
    ],
)
def test_each_region_is_reached(changes, region):
    found = placed(changes)
    assert found.region == region and (found.excess is None) == (region == "few fibrils")
    assert {"quantity": "region of the map", "value": region} in found.rows


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grading.method": "optimal"}, "not established for graded fibrils"),
        ({"array.missing_fraction": 0.2}, "fibrils missing"),
        (TILTED | {"load.probe_radius": 800.0}, "tilted too"),
        ({"backing.thickness": 0.01}, "does not reach a layer"),
    ],
)
def test_no_figure_is_given_beyond_the_law(changes, words):
    found = placed(changes)
    assert found.excess is None and words in found.sentence and "%" not in found.sentence


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"backing.size": (86.0, 86.0)}, "cut sides"),
        ({"array.count": (96, 6)}, "slender outline"),
    ],
)
def test_a_shape_unlike_a_wide_disc_gets_a_bound(changes, words):
    found = placed(changes)
    assert words in found.sentence and "up to" in found.sentence
    assert found.excess == pytest.approx((0, math.sqrt(1 + found.groups["dent number D"]) - 1))


@pytest.mark.parametrize(
    ("thickness", "tilt", "peels"), [(20, 0.1, 0), (20, 0.4, 1), (200, 0.4, 0)]
)
def test_a_cut_pad_is_promised_a_gain_only_where_it_must_peel(thickness, tilt, peels):
    # By finite elements, a cut disc at a peel number of 0.86 gains 3%, and 22% on a half-space.
    pad = {"backing.size": (86.0, 86.0), "backing.thickness": thickness}
    found = placed(pad | {"load.tilt_deg": tilt})
    assert (found.region == "peel") == (found.excess[0] > 0) == peels


def test_the_sentence_says_what_it_takes_for_granted():
    found = placed(TILTED | {"load.preload": 1.0, "fibril.law": "neo-hookean"})
    assert found.sentence.startswith("With linear fibrils and every fibril attached, this array")

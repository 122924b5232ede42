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
from studies.engine.lattice_law import lattice_compliances, lattice_law, pull_off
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


def test_the_pull_off_between_its_limits_is_that_of_a_sphere_on_a_punch():
    # Johnson, Kendall and Roberts, with E* = G = 1 and a sphere of radius 50.
    a = np.linspace(0, 30, 30_001)
    force = np.maximum.accumulate(np.sqrt(8 * np.pi * a**3) - 4 * a**3 / 150)
    for k in (5000, 12_000, 30_000):
        assert pull_off(math.sqrt(8 * np.pi * a[k] ** 3), 75 * np.pi) == pytest.approx(force[k])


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
    assert found.region == "peel" and least < array / bed - 1 < most < least + 0.16
    assert f"{100 * least:.0f} to {100 * most:.0f}% more" in found.sentence
    assert ("half-space" in found.sentence) == (not changes)


def test_on_a_rigid_backing_only_the_rows_count_and_only_along_them():
    rigid = TILTED | HALF_SPACE | {"backing.modulus": 1e6}
    step = 3.57 * math.tan(math.radians(0.4)) / (0.1 * 5 / math.pi)
    assert placed(rigid).excess == pytest.approx((0, step), abs=1e-5)
    assert placed(rigid | {"load.tilt_direction_deg": 17.0}).excess[1] < step / 5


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


def test_the_sentence_says_what_it_takes_for_granted():
    found = placed(TILTED | {"load.preload": 1.0, "fibril.law": "neo-hookean"})
    assert found.sentence.startswith("With linear fibrils and every fibril attached, this array")

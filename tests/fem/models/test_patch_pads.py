"""The patches' compliance from finite elements, against closed forms and the meshed bed."""

import gc
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from patch_beds import layer, totals, uniform_bed, whole
from resources import free_communicators
from specimens import BIN, ROOT, circle, make_case

from analytic.patch_backing import wave_spectrum as closed_form
from fem.models.patch_backing import patch_backing
from fem.models.winkler import bed_level
from fem.sides.plane_waves import wave_spectrum
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.peeling.patches import cut_into_patches
from fibrils.specimen.outlines import Circle, Rectangle

RAW = Resolution(raw=True)
SOFT = {"modulus": 0.01, "poisson": 0.5, "thickness": 0.3}


def on(backing):
    return replace(make_case(circle(3.6)), backing=backing)


def errors(backing, bed, exact, counts):
    """Return the stiffness's relative error on each grid."""
    level_of = patch_backing(on(backing), bed, RAW)
    grids = [whole(bed, n) for n in counts]
    return np.array([totals(level_of(p).value, bed, p)[0] / exact - 1 for p in grids])


def dome(x, y):
    return 0.12 * (0.5 - x**2 - y**2)


@pytest.mark.parametrize(
    "backing",
    [
        layer(math.inf),
        layer(0.2, modulus=2e6),
        layer(0.01, base="sliding"),
        layer(0.01, below=[SOFT, {"modulus": 1e-4, "poisson": 0.3, "thickness": math.inf}]),
    ],
)
def test_plane_waves_have_the_closed_forms_response(backing):
    q = np.geomspace(0.1, 1e5, 300)
    found = wave_spectrum(backing, 1.0, 1.0)(q)
    # The elements' least compressibility, 1e-9, counts over (q H)^2.
    assert found / closed_form(backing)(q) == pytest.approx(1, rel=2e-5)


def test_a_cylinder_converges_to_the_meshed_bed():
    backing, bed = layer(1 / 3, radius=1.02), uniform_bed(Circle(1.0), 3.0)
    exact = bed_level(on(backing), bed, RAW).value.stiffness
    coarse, fine = abs(errors(backing, bed, exact, (24, 48)))
    assert fine < min(coarse / 2, 1.5e-3)


def test_a_box_that_its_bed_covers_converges_to_uniform_stretching():
    backing, bed = layer(0.3, size=(2, 1), base="sliding"), uniform_bed(Rectangle(1, 0.5), 3e3)
    coarse, fine = abs(errors(backing, bed, 2 / (0.3 + 1 / 3e3), (24, 48)))
    assert fine < min(coarse / 2.4, 3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("thickness", [0.01, 1.0])
@pytest.mark.parametrize("plan", [{"radius": 1.0}, {"size": (2.0, 2.0)}], ids=["cylinder", "box"])
def test_any_window_on_a_pad_is_positive_definite_and_is_its_product(plan, thickness):
    bed = uniform_bed(Circle(1.0) if "radius" in plan else Rectangle(1.0, 1.0), 100.0)
    level_of = patch_backing(on(layer(thickness, **plan)), bed, RAW)
    overhanging, strip = ((-1.07, 1.1), (-1.02, 1.05)), ((0.97, 1.0), (-1.0, 1.0))
    corner = (0.6, 1.0), (0.55, 1.0)
    for window in (overhanging, strip, corner, ((-0.01, 0.01), (0.0, 0.01))):
        patches = cut_into_patches(bed.outline, window, (16, 13))
        compliance = level_of(patches).value
        matrix, force = compliance.dense(), np.random.default_rng(0).random(len(patches))
        assert np.linalg.eigvalsh(matrix)[0] > 0
        # A dense matrix leaves out the least of the sides' terms.
        allowed = 1e-4 * abs(matrix @ force).max()
        assert compliance.apply(force) == pytest.approx(matrix @ force, abs=allowed)
        keep = force > 0.5
        part = among(compliance, keep).apply(force[keep])
        assert part == pytest.approx(compliance.apply(force * keep)[keep], abs=allowed)


@pytest.mark.slow
def test_a_window_at_a_side_moves_as_that_part_of_a_whole_grid():
    """A smooth load next to a box's corner is put on a fine window and on a coarse whole grid."""
    bed = uniform_bed(Rectangle(1.0, 1.0), 100.0)
    level_of, works = patch_backing(on(layer(1.0, size=(2.0, 2.0))), bed, RAW), []
    for p in (whole(bed, 100), cut_into_patches(bed.outline, ((0.3, 1), (0.3, 1)), (100, 40))):
        force = np.exp(-25 * ((p.x - 0.85) ** 2 + (p.y - 0.85) ** 2)) * p.area
        works.append(force @ level_of(p).value.apply(force))
    assert works[0] == pytest.approx(works[1], rel=2e-3)


@pytest.mark.slow
def test_a_stack_in_a_cylinder_converges_to_the_meshed_bed():
    backing, bed = layer(0.05, radius=1.02, below=[SOFT]), uniform_bed(Circle(1.0), 300.0)
    exact = bed_level(on(backing), bed, RAW).value.stiffness
    assert abs(errors(backing, bed, exact, (48, 96))).max() < 1e-3


@pytest.mark.slow
def test_a_fitted_top_changes_the_stiffness_as_it_does_the_meshed_beds():
    case, flat = on(layer(0.3)), uniform_bed(Circle(1.0), 30.0)
    beds, patches = (flat, replace(flat, rise=dome)), whole(flat, 64)
    level, shaped = (patch_backing(case, bed, Resolution())(patches) for bed in beds)
    before, after = (totals(each.value, flat, patches)[0] for each in (level, shaped))
    exact = [bed_level(case, bed, RAW).value.stiffness for bed in beds]
    error = abs(after / before * exact[0] / exact[1] - 1)
    gaps = [w * abs(totals(c, flat, patches)[0] / after - 1) for w, c in shaped.witnesses]
    assert exact[1] / exact[0] < 0.92
    assert error < sum(gaps) + shaped.floor < 0.01


@pytest.mark.slow
def test_a_tilted_top_has_the_moment_of_one_meshed_without_mirrors():
    bed = uniform_bed(Circle(1.0), 30.0, slope=(0.1, 0.0), rise=dome)
    case, patches, moments = on(layer(0.3)), whole(bed, 20), []
    for each in (replace(bed, rise=None), bed, replace(bed, mirrors=(False, False))):
        compliance = patch_backing(case, each, Resolution(scale=1.5, raw=True))(patches).value
        moments.append(patches.x @ compliance.apply(patches.x * patches.area))
    assert moments[1] - moments[0] == pytest.approx(moments[2] - moments[0], rel=0.03)


def shaped_box():
    """Return a backing that takes every route, and the work of a load on its patches."""
    bed = uniform_bed(Circle(1.0), 30.0, rise=dome)
    level_of = patch_backing(on(layer(0.5, size=(2.2, 2.2))), bed, Resolution(scale=2, raw=True))
    patches = whole(bed, 12)
    return level_of, patches.area @ level_of(patches).value.apply(patches.area)


@pytest.mark.slow
def test_no_mesh_is_kept_and_two_ranks_agree_with_one():
    shaped_box()  # The libraries take a few communicators of their own, once.
    gc.collect()
    before = free_communicators()
    _kept, work = shaped_box()
    assert free_communicators() == before
    folders = [str(ROOT / "tests" / each) for each in ("helpers", "fem/models")]
    script = (
        f"import sys; sys.path += {folders}; import test_patch_pads as tests;"
        "sys.stdout.write(f'{tests.shaped_box()[1]} ')"
    )
    command = [BIN / "mpiexec", "-n", "2", sys.executable, "-c", script]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    assert list(map(float, printed.stdout.split())) == pytest.approx([work, work], rel=1e-7)

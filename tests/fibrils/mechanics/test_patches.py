"""Cutting an outline into patches."""

import numpy as np
import pytest

from fibrils.mechanics.peeling.patches import cut_into_patches
from fibrils.specimen.outlines import Circle, Ellipse, Polygon, Rectangle

NOTCHED = Polygon.centred(np.array([[0, 0], [3, 0.2], [2.5, 2], [1.4, 0.7], [0.3, 2.2]]))
OUTLINES = [Circle(1.0), Circle(1.0, 0.55), Ellipse(2.0, 0.5), Rectangle(1.0, 0.3), NOTCHED]


@pytest.mark.parametrize("outline", OUTLINES)
@pytest.mark.parametrize("margin", [1.0, 1.13])
def test_patches_have_the_area_and_centroid_of_their_outline(outline, margin):
    window = tuple((-half, margin * half) for half in outline.half_widths)
    patches = cut_into_patches(outline, window, (23, 12))
    # The slivers that are left out hold less than this.
    assert patches.area.sum() == pytest.approx(outline.area, rel=2e-6)
    assert np.array(patches.centroid) @ patches.area == pytest.approx([0, 0], abs=2e-6)


@pytest.mark.parametrize("outline", OUTLINES)
def test_each_patch_of_a_window_is_what_sampling_finds(outline):
    half_x, half_y = outline.half_widths
    window = (-0.2 * half_x, 1.1 * half_x), (-0.1 * half_y, 0.8 * half_y)
    patches = cut_into_patches(outline, window, (7, 5))
    steps = (np.arange(200) + 0.5) / 200 - 0.5
    u, v = (grid.ravel() for grid in np.meshgrid(steps, steps))
    hx, hy = patches.size
    inside = outline.contains(patches.x[:, None] + hx * u, patches.y[:, None] + hy * v)
    # Sampling may miss half a row of points.
    assert patches.share == pytest.approx(inside.mean(axis=1), abs=2.5e-3)
    offsets = (patches.centroid[0] - patches.x) / hx, (patches.centroid[1] - patches.y) / hy
    for offset, place in zip(offsets, (u, v), strict=True):
        assert patches.share * offset == pytest.approx((inside * place).mean(axis=1), abs=1.5e-3)


def test_a_tiny_window_on_a_rim_holds_the_area_under_the_arc():
    w = 1e-4
    patches = cut_into_patches(Circle(1.0), ((1 - w, 1 + w), (-w, w)), (41, 40))
    assert patches.area.sum() == pytest.approx(2 * w**2 - w**3 / 3, rel=1e-7, abs=0)


def test_a_window_off_the_outline_is_refused():
    with pytest.raises(ValueError, match="overlaps the outline"):
        cut_into_patches(Circle(1.0, 0.5), ((-0.1, 0.1), (-0.1, 0.1)), (4, 4))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from specimens import circle, make_case, rectangle, table

from fibrilfem import InputError
from fibrils.specimen.lattice import recognise
from fibrils.specimen.layout import lay_out


@pytest.mark.parametrize(
    ("radius", "spacing", "count"),
    [(80.325, 3.57, 1597), (78.54, 3.57, 1517), (82.11, 7.14, 421), (78.54, 7.14, 377)],
)
def test_circles_hold_gauss_numbers_of_sites(radius, spacing, count):
    assert len(lay_out(make_case(circle(radius, spacing)))) == count


@pytest.mark.parametrize("packing", ["square", "hexagonal"])
@pytest.mark.parametrize(
    "array",
    [
        circle(40),
        rectangle(7, 4),
        {"shape": "ellipse", "semi_axes": [50, 20], "spacing": 3.57},
        {"shape": "annulus", "radius": 40, "inner_radius": 20, "spacing": 3.57},
        {"shape": "polygon", "vertices": [[0, 0], [0, 90], [30, 30], [90, 0]], "spacing": 3.57},
    ],
)
def test_outline_has_one_cell_per_site(array, packing):
    fibrils = lay_out(make_case(array | {"packing": packing}))
    assert fibrils.outline.area == pytest.approx(len(fibrils) * fibrils.lattice.cell_area)
    assert abs(fibrils.sites.mean(axis=0)).max() < 1.5
    offsets = fibrils.sites - fibrils.lattice.index @ fibrils.lattice.basis
    assert np.ptp(offsets, axis=0).max() < 1e-12


@given(angle=st.floats(0, 6.3), packing=st.sampled_from(["square", "hexagonal"]))
def test_a_turned_rounded_lattice_with_gaps_is_recognised(angle, packing):
    fibrils = lay_out(make_case(circle(60, packing=packing, missing_fraction=0.3)))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    sites = np.round(fibrils.sites @ turn, 4)
    assert recognise(sites).cell_area == pytest.approx(fibrils.lattice.cell_area, rel=1e-5)
    sites[5] += 0.01
    assert recognise(sites) is None


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"array": rectangle(2, 2, spacing=1.9)}, "array.spacing: the fibrils overlap"),
        ({"array": table(x=[0, 9, 0], y=[1, 1, 1])}, "rows 1 and 3: duplicate"),
        ({"array": table(x=[0, -5.2, 5.9], y=[0] * 3, radius=[5, 0.1, 1])}, "rows 1 and 3"),
        ({"backing": {"radius": 8.0}}, "backing.radius: the array overhangs"),
        ({"backing": {"size": [20.0, 12.0]}}, "backing.size: the array overhangs"),
        ({"array": circle(1e7)}, "the limit is 5000000"),
        ({"array": rectangle(10**9, 10**9)}, "the limit is 5000000"),
        (
            {
                "array": {
                    "shape": "polygon",
                    "vertices": [[0, 0], [9, 9], [9, 0], [0, 20]],
                    "spacing": 3,
                }
            },
            "crosses itself",
        ),
    ],
)
def test_impossible_layouts_are_refused(sections, message):
    with pytest.raises(InputError, match=message):
        make_case(**sections)

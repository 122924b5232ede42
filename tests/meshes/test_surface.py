import numpy as np
import pytest
import pyvista
from solids import normals, read_solid, volume

from meshes.mould.stl import write_stl
from meshes.mould.surface import NoSurfaceError, Slab, pad_surface, stand_pillars

ROUNDING = 1e-5  # Single precision, on pads up to 100 radii wide.


def written(folder, slab, sites, radius, length):
    pillars = stand_pillars(slab, np.array(sites, float), np.array(radius), np.array(length))
    write_stl(folder / "pad.stl", pad_surface(slab, pillars), "test")
    points, triangles = read_solid(folder / "pad.stl")
    # A closed surface cannot cross itself if all that faces down is the base, once over.
    upwards = normals(points, triangles)[:, 2]
    assert (points[triangles[upwards < 0], 2] == np.float32(-slab.thickness)).all()
    assert -upwards[upwards < 0].sum() == pytest.approx(area(slab), rel=ROUNDING)
    return pillars, points, triangles


def area(slab):
    return np.pi * slab.radius**2 if slab.radius else np.prod(slab.size)


def exact_volume(slab, pillars):
    return area(slab) * slab.thickness + np.pi * pillars.radius**2 @ pillars.length


def seeded(seed):
    """Return a slab, and unequal pillars that each grow until they touch another or the edge."""
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-9, 9)
    plan = {"radius": 15 * unit} if seed % 2 else {"size": (21 * unit, 30 * unit)}
    sites, radius = [], []
    for site in rng.uniform(-10, 10, (rng.integers(2, 60), 2)):
        room = 15 - np.hypot(*site) if seed % 2 else ((10.5, 15) - abs(site)).min()
        gaps = [np.hypot(*(site - s)) - r for s, r in zip(sites, radius, strict=True)]
        if (most := min(room, rng.uniform(0.5, 6), *gaps)) > 0.1:
            sites.append(site)
            radius.append(most)
    sizes = np.array(sites), np.array(radius), rng.uniform(1, 9, len(sites))
    return Slab(thickness=rng.uniform(0.1, 9) * unit, **plan), *(unit * each for each in sizes)


@pytest.mark.parametrize("seed", range(12))
def test_seeded_pads_are_closed_and_have_the_volume_of_the_formula(seed, tmp_path):
    slab, sites, radius, length = seeded(seed)
    pillars, points, triangles = written(tmp_path, slab, sites, radius, length)
    assert volume(points, triangles) == pytest.approx(exact_volume(slab, pillars), rel=ROUNDING)
    assert pillars.radius == pytest.approx(radius * (1 - pillars.shrink), rel=1e-12, abs=0)
    assert pillars.shrink.min() >= 0 and pillars.shrink.max() < 4e-3


@pytest.mark.parametrize("spacing", [2.0, 2.1])
def test_only_pillars_that_touch_are_shrunk(spacing, tmp_path):
    line = spacing * np.arange(-2, 3)
    sites, slab = [(x, y) for x in line for y in line], Slab(thickness=1, size=(5 * spacing,) * 2)
    pillars, *solid = written(tmp_path, slab, sites, np.ones(25), np.full(25, 4.0))
    assert np.count_nonzero(pillars.shrink) == (25 if spacing == 2 else 0)
    assert volume(*solid) == pytest.approx(exact_volume(slab, pillars), rel=ROUNDING)


def test_a_pillar_as_wide_as_its_cylinder(tmp_path):
    slab = Slab(thickness=2, radius=1.0)
    _, *solid = written(tmp_path, slab, [(0, 0)], [1.0], [3.0])
    assert volume(*solid) == pytest.approx(5 * np.pi, rel=3e-3)


@pytest.mark.parametrize("plan", [{"radius": 20.0}, {"size": (40.0, 30.0)}])
def test_a_shaped_top_is_followed_between_the_pillars(plan, tmp_path):
    def rise(x, y):
        return 0.05 * x - (x**2 + y**2) / 300

    sites, slab = np.array([(-6.0, 0), (0, 4), (7, -3)]), Slab(thickness=5, rise=rise, **plan)
    pillars, points, triangles = written(tmp_path, slab, sites, np.ones(3), 4 - rise(*sites.T))
    mean_square = 20**2 / 2 if slab.radius else (40**2 + 30**2) / 12
    wanted = exact_volume(slab, pillars) - area(slab) * mean_square / 300
    # Flat triangles a radius wide sag by 1 / 900 under this top, of a mean thickness of 4.3.
    assert volume(points, triangles) == pytest.approx(wanted, rel=4e-4)
    assert np.count_nonzero(points[:, 2] == 4) == 3 * pillars.sides


def test_a_wide_pad_gets_polygons_that_single_precision_resolves(tmp_path):
    slab = Slab(thickness=1e-3, size=(1e5, 1e5))
    pillars, *_ = written(tmp_path, slab, [(4e4, 4e4), (4e4 + 2.2, 4e4)], [1.0, 1.0], [5.0, 5.0])
    assert pillars.sides == 16


def test_pyvista_finds_one_manifold(tmp_path):
    slab, *sizes = seeded(1)
    pillars, *_ = written(tmp_path, slab, *sizes)
    solid = pyvista.read(tmp_path / "pad.stl")
    assert solid.is_manifold and solid.n_open_edges == 0
    assert solid.connectivity()["RegionId"].max() == 0
    assert solid.volume == pytest.approx(exact_volume(slab, pillars), rel=ROUNDING)


@pytest.mark.parametrize(
    ("slab", "second", "cause"),
    [
        (Slab(thickness=1, radius=1e7), 3, "single precision"),
        (Slab(thickness=1, radius=9.0), 1, "overlap"),
        (Slab(thickness=1, radius=9.0, rise=lambda x, y: x / 4), 3, "cuts through"),
        (Slab(thickness=99, radius=9.0, rise=lambda x, y: 3 * x), 3, "above a tip"),
    ],
)
def test_unsound_surfaces_are_refused(slab, second, cause, tmp_path):
    with pytest.raises(NoSurfaceError, match=cause):
        written(tmp_path, slab, [(0, 0), (second, 0)], [1.0, 1.0], [2.0, 2.0])

import numpy as np
import pytest
from specimens import circle, make_case

from fibrilfem import solve
from fibrils.mechanics.level import Resolution
from meshes.section.axisymmetric import half_section
from meshes.section.refinement import halved


def areas(mesh):
    corners = mesh.points[mesh.cells[:, :3]]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2


def test_children_share_out_their_parent_and_their_nodes():
    mesh = half_section(radius=1, width=4, depth=2, smallest=0.1, growth=0.5, pillar_length=2)
    finer = halved(mesh, 2)
    assert areas(finer) == pytest.approx(np.repeat(areas(mesh), 16) / 16)
    assert (finer.cell_tags == np.repeat(mesh.cell_tags, 16)).all()
    assert len(np.unique(finer.points.round(9), axis=0)) == len(finer.points)
    ends = finer.points[finer.facets]
    assert ends[:, 2] == pytest.approx(ends[:, :2].mean(axis=1))


@pytest.mark.parametrize(
    ("model", "exact"), [("fem-kernel", "footprint"), ("fem-winkler", "winkler")]
)
def test_nested_meshes_close_in_on_the_exact_stiffness(model, exact):
    case = make_case(
        circle(9), backing={"thickness": 6.0, "poisson": 0.3}, solve={"detach": "first"}
    )
    meshes = [Resolution(scale=2.0, degree=2, splits=n, raw=True) for n in range(3)]
    found = [solve(case, model, fields=False, resolution=at).stiffness for at in meshes]
    errors = abs(np.array(found) - solve(case, exact).stiffness)
    assert (errors[:-1] / errors[1:] > 3).all()  # Second order at least, which would give 4.

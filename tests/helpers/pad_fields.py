"""A check of a pad's displacement field, for single layers and for stacks."""

import numpy as np
import pytest

from meshes.mesh import TAGS


def assert_discs_follow_their_springs(result):
    """Roughly: the field's mesh is coarse, and its nodes sample each disc unevenly."""
    mesh, fibrils = result.field, result.fibrils
    top = np.unique(mesh.facets[mesh.facet_tags == TAGS["bed"]])
    under = np.linalg.norm(mesh.points[top, :2] - fibrils.sites[:, None], axis=2) < 1
    moved = under @ mesh.point_data["displacement"][top, 2] / under.sum(axis=1)
    tips = result.response.first_separation + fibrils.tilt(result.case.load.slope())
    assert moved == pytest.approx(tips - fibrils.compliance * result.forces, abs=0.02 * max(moved))

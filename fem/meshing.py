"""Chooses a 3D mesh's cell sizes, and builds it if the solve will fit in memory."""

from dataclasses import replace

from fem.memory import require_memory
from fibrils.runtime.progress import log
from fibrils.runtime.ranks import on_first
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import named_outline
from meshes.mesh import Mesh
from meshes.solid import Geometry, Sizing, mesh_solid

_UNKNOWNS_PER_NODE = {2: 3.2, 3: 10.5, 4: 25.0}


def with_pad_sizes(
    sizing: Sizing, backing: Backing, half_widths: tuple[float, float], scale: float, degree: int
) -> Sizing:
    """Add the sizes that a pad needs, round an array of these half widths."""
    pad = named_outline(backing.radius, backing.size)
    if pad is None:
        return sizing
    narrowest = min(pad.half_widths)
    sizing = replace(sizing, bulk=0.5 * scale * narrowest)
    if backing.base == "sliding":
        return sizing
    # A free side on a bonded base is a singular corner, which matters when the load is near.
    # The cells may be long along it, since the layers make them thin across it.
    margin = max(0.0, min(p - a for p, a in zip(pad.half_widths, half_widths, strict=True)))
    foot = 0.3 * min(backing.thickness, narrowest) + 0.2 * margin
    return replace(sizing, foot=scale * max(foot, narrowest / 50), foot_layers=degree + 1)


def build_mesh(geometry: Geometry, sizing: Sizing, degree: int, memory_gb: float | None) -> Mesh:
    """Mesh on the first rank, and give the mesh to all."""
    mesh = on_first(lambda: mesh_solid(geometry, sizing))
    unknowns = _UNKNOWNS_PER_NODE[degree] * len(mesh.points)
    require_memory(unknowns, memory_gb)
    log.info("solving in 3D: %d cells, about %.0f unknowns", len(mesh.cells), round(unknowns, -3))
    return mesh

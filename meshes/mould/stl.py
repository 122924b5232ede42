"""Binary STL. It is written here because meshio's header cannot name the unit."""

from pathlib import Path

import numpy as np

from meshes.mould.surface import Surface

# The format fixes the length of the header, and the record of each triangle.
_HEADER_BYTES = 80
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
# This many triangles are written at a time, which keeps the working copies to 20 MB.
_AT_ONCE = 100_000


def write_stl(path: Path, surface: Surface, header: str) -> None:
    """Write a surface. The header must not start with "solid", which marks the text format."""
    with path.open("wb") as stream:
        stream.write(header.encode("ascii")[:_HEADER_BYTES].ljust(_HEADER_BYTES))
        stream.write(len(surface.triangles).to_bytes(4, "little"))
        for start in range(0, len(surface.triangles), _AT_ONCE):
            corners = surface.points[surface.triangles[start : start + _AT_ONCE]].astype(float)
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            facets = np.zeros(len(corners), _FACET)
            facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            facets["corners"] = corners
            stream.write(facets.tobytes())

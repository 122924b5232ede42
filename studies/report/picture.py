"""Draws the deformed mesh with pyvista.

Run as a script, in a process of its own: without OpenGL, VTK may crash instead of raising.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any


def draw_in_subprocess(fields: Path, picture: Path, radius: float, unit: str) -> str | None:
    """Draw the part of a VTU file within `radius` of the axis. Return the reason on failure."""
    command = [sys.executable, "-P", __file__, str(fields), str(picture), repr(radius), unit]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        return type(error).__name__
    if done.returncode == 0 and picture.exists():
        return None
    picture.unlink(missing_ok=True)
    return f"the renderer ended with status {done.returncode}"


def _draw(fields: str, picture: str, radius: float, unit: str) -> None:
    import numpy as np
    import pyvista

    grid: Any = pyvista.read(fields).linear_copy()
    is_section = grid.bounds[2] == grid.bounds[3]
    # Half of a solid is cut away along its cells' faces, to show the inside.
    half = grid.extract_cells(grid.cell_centers().points[:, 1] >= 0)
    half.points = half.points / radius
    surface = half.extract_surface(algorithm="dataset_surface")
    edges = surface.extract_all_edges()
    for normal in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, 0, -1)):
        surface, edges = (part.clip(normal, origin=normal) for part in (surface, edges))
    mean = surface["displacement"].mean(axis=0)
    height = min(0.1, 0.3 * (surface.bounds[5] - surface.bounds[4]))
    factor = float(f"{height * radius / abs(surface['displacement'] - mean).max():.1g}")
    for part in (surface, edges):
        part.points = part.points + factor * (part["displacement"] - mean) / radius
    edges.points += (0, -1e-3, 0 if is_section else 1e-3)  # Just clear of the faces.
    plotter = pyvista.Plotter(off_screen=True, window_size=[1500, 800])
    bar = {"title": f"vertical displacement ({unit})\n", "fmt": "%.3g", "position_x": 0.2}
    u_z = surface["displacement"][:, 2]
    plotter.add_mesh(surface, scalars=u_z, cmap="viridis", ambient=0.35, scalar_bar_args=bar)
    plotter.add_mesh(edges, color="#222222", opacity=0.3, line_width=1, lighting=False)
    plotter.add_text(f"displacements x {factor:g}", font_size=11)
    plotter.view_vector((0, -1, 0) if is_section else (0.2, -1, 0.6), viewup=(0, 0, 1))
    plotter.camera.zoom(1.1 if is_section else 1.25 if np.ptp(surface.points[:, 2]) > 0.8 else 1.9)
    image = plotter.screenshot(picture)
    if image is None or np.ptp(image) == 0:
        raise SystemExit("the picture is blank")


if __name__ == "__main__":
    _draw(sys.argv[1], sys.argv[2], float(sys.argv[3]), sys.argv[4])

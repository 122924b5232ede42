"""Draws the deformed mesh with pyvista.

Run as a script, in a process of its own: without OpenGL, VTK may crash instead of raising.
"""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

_WIDTH = 1500  # The picture is this many pixels wide, which trades sharpness against its size.


def draw_in_subprocess(
    write: Callable[[Path], None],
    fields: Path,
    picture: Path,
    radius: float,
    unit: str,
    per: float = 1.0,
) -> str | None:
    """Write a VTU file, and draw its part within `radius` of the axis. Return any failure's reason.

    Displacements are labelled in `unit`, which is `per` of the file's.
    The renderer loads its libraries while the file is written.
    """
    command = [
        sys.executable,
        "-P",
        __file__,
        str(fields),
        str(picture),
        repr(radius),
        unit,
        repr(per),
    ]
    quiet = subprocess.DEVNULL
    try:
        renderer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    except OSError as error:
        write(fields)
        return type(error).__name__
    with renderer:
        try:
            write(fields)
            renderer.communicate(b"written", timeout=300)
        except subprocess.TimeoutExpired as error:
            return type(error).__name__
        finally:
            renderer.kill()
    if renderer.returncode == 0 and picture.exists():
        return None
    picture.unlink(missing_ok=True)
    return f"the renderer ended with status {renderer.returncode}"


def _deformed(fields: str, radius: float) -> tuple[Any, Any, float]:
    """Return the visible faces and edges, in units of `radius`, and the exaggeration used."""
    import pyvista

    grid = pyvista.read(fields).linear_copy()
    # Half of a solid is cut away along its cells' faces, to show the inside.
    half = grid.extract_cells(grid.cell_centers().points[:, 1] >= 0)
    half.points = half.points / radius
    surface = half.extract_surface(algorithm="dataset_surface")
    edges = surface.extract_all_edges()
    for normal in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, 0, -1)):
        surface, edges = (part.clip(normal, origin=normal) for part in (surface, edges))
    mean = surface["displacement"].mean(axis=0)
    height = min(0.07, 0.2 * (surface.bounds[5] - surface.bounds[4]))
    factor = float(f"{height * radius / abs(surface['displacement'] - mean).max():.1g}")
    for part in (surface, edges):
        part.points = part.points + factor * (part["displacement"] - mean) / radius
    return surface, edges, factor


def _draw(fields: str, picture: str, radius: float, unit: str, per: float) -> None:
    from pyvista import Plotter

    if not sys.stdin.read():  # This waits until the file is written.
        return
    surface, edges, factor = _deformed(fields, radius)
    towards = np.array((0.0, -1, 0.6 if np.ptp(surface.points[:, 1]) else 0))
    edges.points += 1.5e-3 * towards  # This lifts the edges just clear of the faces.
    # The window is fitted to the projected points, with a strip for text above and below.
    right = np.cross((0, 0, 1), towards)
    axes = np.array([v / np.linalg.norm(v) for v in (right, np.cross(towards, right), towards)])
    projected = surface.points @ axes.T
    low, high = projected.min(axis=0), projected.max(axis=0)
    pixel = max((high - low)[:2] / (_WIDTH - 80, 700))
    tall = round((high - low)[1] / pixel) + 240
    centre = ((low + high) / 2 - (0, 50 * pixel, 0)) @ axes
    plotter = Plotter(off_screen=True, window_size=[_WIDTH, tall])
    bar: dict[str, Any] = {
        "title": f"vertical displacement ({unit})\n",
        "fmt": "%.3g",
        "position_x": 0.2,
    }
    bar |= {
        "position_y": 15 / tall,
        "height": 70 / tall,
        "title_font_size": 24,
        "label_font_size": 22,
    }
    u_z = surface["displacement"][:, 2] / per
    plotter.add_mesh(surface, scalars=u_z, cmap="viridis", ambient=0.35, scalar_bar_args=bar)
    plotter.add_mesh(edges, color="#222222", opacity=0.35, line_width=1, lighting=False)
    plotter.add_text(f"displacements x {factor:g}", position=(20, tall - 45), font_size=12)
    plotter.enable_parallel_projection()
    plotter.camera_position = [centre + 10 * towards, centre, axes[1]]
    plotter.camera.parallel_scale = tall * pixel / 2
    plotter.reset_camera_clipping_range()
    if np.ptp(plotter.screenshot(picture)) == 0:
        raise SystemExit("the picture is blank")


if __name__ == "__main__":
    _draw(sys.argv[1], sys.argv[2], float(sys.argv[3]), sys.argv[4], float(sys.argv[5]))

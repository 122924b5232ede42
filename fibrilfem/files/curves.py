"""Reads a force curve as a testing machine wrote it."""

from pathlib import Path

import numpy as np

from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.limits import MAX_TABLE_BYTES
from studies.fit.recording import Recording


def read_curve(
    path: Path | str,
    *,
    in_si: bool,
    force_column: str | None = None,
    displacement_column: str | None = None,
    force_unit: str | None = None,
    displacement_unit: str | None = None,
) -> Recording:
    """Return the readings in a file. `in_si` says that the case has units."""
    path = Path(path)
    lines = [x.split(",") for x in decode(read_bytes(path, MAX_TABLE_BYTES), path)[0].split("\n")]
    rows = [[n, *x[1:]] for n, x in enumerate(lines, 1) if x[1:] and x[1].isdigit() and not x[0]]
    number, point, force, gap, time = np.array(rows, float).T
    return Recording(
        displacement=gap * 1e-3,
        force=force,
        time=time,
        rows=number.astype(np.int64),
        starts=tuple(np.flatnonzero(np.diff(point) < 0) + 1),
        source=str(path),
    )

"""The memory that Linux control groups leave this process, as under Slurm or in a container."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")

# Each kind of mount has a file for the limit, a file for the use, and a prefix in memory.stat.
_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def memory_left() -> float:
    """Return the bytes left in the tightest group around this process; infinity with no limit."""
    return min((_left_in(folder, kind) for folder, kind in _groups()), default=math.inf)


def _groups() -> Iterator[tuple[Path, str]]:
    """Yield the folder and kind of this process's memory group, and of each group above it."""
    own = {}
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, shown, folder in _mounts():
        yield folder, kind
        if kind in own and own[kind].is_relative_to(shown):
            for part in own[kind].relative_to(shown).parts:
                folder /= part
                yield folder, kind


def _mounts() -> Iterator[tuple[str, str, Path]]:
    """Yield each mount's kind, the group at its top, and its folder."""
    for line in _read(ROOT / "proc/self/mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if len(place) < 5 or not system:
            continue
        if system[0] == "cgroup2" or (system[0] == "cgroup" and "memory" in system[-1].split(",")):
            yield system[0], place[3], ROOT / place[4].lstrip("/")


def _left_in(folder: Path, kind: str) -> float:
    limit_file, use_file, prefix = _FILES[kind]
    limit, use = _read(folder / limit_file), _read(folder / use_file)
    if not limit.isdigit():
        return math.inf
    counts = dict(line.partition(" ")[::2] for line in _read(folder / "memory.stat").splitlines())
    # The kernel gives up cached files before it kills.
    cache = sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return float(max(int(limit) - max(int(use or 0) - cache, 0), 0))


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""

"""The output folder, which only ever holds one whole set of results.

New files are written to a hidden staging folder. Renaming that folder commits them; they are
then moved into place, result.json last. If a kill falls in that last instant, whoever comes
next finishes the move.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from fibrils.runtime.errors import InputError
from fibrils.runtime.termination import unwinding_on_sigterm

RESULT = "result.json"
STORE = "sweep-store"
_WORK = ".fibrilfem"
# A folder that holds only these still counts as empty.
_HARMLESS = {_WORK, STORE, ".DS_Store", ".gitkeep", "Thumbs.db"}


def check_folder(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that cannot be written, or where writing would lose something."""
    try:
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f"--out {folder}: {nearest} is a file, not a folder")
        tempfile.TemporaryFile(dir=nearest).close()
        finish_interrupted(folder)
        others = {path.name for path in folder.iterdir()} - _HARMLESS if folder.exists() else None
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be written ({error.strerror})") from error
    ours = _listed_files(folder)
    if others and not ours:
        raise InputError(
            f"--out {folder}: the folder holds {min(others)}, which is no result of fibrilfem; "
            "choose an empty or new folder"
        )
    for path in inputs:
        if path.name in ours - {RESULT} and path.resolve().parent == folder.resolve():
            raise InputError(f"--out {folder}: it would replace {path.name}, an input of this run")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a folder to write into. Its files replace the old results when the block ends."""
    work = folder / _WORK
    try:
        work.mkdir(parents=True, exist_ok=True)
        with unwinding_on_sigterm(), FileLock(work / "lock"):
            _move_into_place(folder)
            shutil.rmtree(work / "staging", ignore_errors=True)
            (work / "staging").mkdir()
            try:
                yield work / "staging"
                for path in (work / "staging").iterdir():
                    with path.open("r+b") as stream:
                        os.fsync(stream.fileno())
                _set_aside_users_files(folder, work / "staging")
                (work / "staging").rename(work / "committed")
            finally:
                shutil.rmtree(work / "staging", ignore_errors=True)
                _move_into_place(folder)
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be written ({error.strerror})") from error


def finish_interrupted(folder: Path) -> None:
    """Complete a move that a kill cut short."""
    if (folder / _WORK / "committed").is_dir():
        with FileLock(folder / _WORK / "lock"):
            _move_into_place(folder)


def _listed_files(folder: Path) -> set[str]:
    """Return the files that the folder's result.json calls its own; none if it is not ours."""
    try:
        record = json.loads((folder / RESULT).read_bytes())
        names = record["files"] if record["program"] == "fibrilfem" else []
        return {name for name in names if name == Path(name).name}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _set_aside_users_files(folder: Path, staged: Path) -> None:
    """Rename a user's file that has the name of a new result."""
    ours = _listed_files(folder)
    for name in (path.name for path in staged.iterdir()):
        if name not in ours and os.path.lexists(folder / name):
            spare = (folder / f"kept-{n}-{name}" for n in range(1, 10_000))
            (folder / name).rename(next(path for path in spare if not os.path.lexists(path)))


def _move_into_place(folder: Path) -> None:
    committed = folder / _WORK / "committed"
    if not committed.is_dir():
        return
    if (committed / RESULT).exists():
        for name in _listed_files(folder) - _listed_files(committed):
            (folder / name).unlink(missing_ok=True)
        for path in sorted(committed.iterdir(), key=lambda path: path.name == RESULT):
            path.replace(folder / path.name)
    committed.rmdir()

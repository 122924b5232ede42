"""Names the state of the source, so that a pass is trusted only for the code that it ran on."""

import hashlib
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

_TOP_FILES = ("pyproject.toml", "constraints.txt", "README.md")
_NO_SOURCE = re.compile(r"\..*|__pycache__|.*\.egg-info|build|dist|results|evidence|images")
_CODE_BLOCK = re.compile(rb"^```.*?^```", re.DOTALL | re.MULTILINE)


def source_digest(root: Path) -> str:
    """Return a digest of the code, the tests and their data, committed or not.

    Of a Markdown page only the code blocks count. The tests run those, and the runner itself
    rewrites the tables between them.
    """
    digest = hashlib.sha256()
    for path in sorted(_files(root)):
        try:
            content = path.read_bytes()
        except OSError:  # An optional file is absent, or an editor has just removed its own.
            continue
        if path.suffix == ".md":
            content = b"".join(_CODE_BLOCK.findall(content))
        if content or path.suffix != ".md":
            digest.update(f"{path.relative_to(root)}\0{len(content)}\0".encode() + content)
    return digest.hexdigest()[:16]


def _files(root: Path) -> Iterator[Path]:
    for folder, folders, names in root.walk():
        folders[:] = [name for name in folders if not _NO_SOURCE.fullmatch(name)]
        # Logs and case files gather in the top folder.
        yield from (folder / name for name in (_TOP_FILES if folder == root else names))


def commit_name(root: Path) -> str:
    """Return the checked-out commit for a reader, marked if its Python files have been edited."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(
            ["git", *arguments], cwd=root, text=True, stderr=subprocess.DEVNULL
        ).strip()

    try:
        commit = git("rev-parse", "--short", "HEAD")
        return f"{commit} with edits" if git("status", "--porcelain", "--", "*.py") else commit
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"

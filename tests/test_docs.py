"""Runs the manual. Blocks marked `sh` are quick, and those marked `bash` are slow."""

import os
import re
import subprocess
import sys
import tomllib
from pkgutil import resolve_name

import nbformat
import pytest
from nbclient import NotebookClient
from specimens import BIN, ROOT

import fibrilfem
from fibrilfem.cli.arguments import parser
from fibrils.specimen.case import DIMENSIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language, *marks):
    found = [page for page in PAGES if blocks(page, language)]
    return [
        pytest.param(page, language, id=f"{page.stem}-{language}", marks=marks) for page in found
    ]


@pytest.mark.parametrize(
    ("page", "language"),
    pages_with("sh") + pages_with("python") + pages_with("bash", pytest.mark.slow),
)
def test_commands_and_snippets_run(page, language, tmp_path):
    interpreter = [sys.executable, "-c"] if language == "python" else ["bash", "-ec"]
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    script = "\n".join(blocks(page, language))
    done = subprocess.run(
        [*interpreter, script], cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("page", "language"), pages_with("bash"))
def test_slow_commands_at_least_parse(page, language):
    lines = "".join(blocks(page, language)).splitlines()
    assert all(parser().parse_args(line.split(">")[0].split()[1:]).command for line in lines)


@pytest.mark.parametrize(("page", "language"), pages_with("toml"))
def test_cases_solve(page, language):
    for text in blocks(page, language):
        assert fibrilfem.solve(fibrilfem.load_case(tomllib.loads(text))).warnings == []


def anchors(page):
    """A heading's anchor is its words in lower case, without punctuation and joined by hyphens."""
    headings = re.findall(r"^#+ (.*)$", page.read_text().lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_function_names_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor
    for name in re.findall(r"`((?:analytic|fibrils|studies|fibrilfem)\.\w+\.[\w.]+)`", text):
        assert resolve_name(name), name


def test_every_key_and_public_name_is_documented():
    keys, api = ((ROOT / "docs" / name).read_text() for name in ("case-file.md", "python.md"))
    assert [key for key in DIMENSIONS if f"`{key}" not in keys] == []
    assert [name for name in fibrilfem.__all__ if f"`{name}" not in api] == []
    assert [name for name in fibrilfem.theory.__all__ if f"`{name}`" not in api] == []
    assert all(getattr(fibrilfem, name) for name in fibrilfem.__all__)


def test_the_tutorial_runs_and_ends_in_a_convergence_plot(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without outputs"
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = [{kind for out in cell.outputs for kind in out.get("data", ())} for cell in cells]
    assert all(kinds & {"text/html", "image/png"} for kinds in shown)
    assert "convergence.figures" in cells[-1].source
    assert "image/png" in shown[-1]

"""`./run evidence`, on a project of mock tests, and its lists and tables against the real ones."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest
from specimens import ROOT

from evidence.ci_slice import Slice
from evidence.measured import Measured
from evidence.source import source_digest
from evidence.tables import REGION, pages, with_tables

MOCK_TESTS = """
import os, pathlib, signal, time
import pytest

pytestmark = pytest.mark.slow

def started(name):
    with open("started.log", "a") as log:
        print(name, file=log)
    return pathlib.Path(f"{name}.fault").exists()

@pytest.mark.parametrize("model", ["a", "b"])
def test_measures(model, tabulate):
    is_faulty = started(model)
    tabulate("errors", {"model": model}, {"error": os.environ["ERROR"]})
    assert not is_faulty

@pytest.mark.xfail(strict=True)
def test_known_fault():
    assert False

def test_crashes():
    if started("crash"):
        os.kill(os.getpid(), signal.SIGKILL)

def test_waits():
    if started("wait"):
        time.sleep(600)
"""

PAGE = "".join(f"<!-- evidence: {name} -->\n<!-- end -->\n" for name in ("whole-run", "errors"))


class Project:
    """A folder with the mock tests. A test goes wrong if a file NAME.fault is there."""

    def __init__(self, root):
        self.root = root
        for folder in ("tests", "docs", "evidence"):
            (root / folder).mkdir()
        shutil.copytree(ROOT / "evidence", root / "evidence", dirs_exist_ok=True)
        for name in ("measured.json", "slice.toml"):
            (root / "evidence" / name).unlink(missing_ok=True)
        fixture = re.search(
            r"@pytest.fixture\ndef tabulate.*?return add_row\n",
            (ROOT / "tests" / "conftest.py").read_text(),
            re.DOTALL,
        )
        (root / "tests" / "conftest.py").write_text(f"import pytest\n{fixture[0]}")
        (root / "tests" / "test_mock.py").write_text(MOCK_TESTS)
        (root / "pyproject.toml").write_text('[tool.pytest.ini_options]\nmarkers = ["slow"]\n')
        (root / "docs" / "page.md").write_text(f"Before.\n{PAGE}After.\n")

    def start(self, *arguments, error="1e-05", faults=()):
        for path in self.root.glob("*.fault"):
            path.unlink()
        for name in faults:
            (self.root / f"{name}.fault").touch()
        (self.root / "started.log").write_text("")
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
        environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_PLUGINS": "xdist.plugin"}
        return subprocess.Popen(
            [sys.executable, "-m", "evidence", *arguments],
            cwd=self.root,
            env=environment | {"ERROR": error},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, **conditions):
        """Return the exit status, and the names of the tests that started, in order."""
        with self.start(*arguments, **conditions) as process:
            self.output = process.communicate(timeout=300)[0]
        print(self.output)
        return process.returncode, (self.root / "started.log").read_text().split()

    @property
    def page(self):
        return (self.root / "docs" / "page.md").read_text()

    def edit_source(self):
        (self.root / "tests" / "test_mock.py").write_text(f"{MOCK_TESTS}# Edited.\n")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_crash_and_a_failure_spare_the_rest_and_only_they_run_again(project):
    status, started = project.run(faults=["crash", "b"])
    assert status == 1 and sorted(started) == ["a", "b", "crash", "wait"]
    assert "2 passed (0 of them in an earlier run), 2 failed" in project.output
    assert "| a | 1e-5 |" in project.page and "| b |" not in project.page
    assert "| 5 | 2 | 2 | 1 | 0 | 0 |" in project.page

    status, started = project.run(error="2e-05")
    assert status == 0 and sorted(started) == ["b", "crash"]
    assert (
        "| a | 1e-5 |\n| b | 2e-5 |" in project.page and "| 5 | 4 | 0 | 1 | 0 | 0 |" in project.page
    )
    assert project.page.startswith("Before.\n") and project.page.endswith("After.\n")
    assert "more than one state" not in project.page


def test_a_pass_outlives_a_change_of_source_only_on_request_and_the_tables_say_so(project):
    project.run(faults=["b"])
    project.edit_source()
    assert project.run("--keep") == (0, ["b"])
    assert "more than one state" in project.page and "| 5 | 4 | 0 | 1 | 0 | 4 |" in project.page
    status, started = project.run()
    assert status == 0 and sorted(started) == ["a", "crash", "wait"]
    assert "more than one state" not in project.page


def test_a_selection_or_a_file_that_does_not_import_leaves_the_other_figures(project):
    project.run()
    assert project.run("--fresh", "-k", "measures and b", error="3e-05") == (0, ["b"])
    assert (
        "| a | 1e-5 |\n| b | 3e-5 |" in project.page and "| 5 | 4 | 0 | 1 | 0 | 0 |" in project.page
    )
    before = project.page
    (project.root / "tests" / "test_mock.py").write_text("import missing_module")
    (project.root / "tests" / "test_other.py").write_text(
        "import pytest\n@pytest.mark.slow\ndef test_other(): pass"
    )
    assert project.run()[0] != 0 and project.page == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes(project, how):
    with project.start("-n", "1", faults=["wait"]) as process:
        journal = project.root / ".evidence" / "journal.jsonl"
        while not journal.exists() or not re.search(r"test_crashes.*]$", journal.read_text()):
            assert process.poll() is None
            time.sleep(0.05)
        os.killpg(process.pid, how)
        process.communicate(timeout=300)
    assert process.returncode != 0
    with journal.open("a") as file:
        file.write('\n["tests/test_mock.py::test_waits", {"sour')
    assert project.run() == (0, ["wait"]) and "| a | 1e-5 |\n| b | 1e-5 |" in project.page


def test_the_slice_runs_longest_first_and_neither_keeps_nor_writes(project):
    seconds = {"tests/test_mock.py::test_crashes": 5, "moved/test_mock.py::test_waits": 99}
    Measured(seconds=seconds).save(project.root)
    listed = 'tests = ["test_measures[a]", "test_waits", "test_mock.py::test_crashes"]'
    (project.root / "evidence" / "slice.toml").write_text(listed)
    before = project.page
    for _ in range(2):
        assert project.run("--slice", "-n", "1") == (0, ["wait", "crash", "a"])
    assert project.page == before and Measured.load(project.root).seconds == seconds


def test_the_source_includes_a_pages_commands_but_not_its_prose(project):
    page, before = project.root / "docs" / "page.md", source_digest(project.root)
    page.write_text("Other words.\n")
    (project.root / "run.log").write_text("A log.\n")
    assert source_digest(project.root) == before
    page.write_text("```bash\nfibrilfem paper\n```\n")
    assert source_digest(project.root) != before


def test_a_slice_knows_its_faults():
    tests = ["t/test_a.py::test_x[1]", "t/test_a.py::test_x[2]", "t/test_b.py::test_y"]
    assert not Slice(["test_x[1]"], {"test_b.py": "It takes minutes."}).faults(tests)
    assert Slice(["test_x[1]", "test_gone"], {"test_a.py": "It takes minutes."}).faults(tests) == [
        "t/test_b.py has no test in the slice, and is not exempt",
        "test_gone names 0 slow tests",
        "test_a.py needs no exemption",
    ]


def test_every_slow_family_is_in_the_slice_for_ci():
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-m", "slow"]
    listed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    tests = [line for line in listed.splitlines() if line.startswith("tests/") and "::" in line]
    assert tests and Slice.load(ROOT).faults(tests) == [], "mend evidence/slice.toml"


def test_every_table_stands_once_in_the_docs_as_it_was_measured():
    texts, measured = [page.read_text() for page in pages(ROOT)], Measured.load(ROOT)
    assert [with_tables(text, measured) for text in texts] == texts, "run ./run evidence --tables"
    tests = (
        path for path in (ROOT / "tests").rglob("test_*.py") if path.name != "test_evidence.py"
    )
    reported = {n for path in tests for n in re.findall(r'tabulate\(\s*"(.+?)"', path.read_text())}
    placed = [found[2] for text in texts for found in REGION.finditer(text)]
    assert sorted(placed) == sorted({"whole-run", *reported})

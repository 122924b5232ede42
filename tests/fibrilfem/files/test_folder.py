import csv
import json
from pathlib import Path

import pytest
from specimens import make_case

import fibrilfem
from fibrilfem import InputError, folder, saving


@pytest.fixture
def out(tmp_path):
    fibrilfem.save(fibrilfem.solve(make_case()), tmp_path / "out")
    return tmp_path / "out"


def contents(path):
    return {item.name: item.read_bytes() for item in path.iterdir() if item.is_file()}


def test_failed_write_leaves_the_old_results_whole(out, monkeypatch):
    def full_disk(record):
        raise OSError(28, "No space left on device")

    before = contents(out)
    monkeypatch.setattr(saving, "as_json", full_disk)
    with pytest.raises(InputError, match="No space left"):
        fibrilfem.save(fibrilfem.solve(make_case(), "point"), out)
    assert contents(out) == before


def test_move_cut_short_is_finished_by_the_next_reader(out, monkeypatch):
    def moves_one(path):
        for first in sorted((path / ".fibrilfem").glob("committed/*.csv"))[:1]:
            first.replace(path / first.name)

    result = fibrilfem.solve(make_case(), "point")
    with monkeypatch.context() as patch:
        patch.setattr(folder, "_move_into_place", moves_one)
        fibrilfem.save(result, out)
    stored = fibrilfem.load_result(out)
    assert stored["model"] == "point" and set(contents(out)) == set(stored["files"])


def test_old_results_go_and_a_users_files_stay(out):
    (out / "notes.txt").write_text("mine")
    (out / "sweep.csv").write_text("also mine")
    fibrilfem.save(fibrilfem.sweep(make_case(), {"load.tilt_deg": [0, 0.1]}), out)
    now = contents(out)
    assert now["notes.txt"] == b"mine" and now["kept-1-sweep.csv"] == b"also mine"
    assert "curve.csv" not in now


@pytest.mark.parametrize("name", ["thesis.tex", "result.json"])
def test_folder_with_something_else_is_refused(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="no result of fibrilfem"):
        fibrilfem.save(fibrilfem.solve(make_case()), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_an_input_is_not_replaced(out):
    with pytest.raises(InputError, match="an input of this run"):
        folder.check_folder(out, [Path(out / "fibrils.csv")])


def test_names_stay_text(tmp_path):
    name = "<script>alert(1)</script>"
    case = fibrilfem.load_case(make_case().to_dict() | {"name": name})
    fibrilfem.save(
        fibrilfem.sweep(case, {"backing.base": ["bonded", "=1+1", name, r"$\x$"]}), tmp_path / "out"
    )
    page = (tmp_path / "out" / "report.html").read_text()
    assert (
        "<script" not in page and "&lt;script&gt;" in page and "http" not in page.split("base64")[0]
    )
    with (tmp_path / "out" / "sweep.csv").open() as stream:
        assert [row["backing.base"] for row in csv.DictReader(stream)][1] == "'=1+1"
    assert json.loads((tmp_path / "out" / "result.json").read_text())["case"]["name"] == name

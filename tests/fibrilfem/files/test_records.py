"""result.json holds each warning twice: as a text, and as a diagnostic."""

import json
from dataclasses import replace

import pytest
from specimens import DATA, make_case

import fibrilfem
from fibrilfem import Diagnostic
from fibrilfem.commands import Command


def test_diagnostics_are_saved_and_loaded_with_those_of_the_writers(tmp_path, monkeypatch):
    result = fibrilfem.solve(make_case(), "point")
    unwritten = Diagnostic("unwritten", "array.count", "a.txt is too long")
    writers = {"a.txt": lambda path: [unwritten], "b.txt": lambda path: ["b.txt is empty"]}
    page = replace(result._page, writers=writers, sections=[])
    monkeypatch.setattr(Command, "page", lambda self, outcome: page)
    record = fibrilfem.save(result, tmp_path)
    stored = fibrilfem.load_result(tmp_path)
    assert "thickness-ignored" in [diagnostic.code for diagnostic in result.diagnostics]
    plain = Diagnostic("note", None, "b.txt is empty")
    assert stored.diagnostics == [*result.diagnostics, unwritten, plain]
    assert stored.warnings == record["warnings"] == [d["text"] for d in record["diagnostics"]]


@pytest.mark.parametrize("name", ["solve", "verify", "sweep", "design"])
def test_a_result_without_diagnostics_shows_its_warnings(name, tmp_path):
    record = json.loads((DATA / "format-1" / f"{name}.json").read_text())
    assert "diagnostics" not in record
    (tmp_path / "result.json").write_text(json.dumps(record | {"warnings": ["look again"]}))
    stored = fibrilfem.load_result(tmp_path)
    assert stored.diagnostics == [Diagnostic("note", None, "look again")]
    assert stored.warnings == ["look again"] and "look again" in stored._repr_html_()

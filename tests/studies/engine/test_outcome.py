"""Outcomes in a notebook: the repr, the HTML, figures and tables."""

import pickle
from dataclasses import replace

import pandas as pd
import pytest
from specimens import DATA, make_case, rectangle, table

import fibrilfem
from fibrilfem import InputError

MARKUP = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def result():
    return fibrilfem.solve(replace(make_case(rectangle(3, 2)), name=MARKUP, notes=(MARKUP,)))


def check_display(outcome):
    assert len(repr(outcome)) < 200
    assert all(len(pd.DataFrame(columns)) for columns in outcome.tables.values())
    assert outcome.tables
    assert next(iter(outcome.figures.values()))._repr_png_().startswith(b"\x89PNG")
    assert "<table" in outcome._repr_html_()


def test_a_result_shows_itself_and_escapes_the_users_text(result):
    check_display(result)
    assert f"stiffness={result.stiffness:.6g}" in repr(result)
    assert "lets go at" in result._repr_html_()
    for html in (result._repr_html_(), result.case._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html
    assert "not ok" in replace(result, ok=False)._repr_html_()


def test_tables_are_copies_and_a_shown_result_can_be_pickled(result):
    result.tables["fibrils"]["force"][:] = 0
    total = pd.DataFrame(result.tables["fibrils"])["force"].sum()
    assert total == pytest.approx(result.first_detachment_force)
    assert "_page" not in vars(pickle.loads(pickle.dumps(result)))


def test_a_case_with_a_long_table_prints_briefly():
    case = make_case(table(x=[3.0 * k for k in range(500)], y=[0.0] * 500))
    assert "table of 500 fibrils" in repr(case)
    assert len(repr(case)) < 100
    assert len(case._repr_html_()) < 1000


def test_a_case_with_units_shows_them_with_prefixes():
    case = fibrilfem.example("cut-sample")
    assert "pad 1 mm thick" in repr(case)
    assert all(text in case._repr_html_() for text in ("2 MPa", "[10, 10] mm", "25 µm"))


def test_a_stored_result_gives_its_own_tables_or_none(result, tmp_path):
    fibrilfem.save(result, tmp_path)
    stored = fibrilfem.load_result(tmp_path)
    check_display(stored)
    assert "<script" not in stored._repr_html_()
    assert stored.figures.keys() == result.figures.keys()
    for name, columns in result.tables.items():
        frames = pd.DataFrame(stored.tables[name]), pd.DataFrame(columns)
        pd.testing.assert_frame_equal(*frames, check_dtype=False, rtol=1e-13)
    (tmp_path / "curve.csv").unlink()
    with pytest.raises(InputError, match="is missing"):
        _ = stored.tables
    (tmp_path / "result.json").write_bytes((DATA / "format-1" / "verify.json").read_bytes())
    with pytest.raises(InputError, match="other results have replaced"):
        _ = stored.tables
    alone = fibrilfem.load_result(DATA / "format-1" / "verify.json")
    assert "half-space theory" in alone._repr_html_()
    with pytest.raises(InputError, match="rerun"):
        _ = alone.figures


@pytest.mark.slow
@pytest.mark.parametrize(
    "compute",
    [
        lambda case: fibrilfem.sweep(case, {"backing.thickness": [2, -1, 20]}),
        lambda case: fibrilfem.verify(case, time_limit=0),
        lambda case: fibrilfem.design(case),
        lambda case: fibrilfem.study(case, "thickness"),
        lambda case: fibrilfem.converge(case, studies=["mesh"], models=["fem-kernel"]),
        lambda case: fibrilfem.paper(),
    ],
    ids=["sweep", "verify", "design", "study", "converge", "paper"],
)
def test_every_other_outcome_shows_itself(compute):
    check_display(compute(make_case()))

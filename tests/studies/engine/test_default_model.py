"""With no model named, the answer is about the whole case, or leads with what it leaves out."""

import json
import subprocess
import sys

import pytest
from specimens import CASE_TEXT, make_case, rectangle

import fibrilfem
from studies.engine.catalogue import choice
from studies.engine.catalogue.choice import default_choice
from studies.solve.page import _verdict

PAD = {"backing.radius": 9.0}
FITTED = {"backing.top": "fitted"}
BONDED = {"fibril.tip": "bonded"}
TABLE = {"fibril.law": "table", "fibril.curve": {"strain": [-0.5, 0, 1], "stress": [-0.5, 0, 1]}}
DISC = {
    "backing": {"modulus": "2 MPa", "poisson": 0.5, "thickness": "0.5 mm", "radius": "1.5 mm"},
    "array": {"shape": "circle", "radius": "1.47 mm", "spacing": "120 um", "packing": "hexagonal"},
    "fibril": {"radius": "30 um", "length": "120 um", "modulus": "2 MPa", "strength": "0.592 mN"},
}


@pytest.fixture
def without_fem(monkeypatch):
    monkeypatch.setattr(choice, "finite_elements_load", lambda: False)


@pytest.mark.parametrize(
    ("changes", "model", "needed_for", "ignored"),
    [
        ({"load.preload": 0.1, "fibril.law": "neo-hookean"}, "footprint", (), ()),
        (PAD, "fem-pad", ("backing.radius",), ()),
        ({"backing.size": [20, 20]} | FITTED, "fem-pad", ("backing.size", "backing.top"), ()),
        (FITTED, "fem-kernel", ("backing.top",), ()),
        (BONDED, "fem-solid", ("fibril.tip",), ()),
        (BONDED | TABLE, "footprint", (), ("fibril.tip",)),
        (BONDED | TABLE | PAD, "fem-pad", ("backing.radius",), ("fibril.tip",)),
    ],
)
def test_the_choice_leaves_out_least_and_then_costs_least(changes, model, needed_for, ignored):
    found = default_choice(make_case().changed(changes))
    assert (found.model, found.needed_for, found.ignored) == (model, needed_for, ignored)


def test_a_punched_disc_is_solved_with_its_pad():
    """The expected values are those of a named fem-pad, which NGSolve checks in the evidence."""
    result = fibrilfem.solve(fibrilfem.load_case(DISC), fields=False)
    assert result.efficiency == pytest.approx(0.873, abs=1e-3)
    assert result.stiffness == pytest.approx(16.1e3, abs=50)
    assert result.record()["model_choice"]["needed_for"] == ["backing.radius"]
    assert "fem-pad is the cheapest that honours the whole case" in _verdict(result)


def test_a_wide_layer_keeps_footprint_and_a_named_model_gives_no_reason():
    chosen, named = (fibrilfem.solve(make_case(), model) for model in (None, "footprint"))
    record = chosen.record()
    assert record.pop("model_choice")["model"] == "footprint" and record == named.record()


@pytest.mark.slow
def test_the_matrix_is_that_of_the_pad():
    case = make_case(rectangle(2, 1), backing={"radius": 4.0}, solve={"tolerance": 0.02})
    assert fibrilfem.compliance_matrix(case) == pytest.approx(
        fibrilfem.compliance_matrix(case, "fem-pad")
    )


def test_what_no_model_honours_leads_and_the_result_can_be_rerun():
    result = fibrilfem.solve(make_case().changed(BONDED | TABLE))
    assert _verdict(result).startswith("The bonding of the tips (fibril.tip) is IGNORED: no one")
    assert result.diagnostics[0].code == "case-simplified"
    assert fibrilfem.solve(result.case, result.model).stiffness == result.stiffness


def test_the_matrix_warns_of_what_it_ignores(without_fem):
    with pytest.warns(UserWarning, match="fitted top .* IGNORED"):
        fibrilfem.compliance_matrix(make_case().changed(FITTED))


@pytest.mark.slow
def test_without_finite_elements_the_command_leads_with_what_is_ignored(tmp_path):
    text = CASE_TEXT.replace("[array]", 'radius = 9.0\ntop = "fitted"\n[array]')
    (tmp_path / "case.toml").write_text(text)
    code = (
        "import sys; sys.modules.update(dolfinx=None, gmsh=None)\n"
        "from fibrilfem.cli import main; sys.exit(main(['solve', 'case.toml']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    lead = "The pad's finite width (backing.radius) and the fitted top (backing.top) are IGNORED"
    assert f"\n\n{lead}: finite elements are not installed" in done.stdout
    record = json.loads((tmp_path / "results" / "case-solve-footprint" / "result.json").read_text())
    assert record["options"] == {"model": "footprint"}
    assert record["model_choice"]["ignored"] == ["backing.radius", "backing.top"]


def test_a_program_can_append_to_a_results_warnings():
    result = fibrilfem.solve(make_case(fibril={"strength": 1.0}))
    before = result.diagnostics
    result.warnings.append("the sample was dusty")
    assert result.diagnostics == [*before, fibrilfem.Diagnostic("note", None, result.warnings[-1])]
    assert before and result.record()["warnings"][-1] == "the sample was dusty"

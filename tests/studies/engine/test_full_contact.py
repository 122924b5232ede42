"""The preload of full contact, against the approach itself."""

import re

import numpy as np
import pytest
from specimens import circle, make_case, rectangle, table

import fibrilfem
from fibrils.mechanics.approach import approach
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.contact.full import FullContact
from fibrils.mechanics.level import Resolution
from fibrils.specimen.layout import lay_out
from studies.engine.catalogue.models import MODELS
from studies.engine.diagnostics.full_contact import assumed_contact, no_preload_diagnostics

TILT = {"tilt_deg": 0.5, "tilt_direction_deg": 20.0}
OFFSETS = table(x=[0, 3, 6, 1.5], y=[0, 0, 0, 3], tip_offset=[0, 0.02, -0.03, 0.01])
STIFF_ON_THIN = {"backing": {"thickness": 2.0}, "fibril": {"modulus": 100.0}}
CURVE = {"strain": [-0.01, 0, 0.1], "stress": [-0.01, 0, 0.1]}
NEAR = 1e-4  # A hundred times the accuracy under a law that is not linear.


def solved(case):
    result = fibrilfem.solve(case, "footprint")
    level = MODELS["footprint"].backing(case, result.fibrils, [], Resolution())
    return result, level.value


def attached(case, preload):
    return fibrilfem.solve(case.changed({"load.preload": preload}), "footprint")


@pytest.mark.parametrize(
    "case",
    [
        make_case(load=TILT),
        make_case(circle(9), load={"probe_radius": 300.0, "machine_stiffness": 5.0}),
        make_case(OFFSETS),
        make_case(rectangle(5, 4, 2.2), load=TILT, **STIFF_ON_THIN),
        make_case(load={"tilt_deg": 8.0}, fibril={"law": "neo-hookean"}),
        make_case(load=TILT, grading={"method": "asymptotic"}),
    ],
    ids=["tilt", "sphere and machine", "offsets", "stiff", "law", "graded"],
)
def test_all_attach_just_above_the_preload_and_not_just_below(case):
    found = assumed_contact(*solved(case))
    below, above = (attached(case, found.preload * (1 + side * NEAR)) for side in (-1, 1))
    assert below.n_attached < above.n_attached == above.n_fibrils
    assert found.preload <= float(found.quoted(case)) < 1.01 * found.preload
    assert bool(found.buckled) == ("under the preload, by" in " ".join(above.warnings))


def test_solve_quotes_a_preload_in_the_typed_unit_that_is_enough():
    data = {
        "backing": {"modulus": "2 MPa", "poisson": 0.5, "thickness": "0.3 mm"},
        "array": rectangle(4, 4, "120 um"),
        "fibril": {"radius": "30 um", "length": "120 um", "modulus": "2 MPa", "strength": "0.3 mN"},
    }
    case = fibrilfem.load_case(data | {"load": {"tilt_deg": 1.0}})
    (text,) = (d.text for d in fibrilfem.solve(case).diagnostics if d.code == "no-preload")
    assert attached(case, re.search(r"preload of ([\d.]+ mN)", text)[1]).n_attached == 16


def test_with_scattered_heights_it_is_that_of_the_worst_specimen():
    case = make_case(scatter={"height_deviation": 0.02, "samples": 5})
    found = assumed_contact(*solved(case))
    below, above = (attached(case, found.preload * (1 + side * NEAR)) for side in (-1, 1))
    assert below.samples.values["n_attached"].min() == 15
    assert above.samples.values["n_attached"].min() == 16
    assert "worst of 5 drawn specimens" in found.text(case)


def test_a_fibril_that_pressing_stretches_is_followed_through_the_approach():
    fibrils = lay_out(make_case(table(x=[0, 3, 6], y=[0, 0, 0])))
    spring = fibrils.compliance[0]
    backing = DenseCompliance(spring * np.array([[30.0, 8, 0], [8, 3, 0], [0, 0, 1]]))
    gaps = np.array([0.0, 0.01, 0.02])
    forces = FullContact(backing, fibrils).forces(gaps)
    counts = [
        approach(backing, fibrils, gaps, -forces.sum() * (1 + side * NEAR)).attached.sum()
        for side in (-1, 1)
    ]
    assert backing.solver(fibrils.compliance)(np.ones(3)).min() < 0 and counts == [2, 3]


@pytest.mark.parametrize(
    "case",
    [
        make_case(),
        make_case(load=TILT | {"preload": 0.01}),
        make_case(rectangle(4, 1), load={"tilt_deg": 1.0, "tilt_direction_deg": 90.0}),
        make_case(rectangle(2, 2), load={"probe_radius": 100.0}),
    ],
    ids=["level", "preload", "tilt about the row", "ring under a sphere"],
)
def test_nothing_is_assumed_of_tips_that_touch_together_or_are_pressed(case):
    assert no_preload_diagnostics(*solved(case)) == []


def test_no_preload_is_quoted_beyond_the_end_of_a_law():
    case = make_case(load={"tilt_deg": 0.5}, fibril={"law": "table", "curve": CURVE})
    (warning,) = no_preload_diagnostics(*solved(case))
    assert "all are taken as attached" in warning.text and not re.search(r"\d", warning.text)

"""Fits under a law that is given as rows, and that ends with them."""

from types import SimpleNamespace

import numpy as np
import pytest
from specimens import DATA, make_case, rectangle
from synthetic import synthetic_curve

import fibrilfem
from studies.engine.workspace import Workspace
from studies.fit.curve import _is_near_end_of_law
from studies.fit.estimates import Estimate
from studies.fit.forward.simulator import Simulator
from studies.fit.keys import BACKING_MODULUS, FIBRIL_MODULUS, STRENGTH
from studies.fit.page import fit_page
from studies.fit.search.minimisation import parameters_for
from studies.fit.search.readings import readings_of
from studies.fit.signals.interpretation import interpret
from studies.fit.signals.recording import Recording

LAW = {"law": "table", "curve": str(DATA / "stiffening.csv")}
CASE = make_case(rectangle(3, 2), fibril=LAW, load={"tilt_deg": 1.0})
NEAR_THE_END = 1.8  # The curve ends at a force of pi (exp(1.2) - 1) / 4 = 1.822.


def test_scaling_the_moduli_and_the_strength_is_exact():
    values = {STRENGTH: 0.9, FIBRIL_MODULUS: 1.4, BACKING_MODULUS: 0.6}
    simulator = Simulator(CASE, "footprint", tuple(values), Workspace())
    ours = simulator.loop(values, None).retraction
    theirs = fibrilfem.solve(CASE.changed(values)).response.curve
    assert np.column_stack([ours.separation, ours.force]) == pytest.approx(theirs[:, :2], abs=1e-6)


@pytest.mark.parametrize("strength", [0.5, NEAR_THE_END])
def test_a_pull_off_gives_the_strength_and_a_case_with_the_curve(strength, tmp_path):
    force = fibrilfem.solve(CASE.changed({STRENGTH: strength})).pull_off_force
    found = fibrilfem.fit(CASE, pull_off=force)
    assert found.ok and found.fitted[STRENGTH].value == pytest.approx(strength, rel=1e-6)
    (tmp_path / "fitted.toml").write_text(fit_page(found).texts["fitted.toml"])
    again = fibrilfem.load_case(tmp_path / "fitted.toml")
    assert again.fibril.curve == CASE.fibril.curve
    assert fibrilfem.solve(again).pull_off_force == pytest.approx(force, rel=1e-6)


def test_a_pull_off_beyond_the_curve_is_refused_by_name():
    with pytest.raises(fibrilfem.InputError, match="leaves the curve in tension"):
        fibrilfem.fit(CASE, pull_off=20.0)


def test_the_search_of_a_curve_starts_within_the_law():
    """The usual first guess is 1.5 times the mean force, which this law does not reach."""
    case = CASE.changed({"load.tilt_deg": 0.0, "array.count": [2, 1]})
    displacement, force = synthetic_curve(case.changed({STRENGTH: 1.5}))
    found = interpret(Recording(displacement=displacement, force=force))
    simulator = Simulator(case, "footprint", (STRENGTH,), Workspace())
    (strength,) = parameters_for(simulator, readings_of(found, case, True, False))
    # The start is sought to 2%, from a peak that the readings may miss by a step.
    assert strength.value(strength.start) == pytest.approx(1.5, rel=0.05)


@pytest.mark.parametrize(("strength", "is_near"), [(1.5, False), (NEAR_THE_END, True)])
def test_the_end_of_the_curve_is_near_only_a_strength_close_to_it(strength, is_near):
    problem = SimpleNamespace(
        values=lambda point: {STRENGTH: strength},
        simulator=Simulator(CASE, "footprint", (STRENGTH,), Workspace()),
        readings=SimpleNamespace(preloads=(None,)),
        samples=None,
    )
    fitted = {STRENGTH: Estimate(strength, 5e-4, (strength - 1e-3, strength + 1e-3))}
    assert _is_near_end_of_law(problem, np.zeros(1), fitted) == is_near

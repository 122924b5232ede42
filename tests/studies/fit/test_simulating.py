"""The shortcuts of a fit give what solving the changed case gives."""

import numpy as np
import pytest
from specimens import make_case, rectangle, table

import fibrilfem
from studies.engine.workspace import Workspace
from studies.fit.forward.simulator import Simulator

LOAD = {"probe_radius": 100.0, "preload": 0.8, "tilt_deg": 0.7}
ALL = {
    "fibril.strength": 0.17,
    "fibril.modulus": 1.4,
    "backing.modulus": 0.6,
    "load.machine_stiffness": 9.0,
    "load.tilt_deg": 1.1,
}
COLUMNS = table(x=[0, 4, 9], y=[0, 1, 0], strength=[0.1, 0.2, 0.15], compliance=[1.0, 2.0, 1.5])
STACK = {"below": [{"modulus": 0.2, "poisson": 0.3, "thickness": 5.0}]}


@pytest.mark.parametrize(
    ("case", "values", "built"),
    [
        (make_case(), {"fibril.strength": 0.3}, 1),
        (make_case(load=LOAD), ALL, 1),
        (make_case(rectangle(3, 3), load=LOAD, fibril={"law": "neo-hookean"}), ALL, 1),
        (make_case(COLUMNS), ALL, 1),
        (make_case(grading={"method": "optimal", "vary": "length"}), ALL, 1),
        (make_case(backing=STACK), {"backing.modulus": 2.0, "backing.below.0.modulus": 0.1}, 2),
    ],
)
def test_a_run_is_the_solution_of_the_fitted_case(case, values, built):
    shared = Workspace()
    simulator = Simulator(case, "footprint", tuple(values), shared)
    ours = simulator.loop(values, case.load.preload).retraction
    theirs = fibrilfem.solve(simulator.specimen.fitted_case(values)).response.curve
    assert np.column_stack([ours.separation, ours.force]) == pytest.approx(theirs[:, :2], abs=1e-6)
    assert shared.built == built


def test_only_a_symmetric_specimen_hides_the_sign_of_its_tilt():
    def hides(case):
        simulator = Simulator(case, "footprint", ("load.tilt_deg",), Workspace())
        return simulator.specimen.hides_sign_of_tilt()

    triangle = table(x=[-4, 4, 0], y=[0, 0, 5])
    assert hides(make_case(load={"tilt_direction_deg": 30}))
    assert hides(make_case(triangle))
    assert not hides(make_case(triangle, load={"tilt_direction_deg": 90}))

"""The driver of the detachment on a state of its own, and the choice of method."""

import math
from dataclasses import replace

import numpy as np
import pytest
from specimens import make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrils.mechanics import detachment
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.retraction.driver import RetractionState, run_cascade
from fibrils.specimen.case import Load
from fibrils.specimen.layout import lay_out
from studies.design import tilts


class Bundle(RetractionState):
    """Springs of unit stiffness between rigid plates."""

    def __init__(self, strength):
        self.names, self.strength = np.arange(len(strength)), np.array(strength, float)
        self.separation = min(strength)

    def load(self, threshold):
        return self.separation / self.strength

    def release(self, places):
        self.names, self.strength = np.delete(self.names, places), np.delete(self.strength, places)

    def advance(self):
        start, self.separation, n = self.separation, self.strength.min(), len(self.names)
        return [(s, n * s, n) for s in (start, self.separation)]


def test_a_bundle_is_followed_to_its_end():
    cascade = run_cascade(Bundle([3, 1, 3, 4]), (1, 4, 4))
    assert cascade.order.tolist() == [2, 1, 2, 3] and cascade.peak == 9
    assert cascade.rows == [(1, 4, 4), (1, 3, 3), (3, 9, 3), (3, 3, 1), (4, 4, 1), (4, 0, 0)]


@pytest.mark.parametrize(("last", "peak", "steps"), [(4, 9, 2), (10, 10, 3)])
def test_it_stops_only_when_no_later_state_can_beat_the_peak(last, peak, steps):
    cascade = run_cascade(Bundle([3, 1, 3, last]), (1, 4, 4), until_peak=True)
    assert (cascade.peak, cascade.order.max()) == (peak, steps)


def specimen(law="linear"):
    case = make_case(rectangle(4, 4), fibril={"law": law})
    fibrils = lay_out(case)
    return assemble(FootprintKernel(case.backing), fibrils), fibrils


@pytest.mark.parametrize(
    ("law", "load", "exact_up_to", "bound"),
    [
        ("linear", {}, None, 0),
        ("linear", {}, 16, 0),
        ("linear", {}, 15, 1e-3),
        ("linear", {"preload": 1.0}, 15, 0),
        ("neo-hookean", {}, None, 0),
        ("neo-hookean", {"machine_stiffness": 5.0}, None, 1e-3),  # It is no plain convolution.
    ],
)
def test_the_response_has_the_bound_of_the_chosen_method(
    law, load, exact_up_to, bound, monkeypatch
):
    monkeypatch.setattr(detachment, "NONLINEAR_EXACT_UP_TO", 10)
    backing, fibrils = specimen(law)
    loading = Loading.of(fibrils, Load(**load))
    assert detachment.choose_method(backing, fibrils, loading, exact_up_to).bound == bound
    response = detachment.detach_under(backing, fibrils, loading, exact_up_to=exact_up_to)
    assert response.pull_off_bound == bound


def test_a_matrix_is_never_detached_in_batches():
    backing, fibrils = specimen()
    matrix = DenseCompliance(backing.dense())
    assert detachment.choose_method(matrix, fibrils, Loading.of(fibrils), 0) is detachment.EXACT


@pytest.mark.parametrize(("limit", "bound"), [(16, 0), (15, 1e-3)])
def test_a_range_of_tilts_keeps_its_bound(limit, bound, monkeypatch):
    monkeypatch.setattr(tilts, "EXACT_TILTS_UP_TO", limit)
    backing, fibrils = specimen()
    tilted = tilts.TiltRange(fibrils, [(0.01, 0.0)])
    tilted.efficiencies(backing)
    assert tilted.pull_off_bound == bound


def test_a_loading_holds_the_tilt_the_probe_and_the_offsets():
    fibrils = replace(lay_out(make_case(rectangle(2, 1, 4.0))), tip_offset=np.array([0.0, 0.5]))
    load = Load(tilt_deg=45.0, probe_radius=2.0, machine_stiffness=4.0)
    loading = Loading.of(fibrils, load)
    assert loading.gaps == pytest.approx([-1, 2.5]) and loading.machine_compliance == 0.25
    assert Loading.of(fibrils, load, (0.0, 0.0)).gaps == pytest.approx([1, 0.5])
    assert Loading.with_machine_compliance(loading.gaps, 0.0).machine_stiffness == math.inf

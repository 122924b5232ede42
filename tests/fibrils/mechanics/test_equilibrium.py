"""The equilibrium of attached fibrils under laws on which plain Newton steps cycle."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import brentq
from specimens import make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrils.laws import LAWS, Law
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.nonlinear import equilibrium
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium
from fibrils.mechanics.springs import elongation
from fibrils.numerics import newton
from fibrils.runtime.errors import SolverError
from fibrils.specimen.layout import lay_out


@dataclass(frozen=True)
class Stepped(Law):
    """Between stresses of about 0.2 and 0.4, the compliance is `factor` times that elsewhere."""

    name = "stepped"
    softens = False
    factor = 1.0

    def strain(self, stress):
        first, second = (stress - 0.2) / 0.02, (stress - 0.4) / 0.02
        passed = 0.02 * (np.logaddexp(0, first) - np.logaddexp(0, second))
        inside = (np.tanh(first / 2) - np.tanh(second / 2)) / 2
        return stress + (self.factor - 1) * passed, 1 + (self.factor - 1) * inside

    def stress(self, strain):
        raise NotImplementedError


class Plateau(Stepped):
    factor = 30.0


class Riser(Stepped):
    factor = 0.02


@pytest.fixture
def specimen(monkeypatch):
    def make(law, side, seed=0, modulus=10.0):
        case = make_case(rectangle(side, side), backing={"thickness": 10.0, "modulus": modulus})
        fibrils, rng = lay_out(case), np.random.default_rng(seed)
        backing = assemble(FootprintKernel(case.backing), fibrils)
        monkeypatch.setitem(LAWS, law.name, law)
        strength = np.pi * rng.uniform(0.29, 0.31, side**2)
        return backing, replace(fibrils, law=law.name, strength=strength), rng

    return make


def without_line_search(monkeypatch):
    monkeypatch.setattr(newton, "_line_search", lambda start, step: step.at(1.0))


@pytest.mark.parametrize("form", ["product", "matrix"])
@pytest.mark.parametrize("law", [Plateau, Riser])
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_forces_that_the_offsets_were_made_from(specimen, law, form, seed):
    backing, fibrils, rng = specimen(law, 5, seed)
    forces = np.pi * rng.uniform(-0.1, 0.7, 25)
    offset = backing.apply(forces) + elongation(fibrils, forces)
    state = Equilibrium(backing, fibrils, offset, form=form)
    state.solve(FINEST)
    assert state.force == pytest.approx(forces, abs=1e-9)


def test_whole_steps_would_cycle_on_a_plateau(specimen, monkeypatch):
    backing, fibrils, _ = specimen(Plateau, 1)
    offset = backing.apply(fibrils.strength) + elongation(fibrils, fibrils.strength)
    Equilibrium(backing, fibrils, offset).solve(FINEST)
    without_line_search(monkeypatch)
    with pytest.raises(SolverError, match=r"fibril\.law: the stepped fibrils found no equilibrium"):
        Equilibrium(backing, fibrils, offset).solve(FINEST)


@pytest.mark.parametrize("joint_steps", [20, 0], ids=["joint", "separation alone"])
@pytest.mark.parametrize("law", [Plateau, Riser])
@pytest.mark.parametrize("seed", range(3))
def test_advances_to_the_bracketed_event(specimen, monkeypatch, law, joint_steps, seed):
    monkeypatch.setattr(equilibrium, "_JOINT_STEPS", joint_steps)
    backing, fibrils, rng = specimen(law, 4, seed)
    fibrils = replace(fibrils, strength=np.pi * rng.uniform(0.3, 0.6, 16))
    offset = rng.normal(0, 3, 16)
    state = Equilibrium(backing, fibrils, offset)

    def overload(separation):
        trial = Equilibrium(backing, fibrils, offset + separation)
        trial.solve(FINEST)
        return trial.load.max() - 1

    state.advance(FINEST)
    assert state.load.max() == pytest.approx(1, abs=1e-12)
    assert state.separation == pytest.approx(brentq(overload, -20, 100), abs=1e-8)
    tips = backing.apply(state.force) + elongation(fibrils, state.force)
    assert tips == pytest.approx(state.separation + offset, abs=1e-8)


@pytest.mark.parametrize("separation", [-4.5, 20.0], ids=["crushed", "stretched"])
def test_the_line_search_leaves_neo_hookean_forces_as_they_are(monkeypatch, separation):
    fibrils = lay_out(make_case(rectangle(4, 4), fibril={"law": "neo-hookean", "strength": 1.0}))
    backing = DenseCompliance(0.02 * (1 + np.eye(16)))

    def forces():
        state = Equilibrium(backing, fibrils, fibrils.tilt((0.1, 0.05)))
        state.move_to(separation, FINEST)
        return state.force

    searched = forces()
    without_line_search(monkeypatch)
    assert np.array_equal(searched, forces())


def test_machine_compliance_answers_to_its_released_name():
    fibrils = lay_out(make_case(rectangle(2, 2)))
    backing = DenseCompliance(100 + np.eye(4))
    new, old, rigid = (
        Equilibrium(backing, fibrils, np.ones(4), **keyword).misfit
        for keyword in ({"machine_compliance": 100.0}, {"machine": 100.0}, {})
    )
    assert new == old > 10 * rigid

"""The approach and the machine in fem-solid: on plates that are only a matrix, and on meshes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from specimens import make_case, rectangle, table

from fem.models.solid import solid_level
from fem.pillars.array import LinearPillars, PillarArray
from fem.pillars.plates import PlateStiffness
from fibrilfem import InputError, solve
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.case import Load
from fibrils.specimen.layout import lay_out

COARSE = Resolution(scale=1.6, degree=2, raw=True)
ROW = table(x=[-2.5, 0, 2.5], y=[0, 0, 0])
PAD = {"thickness": 3.0, "size": [8.0, 3.0]}
FLAT = (0.0, 0.0)


def random_plates(seed, count=5):
    """Return plates whose lifts are strongly coupled to their other motions."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(0, 0.1, (6 * count, 6 * count))
    plates = PlateStiffness(np.eye(6 * count) + mixing @ mixing.T * 3, 6)
    linear = LinearPillars(
        compliance=None, flexibility=plates.flexibility, carry=plates.carried, images=[], assumed=[]
    )
    fibrils = replace(lay_out(make_case(rectangle(count, 1))), strength=rng.uniform(1, 2, count))
    return plates.matrix, PillarArray(linear=linear, in_every_class=None), fibrils, rng


def held_at(matrix, attached, targets):
    """Return the motions and reactions of plates of which some are held in all six motions."""
    held, motion = np.repeat(attached, 6), targets.ravel().copy()
    pushes = matrix[np.ix_(~held, held)] @ motion[held]
    motion[~held] = -np.linalg.solve(matrix[np.ix_(~held, ~held)], pushes)
    return motion.reshape(-1, 6), (matrix @ motion).reshape(-1, 6)


@pytest.mark.parametrize("seed", range(3))
def test_bonded_approach_is_the_limit_of_small_steps_and_loses_only_the_jumps(seed):
    (matrix, array, fibrils, rng), step = random_plates(seed), 1e-3
    gaps = rng.uniform(0, 1, 5) + np.array([0, 0, 0, 0, 5])
    response = array.detach(fibrils, gaps, "full", Load(preload=6.0))
    s, on, targets = -gaps.min(), np.zeros(5, bool), np.zeros((5, 6))
    reactions = np.zeros((5, 6))
    while reactions[:, 0].sum() > -6:
        on |= s + gaps <= targets[:, 0]
        s -= step
        targets[:, 0] = s + gaps
        targets, reactions = held_at(matrix, on, targets)
    assert (response.attached == on).all() and on.sum() == 4
    assert response.contact.forces == pytest.approx(reactions[:, 0], abs=3 * step)

    def state(separation, attached):
        return held_at(matrix, attached, np.column_stack([separation + gaps, targets[:, 1:]]))

    assert response.forces == pytest.approx(state(response.first_separation, on)[1][:, 0], abs=step)
    leaving, lost = np.sort(response.order)[::-1], 0.0
    for jump in np.flatnonzero(np.diff(response.curve[:, 2])):
        for (separation, _, n), sign in zip(response.curve[jump:], (1, -1), strict=False):
            attached = response.order > leaving[int(n)]
            lost += sign * np.vdot(*state(separation, attached)) / 2
    assert response.work == pytest.approx(lost, rel=step)
    unlocked = array.pull(fibrils, gaps).response(on, "first")
    assert abs(unlocked.forces - response.forces).max() > 10 * step


@pytest.mark.parametrize("seed", range(3))
def test_machine_only_shifts_the_separations_up_to_the_first_detachment(seed):
    _, array, fibrils, rng = random_plates(seed)
    gaps = rng.uniform(0, 1, 5)
    rigid, soft = (
        array.detach(fibrils, gaps, "first", Load(preload=3.0, machine_stiffness=k))
        for k in (np.inf, 0.7)
    )
    assert soft.loop == pytest.approx(rigid.loop + np.outer(rigid.loop[:, 1], [1 / 0.7, 0, 0]))
    assert 1 / soft.stiffness == pytest.approx(1 / rigid.stiffness + 1 / 0.7)


def test_preload_on_bonded_hyperelastic_pillars_is_refused_by_name():
    fibril = {"tip": "bonded", "law": "neo-hookean"}
    with pytest.raises(InputError, match=r"load\.preload.*bonded"):
        solve(make_case(ROW, fibril=fibril, load={"preload": 1.0}), "fem-solid")


@cache
def row_of_three(**fibril):
    case = make_case(ROW, backing=PAD, fibril={"length": 3.0} | fibril)
    fibrils = lay_out(case)
    return solid_level(case, fibrils, [FLAT], COARSE), fibrils


@pytest.mark.slow
@pytest.mark.parametrize("fibril", [{"tip": "bonded"}, {"law": "neo-hookean"}])
def test_even_tips_forget_the_preload_and_the_machine_is_in_series(fibril):
    level, fibrils = row_of_three(**fibril)
    plain, pressed, soft = (
        detach(level.value, fibrils, FLAT, "full", load)
        for load in (None, Load(preload=1.5), Load(machine_stiffness=0.01))
    )
    assert pressed.attached.all() and max(differences(pressed, plain).values()) < 2e-5
    assert pressed.contact.forces.sum() == pytest.approx(-1.5)
    assert 1 / soft.stiffness == pytest.approx(1 / plain.stiffness + 100)
    stretch = 100 * plain.first_detachment_force
    assert soft.first_separation == pytest.approx(plain.first_separation + stretch, rel=2e-5)
    assert len(soft.curve) <= len(plain.curve)


@pytest.mark.slow
def test_bonded_tips_stick_unloaded_and_the_fields_show_it():
    """The outer tips stick leaning inwards, and still lean when the middle one lets go."""
    level, fibrils = row_of_three(tip="bonded")
    gaps, load = np.array([0.2, 0.0, 0.2]), Load(preload=0.5)
    response = level.value.detach(fibrils, gaps, "full", load)
    assert response.contact.order.tolist() == [2, 1, 2]
    alone = level.value.linear.carry(np.array([0, 1, 0]) > 0, np.array([0, 1.0, 0]), None)
    separation, force, _ = response.contact.curve[1]
    assert force * alone[:, 0] == pytest.approx(separation + gaps)
    mesh = level.fields(response.forces)
    tips = np.isclose(mesh.points[:, 2], 3.0) & (mesh.points[:, 0] > 1.4)
    arm, moved = mesh.points[tips, 0] - 2.5, mesh.point_data["displacement"][tips]
    assert moved[:, 0] == pytest.approx(force * alone[2, 1]) and moved[0, 0] < -1e-3
    lifts = response.first_separation + 0.2 - force * alone[2, 4] * arm
    assert moved[:, 2] == pytest.approx(lifts)
    # With the preload just past the attachment, no tip but the first may bear any force.
    touch = level.value.detach(fibrils, gaps, "first", Load(preload=-force * (1 + 1e-7)))
    assert touch.attached.all() and abs(touch.contact.forces[::2]).max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("fibril", [{"tip": "bonded"}, {"law": "neo-hookean"}])
def test_uneven_tips_and_strengths_give_the_mirrored_loop(fibril):
    level, fibrils = row_of_three(**fibril)
    gaps, strength = np.array([0.0, 0.1, 0.9]), np.array([0.12, 0.1, 0.08])
    load = Load(preload=0.3, machine_stiffness=2.0)
    a, b = (
        level.value.detach(replace(fibrils, strength=strength[::k]), gaps[::k], "full", load)
        for k in (1, -1)
    )
    assert a.contact.order.tolist() == [1, 2, 0] and (a.order == b.order[::-1]).all()
    # The rows between events are placed by guesses, which need not be mirrored.
    events = [each.loop[:-1][np.diff(each.loop[:, 2]) != 0] for each in (a, b)]
    assert events[0] == pytest.approx(events[1], abs=1e-4)


@pytest.mark.slow
def test_small_strain_gives_the_linear_approach_and_large_strain_meets_the_lifted_tips():
    level, fibrils = row_of_three(law="neo-hookean")
    matrix, gaps = level.value.dense() + np.diag(fibrils.compliance), np.array([0.3, 0.0, 0.3])
    small = level.value.detach(fibrils, 1e-4 * gaps, "first", Load(preload=1e-4)).contact
    assert small.curve[1, 1] == pytest.approx(-0.3e-4 / (matrix[1, 1] - matrix[0, 1]), rel=1e-4)
    large = level.value.detach(fibrils, gaps, "first", Load(preload=1.0)).contact
    separation, force, _ = large.curve[large.curve[:, 2] == 3][0]
    mesh = level.fields(np.array([0.0, force, 0.0]))
    tips = np.isclose(mesh.points[:, 2], 3.0) & (mesh.points[:, 0] > 1.4)
    # The fields are those of the correction's coarser mesh.
    assert mesh.point_data["displacement"][tips, 2] == pytest.approx(separation + 0.3, rel=0.03)
    touch = level.value.detach(fibrils, gaps, "first", Load(preload=-force * 1.001)).contact
    assert touch.attached.all() and (touch.forces[::2] / force > 0).all()
    assert touch.forces[::2].sum() / force < 2e-3


@pytest.mark.slow
def test_bonded_and_sliding_tips_press_alike_through_the_whole_solve():
    """Bonding stiffens such a pillar by a few per cent, and leaves the backing's dent as it is."""
    load = {"preload": 0.5, "probe_radius": 15.0, "machine_stiffness": 5.0}
    sliding, bonded = (
        solve(
            make_case(ROW, backing=PAD | {"poisson": 0.499}, fibril={"tip": tip}, load=load),
            "fem-solid",
            resolution=replace(COARSE, raw=False, degree=3),
        )
        for tip in ("sliding", "bonded")
    )
    a, b = sliding.response, bonded.response
    assert a.contact.order.tolist() == b.contact.order.tolist() == [2, 1, 2]
    assert 1 < b.contact.curve[1, 1] / a.contact.curve[1, 1] < 1.05
    assert 1 < b.stiffness / a.stiffness < 1.05 and b.work == pytest.approx(a.work, rel=0.05)

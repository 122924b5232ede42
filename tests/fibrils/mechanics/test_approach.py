"""The approach and the retraction, against reference rows, a closed form and small steps."""

from dataclasses import replace

import numpy as np
import pytest

import fibrilfem
from analytic.kernels import FootprintKernel
from fibrils.mechanics import approach, detachment
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.compliance.scattered import ScatteredCompliance
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.retraction.batches import PULL_OFF_BOUND
from fibrils.runtime.errors import TooLargeError
from fibrils.specimen.case import Load
from fibrils.specimen.layout import lay_out
from tests.helpers.specimens import AS_RUN, circle, make_case, rectangle

ROWS = ["probe_0.5", "probe_2", "probe_5", "probe_20", "tilt_preload", "soft_machine"]
# Pull-offs in strengths from J. A. Booth's code, github.com/jamieabooth/sphericalprobe
# (Bettscheider et al., JMPS, 2021), run in Octave on these cases.
BOOTH = {"probe_0.5": 6.808, "probe_2": 10.761, "probe_5": 15.037, "probe_20": 20.594}
FLAT = (0.0, 0.0)


def specimen(array, seed=None, roughness=0.05, **sections):
    case = make_case(array, **sections)
    fibrils = lay_out(case)
    if seed is not None:
        rng, n = np.random.default_rng(seed), len(fibrils)
        strength = fibrils.strength * rng.uniform(0.7, 1.3, n)
        fibrils = replace(fibrils, tip_offset=rng.normal(0, roughness, n), strength=strength)
    return assemble(FootprintKernel(case.backing), fibrils), fibrils


def lever(offsets, strength=0.1):
    """Return tips of which the second sinks faster than the first, when that is pressed."""
    n = len(offsets)
    fibrils = lay_out(make_case(rectangle(n, 1), fibril={"modulus": 50.0, "strength": strength}))
    matrix = np.eye(n)
    matrix[:2, :2] = [[1.0, 1.8], [1.8, 4.0]]
    return matrix, replace(fibrils, tip_offset=np.array(offsets))


def whole_matrix(backing, fibrils, load):
    return backing.dense() + np.diag(fibrils.compliance) + 1 / load.machine_stiffness


def forces_of(matrix, attached, moved):
    forces = np.zeros(len(moved))
    forces[attached] = np.linalg.solve(matrix[np.ix_(attached, attached)], moved[attached])
    return forces


def small_steps(matrix, gaps, strength, preload, step):
    """Return the tips that stick, the pull-off and the work, solving afresh at every step."""
    on, separation, rows = np.zeros(len(gaps), bool), -gaps.min(), [(-gaps.min(), 0.0)]
    forces = np.zeros(len(gaps))
    while forces.sum() > -preload:
        on |= separation + gaps - matrix @ forces <= 1e-14
        separation -= step
        forces = forces_of(matrix, on, separation + gaps)
        rows.append((separation, forces.sum()))
    stuck = on.copy()
    while on.any():
        while (forces >= strength).any():
            on[(forces / strength).argmax()] = False
            forces = forces_of(matrix, on, separation + gaps)
        separation += step
        forces = forces_of(matrix, on, separation + gaps)
        rows.append((separation, forces.sum()))
    s, f = np.array(rows).T
    return stuck, f.max(), np.trapezoid(f, s)


@pytest.mark.parametrize("name", ROWS)
def test_reference_rows(name):
    row = AS_RUN[name]
    result = fibrilfem.solve(fibrilfem.load_case(row["case"]), row["model"])
    assert result.n_attached == row["expected"]["n_attached"]
    expected = row["expected"]["pull_off_force"]
    assert result.pull_off_force == pytest.approx(expected, rel=row["accuracy"])
    if name in BOOTH:  # Fixed steps stop short of the peak, by up to 0.2%.
        assert 0 < result.pull_off_force / result.case.fibril.strength / BOOTH[name] - 1 < 2e-3


@pytest.mark.parametrize("share", [0.1, 0.5, 1.0, 1.5])
def test_sphere_on_independent_springs(share):
    k, area, radius = np.arange(640), 9.0, 4500.0
    # A sunflower's spiral has one fibril to each ring of equal area, like the smeared bed.
    sites = np.sqrt((k + 0.5) * area / np.pi) * np.exp(1j * k * np.pi * (3 - 5**0.5))
    fibrils = replace(
        lay_out(make_case(rectangle(32, 20))), x=sites.real, y=sites.imag, lattice=None
    )
    most = np.pi * radius / area * 0.1**2 * fibrils.compliance[0]
    load = Load(probe_radius=radius, preload=share * most)
    response = detach(DenseCompliance(np.zeros((640, 640))), fibrils, FLAT, load=load)
    expected = most * (2 * np.sqrt(min(share, 1)) - min(share, 1))
    assert response.pull_off_force == pytest.approx(expected, abs=0.1)  # One fibril, of 130 to 250.


@pytest.mark.parametrize(("seed", "machine"), [(0, np.inf), (1, 2.0), (2, 0.5)])
def test_small_steps_agree(seed, machine):
    backing, fibrils = specimen(rectangle(5, 4, 2.5), seed, backing={"thickness": 3.0})
    load, slope = Load(probe_radius=80.0, preload=0.5, machine_stiffness=machine), (0.01, 0.004)
    response = detach(backing, fibrils, slope, load=load)
    step = np.ptp(response.loop[:, 0]) / 3000
    matrix, gaps = whole_matrix(backing, fibrils, load), fibrils.gaps(slope, 80.0)
    stuck, pull_off, work = small_steps(matrix, gaps, fibrils.strength, 0.5, step)
    assert 3 < stuck.sum() < 20 and np.array_equal(stuck, response.attached)
    assert pull_off == pytest.approx(response.pull_off_force, abs=step * response.stiffness)
    assert work == pytest.approx(response.work, abs=2 * step * pull_off)


@pytest.mark.parametrize("seed", range(4))
def test_the_work_is_the_energy_lost_in_the_releases(seed):
    backing, fibrils = specimen(circle(14.0), seed)
    load = Load(probe_radius=300.0, preload=1.0 + seed, machine_stiffness=[np.inf, 3.0][seed % 2])
    response = detach(backing, fibrils, (0.005, 0.0), load=load)
    matrix, gaps = whole_matrix(backing, fibrils, load), fibrils.gaps((0.005, 0.0), 300.0)
    late = np.argsort(-response.order)

    def energy(separation, count):
        on = np.isin(np.arange(len(gaps)), late[: int(count)])
        return forces_of(matrix, on, separation + gaps) @ (separation + gaps) / 2

    drops = zip(response.curve[1::2], response.curve[2::2], strict=True)
    lost = sum(energy(a[0], a[2]) - energy(b[0], b[2]) for a, b in drops)
    assert response.work == pytest.approx(lost, rel=1e-9) and lost > 0
    assert response.curve[0] == pytest.approx(response.contact.curve[-1])
    assert response.contact.forces.sum() == pytest.approx(-load.preload)


@pytest.mark.parametrize("seed", range(3))
def test_properties(seed):
    backing, fibrils = specimen(circle(14.0), seed)
    load = Load(probe_radius=300.0, preload=1.5)
    base = detach(backing, fibrils, FLAT, load=load)
    harder = detach(backing, fibrils, FLAT, load=replace(load, preload=3.0))
    assert np.array_equal(harder.contact.order[base.attached], base.contact.order[base.attached])
    soft = detach(backing, fibrils, FLAT, load=replace(load, machine_stiffness=0.01))
    assert np.array_equal(soft.attached, base.attached)
    assert soft.first_detachment_force == pytest.approx(base.first_detachment_force)
    assert 1 / soft.stiffness == pytest.approx(1 / base.stiffness + 100)
    proud = detach(backing, replace(fibrils, tip_offset=fibrils.tip_offset + 7), FLAT, load=load)
    assert proud.loop == pytest.approx(base.loop + np.array([7, 0, 0]))
    scaled = replace(
        fibrils, tip_offset=fibrils.tip_offset * 1e-9, strength=fibrils.strength * 1e-9
    )
    tiny = detach(backing, scaled, FLAT, load=Load(probe_radius=300e9, preload=1.5e-9))
    assert tiny.loop * np.array([1e9, 1e9, 1]) == pytest.approx(base.loop)
    first = detach(backing, fibrils, FLAT, "first", load)
    assert first.forces == pytest.approx(base.forces) and not first.forces[~first.attached].any()


@pytest.mark.parametrize("law", ["linear", "neo-hookean"])
def test_no_preload_attaches_the_first_tips_alone(law):
    backing, fibrils = specimen(rectangle(4, 4), fibril={"law": law})
    for slope, radius, count in [(FLAT, np.inf, 16), ((0.01, 0.0), np.inf, 4), (FLAT, 50.0, 4)]:
        response = detach(backing, fibrils, slope, load=Load(probe_radius=radius, preload=0.0))
        assert response.attached.sum() == count and not response.contact.forces.any()
        assert 0.3 < response.pull_off_force <= 0.1 * count * (1 + 1e-9)


def test_a_preload_changes_nothing_for_level_tips():
    backing, fibrils = specimen(rectangle(5, 5))
    plain, pressed = (detach(backing, fibrils, FLAT, load=Load(preload=p)) for p in (None, 4.0))
    assert pressed.curve[1:] == pytest.approx(plain.curve[1:])
    assert pressed.work == pytest.approx(plain.work)


@pytest.mark.parametrize(("strength", "is_past"), [(5.0, False), (0.1, True)])
def test_a_fibril_in_tension_at_the_turn(strength, is_past):
    matrix, fibrils = lever([0.0, 0.1], strength)
    response = detach(DenseCompliance(matrix), fibrils, FLAT, load=Load(preload=2.0))
    assert response.contact.forces[1] > 0.5
    assert (response.first_separation == response.curve[0, 0]) == is_past
    assert (response.first_detachment_force == pytest.approx(-2.0)) == is_past
    full, step = matrix + np.diag(fibrils.compliance), np.ptp(response.loop[:, 0]) / 2000
    _, pull_off, work = small_steps(full, fibrils.gaps(FLAT), fibrils.strength, 2.0, step)
    assert (pull_off, work) == pytest.approx((response.pull_off_force, response.work), rel=0.02)


@pytest.mark.parametrize("law", ["linear", "neo-hookean"])
def test_a_tip_that_is_clear_at_both_ends_is_found_on_the_way(law, monkeypatch):
    # The bulge round tip 2 lifts tip 1 to the surface, and tip 0 then carries it away again.
    matrix, fibrils = lever([-0.2, -0.25, 0.0])
    matrix[1, 2] = matrix[2, 1] = -0.6
    fibrils, gaps = replace(fibrils, law=law), fibrils.gaps(FLAT)
    monkeypatch.setattr(approach, "_FIRST_CANDIDATES", 1)
    without = approach.approach(
        DenseCompliance(np.eye(2)), fibrils.subset(gaps < 0.22), gaps[::2], 4
    )
    assert without.curve[-1, 0] + gaps[1] - matrix[1, ::2] @ without.forces > 0
    assert approach.approach(DenseCompliance(matrix), fibrils, gaps, 4.0).order.tolist() == [
        3,
        2,
        1,
    ]


@pytest.mark.parametrize(
    ("seed", "thickness", "law"),
    [(None, 2.0, "linear"), (1, 2.0, "linear"), (2, np.inf, "linear"), (3, 4.0, "neo-hookean")],
)
def test_candidates_give_the_whole_arrays_approach(seed, thickness, law, monkeypatch):
    sections = {"backing": {"thickness": thickness}, "fibril": {"length": 2.0, "law": law}}
    backing, fibrils = specimen(circle(26.0, 2.2), seed, **sections)
    gaps = fibrils.gaps((0.01, 0.0), 500.0)
    whole = approach.approach(backing, fibrils, gaps, 6.0)
    monkeypatch.setattr(approach, "_FIRST_CANDIDATES", 3)
    grown = approach.approach(backing, fibrils, gaps, 6.0)
    assert 30 < whole.attached.sum() < 300 and np.array_equal(grown.order, whole.order)
    assert grown.forces == pytest.approx(whole.forces, abs=1e-9)


@pytest.mark.parametrize(("seed", "thickness"), [(None, 2.0), (1, 2.0), (2, np.inf)])
def test_steps_and_batches_follow_the_events(seed, thickness, monkeypatch):
    backing, fibrils = specimen(rectangle(24, 24, 2.2), seed, backing={"thickness": thickness})
    load, slope = Load(preload=25.0, machine_stiffness=5.0), (0.03, 0.01)
    exact = detach(backing, fibrils, slope, load=load)
    for module, name in [(approach, "EVENTS_UP_TO"), (detachment, "EXACT_UP_TO")]:
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(detachment, "DENSE_UP_TO", 0)
    fast = detach(backing, fibrils, slope, load=load)
    assert 100 < exact.attached.sum() < 550 and np.array_equal(fast.attached, exact.attached)
    assert fast.contact.forces == pytest.approx(exact.contact.forces, abs=1e-6)
    assert fast.pull_off_force == pytest.approx(exact.pull_off_force, rel=PULL_OFF_BOUND)
    assert abs(fast.work - exact.work) <= min(fast.work_bound, 0.02 * exact.work)


def test_a_scattered_layout_gives_its_contact_without_its_matrix(monkeypatch):
    backing, fibrils = specimen(circle(50.0))
    load = Load(probe_radius=800.0, preload=3.0)
    expected = detach(backing, fibrils, FLAT, load=load)
    fast = ScatteredCompliance(FootprintKernel(make_case().backing), replace(fibrils, lattice=None))
    monkeypatch.setattr(approach, "_FIRST_CANDIDATES", 20)
    sizes, dense = [], ScatteredCompliance.dense
    monkeypatch.setattr(
        ScatteredCompliance, "dense", lambda self: sizes.append(len(self.fibrils)) or dense(self)
    )
    assert detach(fast, fibrils, FLAT, load=load).loop == pytest.approx(expected.loop, abs=1e-7)
    assert max(sizes) < len(fibrils) / 3


def test_too_many_level_tips_are_refused_before_any_solve(monkeypatch):
    _, fibrils = specimen(rectangle(6, 6))
    monkeypatch.setattr(detachment, "MAX_FULL_DETACHMENT", 10)
    with pytest.raises(TooLargeError, match="attaches at least 36"):
        detach(None, fibrils, FLAT, load=Load(preload=0.01))


def test_too_large_a_contact_is_refused_at_the_step_that_shows_it(monkeypatch):
    backing, fibrils = specimen(rectangle(12, 12))
    monkeypatch.setattr(approach, "EVENTS_UP_TO", 10)
    monkeypatch.setattr(detachment, "MAX_FULL_DETACHMENT", 40)
    load = Load(preload=100.0)
    rows = detach(backing, fibrils, (0.05, 0.0), "first", load).contact.curve[:, 2]
    first = int(rows[rows > 40][0])
    assert first < rows[-1]
    with pytest.raises(TooLargeError, match=f"attaches at least {first};"):
        detach(backing, fibrils, (0.05, 0.0), "full", load)


def test_limits_apply_to_the_contact(monkeypatch):
    backing, fibrils = specimen(rectangle(6, 6))
    monkeypatch.setattr(detachment, "MAX_FULL_DETACHMENT", 10)
    assert detach(backing, fibrils, (0.1, 0.0), load=Load(preload=0.01)).attached.sum() == 6
    with pytest.raises(TooLargeError, match=r"solve\.detach"):
        detach(backing, fibrils, FLAT, load=Load(preload=0.01))
    monkeypatch.setattr(approach, "EVENTS_UP_TO", 10)
    with pytest.raises(TooLargeError, match=r"load\.preload"):
        detach(backing, replace(fibrils, law="neo-hookean"), FLAT, "first", Load(preload=0.01))

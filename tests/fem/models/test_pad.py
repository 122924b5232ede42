"""`fem-pad`: against another code, against the model that meshes every disc, and by identities."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pad_fields import assert_discs_follow_their_springs
from specimens import BIN, CASE_TEXT, LABORATORY, circle, command, make_case, rectangle, table

from fem.models.pad import pad_level
from fem.sides.lines import Line, sample_harmonics
from fibrilfem import InputError, load_case, solve
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.layout import lay_out
from studies.engine.catalogue.models import MODELS

TILT = {"tilt_deg": 0.3, "tilt_direction_deg": 30.0}


def pad(case, **options):
    return solve(case, "fem-pad", **{"fields": False} | options)


def drawn_pad(seed):
    """A few unequal fibrils, with no symmetry, on a box or a cylinder."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 4, 2)
    x, y = 3.2 * np.indices(count).reshape(2, -1) + rng.uniform(0, 0.5, (2, count.prod()))
    case = make_case(
        table(x=x.tolist(), y=y.tolist(), radius=rng.uniform(0.7, 1.2, len(x)).tolist()),
        backing={
            "thickness": float(10 ** rng.uniform(0.2, 1.5)),
            "poisson": float(rng.choice([0.5, rng.uniform(-0.2, 0.5)])),
            "base": ("bonded", "sliding")[seed // 2 % 2],
        },
        load={"tilt_deg": rng.uniform(0, 0.3), "tilt_direction_deg": rng.uniform(0, 360)},
    )
    fibrils, margin = lay_out(case), float(10 ** rng.uniform(-0.5, 0.5))
    if seed % 2:
        return case.changed({"backing.radius": fibrils.reach + margin})
    return case.changed({"backing.size": 2 * (np.array(fibrils.half_widths) + margin)})


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *((n, "fem-pad") for n in ("pad_cut", "pad_tall_tilted", "pad_sliding", "pad_10000")),
        ("pad_sliding", "fem-footprint"),
        pytest.param("pad_tall_tilted", "fem-footprint", marks=pytest.mark.slow),
    ],
)
def test_reference_pads(name, model):
    row = LABORATORY[name]
    result = solve(load_case(row["case"]).changed({"solve.detach": "first"}), model, fields=False)
    allowed = row["accuracy"] + (2e-4 if model == "fem-pad" else 3e-3)
    assert result.ok
    assert {k: getattr(result, k) for k in row["expected"]} == pytest.approx(
        row["expected"], rel=allowed
    )


@pytest.mark.parametrize(
    "seed", [3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, *range(4, 16)))]
)
def test_agrees_with_meshed_discs(seed):
    """To a fixed bound, since fem-footprint's estimate is made from this gap."""
    case = drawn_pad(seed)
    meshed = solve(case, "fem-footprint", fields=False, resolution=Resolution())
    assert max(differences(pad(case).response, meshed.response).values()) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_meshed_discs_close_in_at_a_higher_degree(seed):
    case = drawn_pad(seed)
    meshed = solve(case, "fem-footprint", fields=False, resolution=Resolution(degree=3))
    assert max(differences(pad(case).response, meshed.response).values()) < 3e-4


@pytest.mark.parametrize("plan", [{"size": [330.0, 300.0]}, {"radius": 150.0}])
def test_wide_bonded_pad_is_the_wide_layer(plan):
    wide, cut = solve(make_case(load=TILT)), pad(make_case(backing=plan, load=TILT))
    assert max(differences(cut.response, wide.response).values()) < 1e-5


@pytest.mark.parametrize(
    ("plan", "area"), [({"size": [8.0, 9.0]}, 72.0), ({"radius": 5.0}, 25 * np.pi)]
)
@pytest.mark.parametrize("poisson", [0.2, 0.5])
def test_tall_sliding_pad_is_a_bar(plan, area, poisson):
    """Away from the load the stress is uniform, so more height adds height / (E area)."""
    backing = plan | {"base": "sliding", "poisson": poisson}
    short, tall = (
        pad(make_case(rectangle(2, 2), backing=backing | {"thickness": H})) for H in (30.0, 300.0)
    )
    assert 1 / tall.stiffness - 1 / short.stiffness == pytest.approx(270 / area, rel=1e-4)


def test_tall_box_bends_as_a_beam():
    """Opposite forces at x = +-2 are a moment of 4, and more height adds M^2 height / (E I)."""

    def work(height):
        case = make_case(rectangle(2, 1, 4.0), backing={"size": [8.0, 5.0], "thickness": height})
        forces = np.array([1.0, -1.0])
        return forces @ pad_level(case, lay_out(case), [], Resolution()).value.apply(forces)

    assert work(130.0) - work(30.0) == pytest.approx(16 * 100 / (5 * 8**3 / 12), rel=3e-4)


@settings(max_examples=3)
@given(st.integers(0, 1000), st.floats(0, 2 * np.pi))
def test_compliance_is_positive_and_turns_with_the_pad(seed, angle):
    """A cylinder may be turned by any angle, and a box by a right angle."""
    case = drawn_pad(seed)
    fibrils, size = lay_out(case), case.backing.size
    turned = (fibrils.x + 1j * fibrils.y) * (1j if size else np.exp(1j * angle))
    other = make_case(
        table(x=turned.real.tolist(), y=turned.imag.tolist(), radius=fibrils.radius.tolist()),
        backing=case.to_dict()["backing"] | ({"size": size[::-1]} if size else {}),
    )
    a, b = (pad_level(c, lay_out(c), [], Resolution()).value.dense() for c in (case, other))
    assert np.linalg.eigvalsh(a).min() > 0
    assert a == pytest.approx(b, abs=1e-5 * a.max())


@pytest.mark.parametrize(
    ("array", "plan"),
    [
        (rectangle(31, 22, 3.0, packing="hexagonal"), {"size": [95.0, 58.0]}),
        (circle(45.0, 3.0, missing_fraction=0.1), {"radius": 46.5, "base": "sliding"}),
    ],
)
def test_fast_product_is_the_matrix(array, plan):
    case = make_case(array, backing=plan)
    backing = pad_level(case, lay_out(case), [], Resolution()).value
    forces = np.random.default_rng(0).uniform(-1, 2, len(backing.diagonal()))
    assert hasattr(backing, "approximate_inverse")
    assert backing.apply(forces) == pytest.approx(backing.dense() @ forces, abs=1e-5)


@pytest.mark.slow
def test_batches_on_a_pad_match_the_exact_cascade(monkeypatch, tabulate):
    case = make_case(rectangle(26, 26, 3.0), backing={"size": [78.0, 78.0]}, load=TILT)
    exact = pad(case)
    monkeypatch.setattr("fibrils.mechanics.detachment.EXACT_UP_TO", 0)
    batched = pad(case)
    tabulate(
        "batches",
        {"array": "a tilted square on a cut pad, with `fem-pad`"},
        {
            "fibrils": exact.n_fibrils,
            "deviation": f"{batched.pull_off_force / exact.pull_off_force - 1:.1e}",
        },
    )
    assert batched.response.pull_off_bound and not exact.response.pull_off_bound
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=1e-3)


def test_tight_tolerance_raises_the_degree_and_an_impossible_one_is_reported(monkeypatch):
    monkeypatch.setitem(MODELS, "fem-pad", replace(MODELS["fem-pad"], highest_degree=4))
    case = make_case(rectangle(2, 2), backing={"radius": 4.0, "base": "sliding"})
    tight, hopeless = (pad(case.changed({"solve.tolerance": t})) for t in (1.4e-5, 1e-9))
    assert tight.ok and tight.resolution.degree > 3
    assert not hopeless.ok and "was not reached" in hopeless.warnings[0]


@pytest.mark.slow
def test_rounding_in_a_slender_pad_enters_the_estimate():
    """It grows as the fifth power of the height, and differs between builds of BLAS."""
    short, tower = (
        make_case(rectangle(2, 2), backing={"size": [8.0, 8.0], "thickness": H})
        for H in (30.0, 1200.0)
    )
    short, tower = pad(short), pad(tower.changed({"solve.tolerance": 2e-5}))
    assert 1 / tower.stiffness - 1 / short.stiffness == pytest.approx(1170 / 64, rel=1e-4)
    assert tower.error_estimate["fibril_forces"] > 2 * short.error_estimate["fibril_forces"]
    assert not tower.ok and "was not reached" in tower.warnings[0]


def test_fibrils_may_touch_each_other_and_the_sides():
    case = make_case(rectangle(3, 3, 2.0), backing={"size": [6.0, 6.0]})
    touching, clear = pad(case), pad(case.changed({"backing.size": (6.02, 6.02)}))
    assert touching.ok and 0 < clear.stiffness / touching.stiffness - 1 < 0.01


@pytest.mark.parametrize("plan", [{"size": [11.0, 8.0]}, {"radius": 6.0, "base": "sliding"}])
def test_field_moves_each_disc_as_its_spring_requires(plan):
    case = make_case(
        rectangle(3, 2), backing=plan, load={"tilt_deg": 2.0, "tilt_direction_deg": 30}
    )
    assert_discs_follow_their_springs(solve(case, "fem-pad"))


def test_unbounded_backing_is_refused_by_name():
    with pytest.raises(InputError, match=r"fem-pad needs a pad.*fem-kernel"):
        pad(make_case())


@pytest.mark.slow
def test_two_ranks_give_the_serial_answer(tmp_path):
    text = CASE_TEXT.replace("thickness = 10.0", "thickness = 10.0\nsize = [11.0, 8.0]")
    (tmp_path / "pad.toml").write_text(text + "[load]\ntilt_deg = 0.5\n")
    arguments = ("solve", "pad.toml", "--model", "fem-pad", "--json")
    done = command(*arguments, cwd=tmp_path, prefix=(BIN / "mpiexec", "-n", 2))
    record, serial = json.loads(done.stdout), pad(load_case(tmp_path / "pad.toml"))
    assert record["pull_off_force"] == pytest.approx(serial.pull_off_force, rel=1e-7)
    assert "fields.vtu" in record["files"]


def test_line_integrates_cosines_exactly():
    line, k = Line(np.array([0.0, 0.1, 1.0, 3.0]), 3), np.array([0.5, 40.0])
    exact = (9 / k - 2 / k**3) * np.sin(3 * k) + 6 * np.cos(3 * k) / k**2
    assert line.cosine_integrals(k) @ line.nodes**2 == pytest.approx(exact)


def test_few_harmonics_interpolate_a_smooth_function_of_the_wavenumber():
    harmonics = np.arange(5000)
    chosen, matrix = sample_harmonics(harmonics, 1.3, 6)
    assert len(chosen) < 40
    assert matrix @ np.exp(-chosen / 300) == pytest.approx(np.exp(-harmonics / 300), abs=1e-4)

"""No command and no model may pass over a key in silence.

Changing a key must change a number of the result, or a diagnostic or a refusal must name the key.
A new key needs a line in tests/helpers/probes.py, and is then tried everywhere.
"""

import warnings
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from numbers import Real

import numpy as np
import pytest
from coarse_models import use_coarse_models
from probes import FILES, PROBES, case_with, declared_keys

import fibrilfem
from fibrilfem import InputError
from studies.engine.catalogue.models import MODELS, BedModel

CHANGE = 1e-6
"""A smaller relative change is rounding, or the accuracy of a fit."""

BEDS = [name for name, model in MODELS.items() if isinstance(model, BedModel)]
DISCRETE = [name for name in MODELS if name not in BEDS]
MESHED = [name for name, model in MODELS.items() if model.is_fem]

# The models that each command takes. `verify` chooses its own, and `study` takes a study's name.
RUNS = {
    "solve": list(MODELS),
    "compliance_matrix": DISCRETE,
    "sweep": list(MODELS),
    "converge": MESHED,
    "design": DISCRETE,
    "fit": list(MODELS),
    "verify": ["all"],
    "study": ["tilt", "thickness"],
}

# The tables below are keyed by patterns of "command model key", with * and [] as in a shell.
QUICK = [
    "* footprint *",
    "solve point *",
    "solve fem-kernel *",
    *(f"solve winkler {section}.*" for section in ("backing", "fibril", "scatter", "solve")),
]

# These runs solve dozens of meshes for each key, so they get only the keys that are peculiar to
# them. The code that they share with the other runs meets every key there.
ONLY = {
    "design fem-solid": ["fibril.poisson", "fibril.tip"],
    "study thickness": ["backing.radius", "backing.size"],
}
# A single pillar's pull-off is its strength, and the array would be hyperelastic on three meshes.
LEFT_OUT = ["converge fem-solid fibril.law"]

# These probes make the bed other than round, and each such bed takes seconds. `verify` would solve
# six, so it gets them on an array that has no bed. `converge` and `fit` would read one many times.
UNEVEN_BEDS = ["grading.size", "grading.design_tilt_deg", "load.tilt_direction_deg"]
LEFT_OUT += [f"fit winkler {k}" for k in UNEVEN_BEDS[1:]]
LEFT_OUT += [f"{command} fem-winkler {k}" for command in ("converge", "fit") for k in UNEVEN_BEDS]

# Keys that by their nature change no result. The tests at the foot show what they do instead.
METHOD_ONLY = {
    "solve.tolerance": "it says when to stop refining",
    "solve.symmetry": "it says how much of the specimen to mesh",
    "solve.dimension": "it says whether a section may stand for the solid",
    "solve.memory_gb": "it says which solves to refuse",
}

# Keys that cannot bear on what one command computes, although they do on `solve`.
NO_BEARING = {
    "compliance_matrix * fibril.strength": "a matrix describes no detachment",
    "compliance_matrix * column.strength": "a matrix describes no detachment",
    "compliance_matrix * solve.detach": "a matrix describes no detachment",
    "compliance_matrix * load.tilt*": "a matrix holds for any tilt",
    "converge * solve.detach": "it reports nothing beyond the first detachment",
    "design * solve.detach": "a design is judged by its pull-off",
    "design * grading.method": "the grading is what it computes",
    "fit * solve.detach": "a pull-off needs the whole curve",
    "fit * fibril.strength": "the strength is what it computes",
    "study * solve.detach": "a study reports the pull-off",
    "study * backing.thickness": "the thickness is an axis of the study",
    "study tilt load.tilt_deg": "the tilt is an axis of the study",
}


@dataclass(frozen=True)
class Answer:
    """What a user gets: `numbers` and `remarks`, or else a `refusal`."""

    numbers: dict[str, float] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    refusal: str | None = None


def answer_of(outcome, numbers):
    remarks = [*outcome.warnings, *(each.key for each in outcome.diagnostics if each.key)]
    return Answer(dict(flattened(numbers)), (*remarks, getattr(outcome, "verdict", "")))


def flattened(value, path=""):
    """Yield a record's finite numbers with their paths, but not those that describe its error."""
    if isinstance(value, Real):
        if np.isfinite(value):
            yield path, float(value)
    elif isinstance(value, dict | list | tuple | np.ndarray):
        for name, each in value.items() if isinstance(value, dict) else enumerate(value):
            if not str(name).startswith(("error_estimate", "mesh", "uncertainty", "force_gap")):
                yield from flattened(each, f"{path}/{name}")


def run_solve(case, model, folder):
    result = fibrilfem.solve(case, model, fields=False)
    return answer_of(result, result.record() | {"forces": result.forces})


def run_compliance_matrix(case, model, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        matrix = fibrilfem.compliance_matrix(case, model)
    return Answer(dict(flattened(matrix)), tuple(str(each.message) for each in caught))


def run_sweep(case, model, folder):
    """All the cases share one store, which must not take a changed case for one that it holds."""
    found = fibrilfem.sweep(
        case, {"solve.tolerance": [case.solve.tolerance]}, models=[model], store=folder / "store"
    )
    (row,) = found.rows
    if row["status"] == "failed":
        return Answer(refusal=row["message"])
    return answer_of(
        found, {k: v for k, v in row.items() if k != "solve.tolerance" and "error" not in k}
    )


def run_converge(case, model, folder):
    found = fibrilfem.converge(case, studies=["mesh"], models=[model])
    return answer_of(found, [row["finest"] for row in found.summary])


def run_design(case, model, folder):
    found = fibrilfem.design(case, model=model)
    return answer_of(found, {k: v for k, v in found.record().items() if k != "confirmation"})


def run_fit(case, model, folder):
    found = fibrilfem.fit(case, pull_off=0.25 if case.array.count != (1, 1) else 0.1, model=model)
    return answer_of(found, [found.fitted["fibril.strength"].value, found.result.record()])


def run_verify(case, model, folder):
    found = fibrilfem.verify(case, time_limit=0)
    return answer_of(found, found.record())


def run_study(case, name, folder):
    """As in a sweep, the store is shared."""
    found = fibrilfem.study(case, name, store=folder / "store")
    return answer_of(found, found.rows)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys")
    for name, text in FILES.items():
        (path / name).write_text(text)
    return path


@cache
def answer(command, model, case, folder):
    try:
        return globals()[f"run_{command}"](case, model, folder)
    except InputError as error:
        return Answer(refusal=str(error))


def context_for(model, key):
    """Return the values that a probe starts from under one model."""
    context = PROBES[key].context
    if model == "fem-pad":
        return {"backing.radius": 7.0} | context
    if (model, key) == ("fem-solid", "fibril.law"):  # One hyperelastic pillar needs only a section.
        return context | {"array.shape": "rectangle", "array.radius": None, "array.count": [1, 1]}
    if model == "all" and key in UNEVEN_BEDS:  # A table has no bed, and needs a grading's outline.
        table = {"array.shape": "file", "array.file": "sites.csv"}
        table |= dict.fromkeys(("array.radius", "array.count", "array.spacing"))
        return context | table | ({"grading.size": [6.0, 6.0]} if "grading" in key else {})
    return context


def largest_change(before, after, least=1e-6):
    """Return the largest relative change of the numbers that both answers have.

    The change of a number well below `least` is relative to that.
    """
    pairs = [(old, after.numbers.get(path, old)) for path, old in before.numbers.items()]
    return max((abs(new - old) / (abs(old) + least) for old, new in pairs if new != old), default=0)


def has_changed(before, after):
    return before.numbers.keys() != after.numbers.keys() or largest_change(before, after) > CHANGE


def matching(patterns, command, model, key):
    return next((p for p in patterns if fnmatchcase(f"{command} {model} {key}", p)), None)


def every_run():
    for command, models in RUNS.items():
        for model in models:
            for key in ONLY.get(f"{command} {model}", PROBES):
                run = command, model, key
                marks = [] if matching(QUICK, *run) else [pytest.mark.slow]
                if not matching(LEFT_OUT, *run):
                    yield pytest.param(*run, marks=marks)


class SilentKey(AssertionError):
    """A key changed nothing, and was not mentioned."""


def test_every_declared_key_has_a_probe():
    assert sorted(PROBES) == sorted(declared_keys())


@pytest.mark.parametrize(("command", "model", "key"), list(every_run()))
def test_key_changes_the_result_or_is_named(command, model, key, folder, monkeypatch):
    use_coarse_models(monkeypatch)
    probe, context = PROBES[key], context_for(model, key)
    before, after = (
        answer(command, model, case_with(values, folder), folder)
        for values in (context, context | probe.change)
    )
    names = (key, *probe.names)
    if before.refusal:  # The model has no such feature at all, and must say which it lacks.
        assert any(name in before.refusal for name in (*names, *probe.context)), before.refusal
        assert after.refusal
    elif after.refusal:
        assert any(name in after.refusal for name in names), after.refusal
    elif key in METHOD_ONLY:
        # Another mesh may be used, and the coarse ones are good to 2%.
        assert largest_change(before, after, least=0.1) < 0.02, METHOD_ONLY[key]
    elif exemption := matching(NO_BEARING, command, model, key):
        assert not has_changed(before, after), NO_BEARING[exemption]
    else:
        is_named = any(name in remark for name in names for remark in after.remarks)
        if not (has_changed(before, after) or is_named):
            raise SilentKey(f"{key} changes no number, and is not named in {after.remarks}")


@pytest.mark.parametrize(
    ("command", "model"),
    [
        (command, model)
        for command in ("compliance_matrix", "converge", "design")
        for model in MODELS
        if model not in RUNS[command]
    ],
)
def test_command_refuses_the_models_that_it_is_not_tried_with(command, model, folder):
    assert answer(command, model, case_with({}, folder), folder).refusal.startswith("model:")


def test_tolerance_decides_how_far_to_refine(folder):
    usual = fibrilfem.solve(case_with({}, folder), "fem-kernel", fields=False)
    tighter = usual.error_estimate["stiffness"] / 2
    finer = fibrilfem.solve(
        case_with({"solve.tolerance": tighter}, folder), "fem-kernel", fields=False
    )
    assert finer.unknowns > usual.unknowns


def test_memory_limit_refuses_a_solve_that_needs_more(folder):
    case = case_with({"array.radius": 60.0, "solve.memory_gb": 1e-3}, folder)
    with pytest.raises(InputError, match="memory"):
        fibrilfem.compliance_matrix(case)

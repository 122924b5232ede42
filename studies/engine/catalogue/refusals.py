"""Which models can honour which keys. The others refuse them by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from studies.engine.catalogue.models import MODELS

_NO_FIBRILS = "is a continuous bed, with no separate fibrils to differ from each other"


@dataclass(frozen=True)
class Feature:
    """A key, whether a case uses it, the models that honour it, and why the others cannot."""

    key: str
    is_used: Callable[[Case], bool]
    models: tuple[str, ...]
    reason: str


def _feature(
    key: str, is_used: Callable[[Case], bool], reason: str, ability: str | None = None
) -> Feature:
    """Return a feature with its models, the cheapest first.

    A model honours it by having the key among its `honours`, or `ability` where only some values
    of the key are meant.
    """
    able = [model for model in MODELS.values() if (ability or key) in model.honours]
    able.sort(key=lambda model: model.rank or 0)
    return Feature(key, is_used, tuple(model.name for model in able), reason)


def _has_tip_offsets(case: Case) -> bool:
    return case.array.table is not None and "tip_offset" in case.array.table.columns


def _has_spring_law(case: Case) -> bool:
    law = case.fibril.material
    return not (law.is_linear or law.is_hyperelastic)


FEATURES = (
    _feature(
        "backing.top",
        lambda case: case.backing.top == "fitted",
        "has only a flat top",
    ),
    _feature(
        "fibril.law",
        lambda case: not case.fibril.material.is_linear,
        "is a bed of linear springs",
    ),
    _feature(
        "fibril.law",
        _has_spring_law,
        "has solid pillars, which a law for axial stretch alone does not define",
        ability="any law",
    ),
    _feature(
        "fibril.tip",
        lambda case: case.fibril.tip == "bonded",
        "has springs, which neither bend nor pass shear",
    ),
    _feature("load.preload", lambda case: case.load.preload is not None, "has no approach"),
    _feature(
        "load.probe_radius", lambda case: case.load.probe_radius < math.inf, "has a flat probe"
    ),
    _feature(
        "load.machine_stiffness",
        lambda case: case.load.machine_stiffness < math.inf,
        "",
    ),
    _feature("tip_offset", _has_tip_offsets, _NO_FIBRILS),
    _feature("scatter", lambda case: case.scatter.is_used, _NO_FIBRILS),
)


def honours(model: str, case: Case) -> bool:
    """Return whether the model can solve the case as it is written."""
    return all(model in feature.models for feature in FEATURES if feature.is_used(case))


def objection(model: str, case: Case) -> str | None:
    """Return why the model cannot solve the case; None if it can."""
    for feature in FEATURES:
        if feature.is_used(case) and model not in feature.models:
            return f"{feature.key}: {model} cannot honour it, since it {feature.reason}"
    return None


def refusal(model: str, case: Case) -> str | None:
    """Return the model's objection, and which models to use instead; None if it has none."""
    if not (reason := objection(model, case)):
        return None
    able = sorted(
        (name for name in MODELS if honours(name, case)), key=lambda n: MODELS[n].rank or 0
    )
    cure = f"use {_either(able)}" if able else "no one model takes all of these keys"
    return f"{reason}; {cure}"


def require_honoured(model: str, case: Case) -> None:
    """Refuse a case that has a key which the model cannot honour."""
    if message := refusal(model, case):
        raise InputError(message)


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

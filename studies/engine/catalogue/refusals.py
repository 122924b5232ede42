"""Which models can honour which keys. The others refuse them by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from studies.engine.catalogue.models import MODELS

_NO_EVENTS = "is a continuous bed, with no separate fibrils"
_FLAT = "is a bed that is stuck to a plane"


@dataclass(frozen=True)
class Feature:
    """A key, whether a case uses it, and why a model that does not honour it cannot.

    A model honours it by having the key among its `honours`, or `ability` where only some values
    of the key are meant.
    """

    key: str
    is_used: Callable[[Case], bool]
    reason: str
    ability: str | None = None

    @property
    def models(self) -> tuple[str, ...]:
        """The models that honour it, the cheapest first."""
        able = [model for model in MODELS.values() if (self.ability or self.key) in model.honours]
        return tuple(model.name for model in sorted(able, key=lambda model: model.rank or 0))


def _has_tip_offsets(case: Case) -> bool:
    return case.array.table is not None and "tip_offset" in case.array.table.columns


def _has_spring_law(case: Case) -> bool:
    law = case.fibril.material
    return not (law.is_linear or law.is_hyperelastic)


FEATURES = (
    Feature(
        "backing.top",
        lambda case: case.backing.top == "fitted",
        "has only a flat top",
    ),
    Feature(
        "fibril.law",
        lambda case: not case.fibril.material.is_linear,
        "is a bed of linear springs",
    ),
    Feature(
        "fibril.law",
        _has_spring_law,
        "has solid pillars, which a law for axial stretch alone does not define",
        ability="any law",
    ),
    Feature(
        "fibril.tip",
        lambda case: case.fibril.tip == "bonded",
        "has springs, which neither bend nor pass shear",
    ),
    Feature("load.preload", lambda case: case.load.preload is not None, _NO_EVENTS),
    Feature("load.probe_radius", lambda case: case.load.probe_radius < math.inf, _FLAT),
    Feature(
        "load.machine_stiffness",
        lambda case: case.load.machine_stiffness < math.inf,
        "",
    ),
    Feature("tip_offset", _has_tip_offsets, _FLAT),
    Feature("scatter", lambda case: case.scatter.is_used, _NO_EVENTS),
)


def honours(model: str, case: Case) -> bool:
    """Return whether the model can solve the case as it is written."""
    return all(model in feature.models for feature in FEATURES if feature.is_used(case))


def refusal(model: str, case: Case) -> str | None:
    """Return why the model cannot solve the case; None if it can."""
    for feature in FEATURES:
        if feature.is_used(case) and model not in feature.models:
            able = [name for name in feature.models if honours(name, case)]
            cure = f"use {_either(able)}" if able else "no one model takes all of these keys"
            return f"{feature.key}: {model} cannot honour it, since it {feature.reason}; {cure}"
    return None


def require_honoured(model: str, case: Case) -> None:
    """Refuse a case that has a key which the model cannot honour."""
    if message := refusal(model, case):
        raise InputError(message)


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

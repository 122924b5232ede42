"""Keeps backing compliances, so that gradings, tilts and fibril properties can share one."""

import hashlib
import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Self

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.lock import STACK_LOCK
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.catalogue.models import MODELS, DiscreteModel


@dataclass(frozen=True)
class _Entry:
    key: tuple[object, ...]
    at: Resolution
    level: Level[Compliance]


class Workspace:
    """The latest compliance of each model. Use it in a `with` block, to free the solver."""

    def __init__(self) -> None:
        self._latest: dict[str, _Entry] = {}
        self.built = 0
        """How many compliances had to be computed."""
        self.seconds_left = math.inf
        """The predicted seconds left for finer 3D meshes. One that needs more is refused."""

    @property
    def patience(self) -> float:
        """The name of `seconds_left` in release 0.1.0."""
        return self.seconds_left

    @patience.setter
    def patience(self, seconds: float) -> None:
        self.seconds_left = seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        # Freeing is collective, so a rank that failed alone must not wait in it.
        if error is None:
            self.release()

    def release(self) -> None:
        """Free every factorisation. The compliances stay."""
        for name, entry in self._latest.items():
            with STACK_LOCK if MODELS[name].is_fem else nullcontext():
                entry.level.release()

    def known_resolution(self, model: DiscreteModel, case: Case, fibrils: Fibrils) -> Resolution:
        """Return the resolution at which this backing is already at hand, or the default."""
        entry = self._latest.get(model.name)
        return entry.at if entry and entry.key == _key(model, case, fibrils) else Resolution()

    def level(
        self, model: DiscreteModel, case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution
    ) -> Level[Compliance]:
        """Return the model's compliance, computed only if none at hand will do."""
        key, entry = _key(model, case, fibrils), self._latest.get(model.name)
        if entry and (entry.key, entry.at) == (key, at) and entry.level.serves(fibrils, slopes):
            return entry.level
        if model.is_fem:
            self.release()
        del entry
        self._latest.pop(model.name, None)
        self._latest[model.name] = _Entry(key, at, model.backing(case, fibrils, slopes, at))
        self.built += 1
        return self._latest[model.name].level


def _key(model: DiscreteModel, case: Case, fibrils: Fibrils) -> tuple[object, ...]:
    digest = hashlib.blake2b()
    for name in ("x", "y", *model.dependencies(case)):
        digest.update(getattr(fibrils, name).tobytes())
    return (
        case.backing,
        case.fibril.poisson,
        (case.fibril.material, case.fibril.tip) if model.has_pillars else None,
        case.solve.symmetry,
        case.solve.dimension,
        digest.digest(),
    )

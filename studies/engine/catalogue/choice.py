"""The one choice of a model, for every command that is not told which to use."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import MissingDependencyError
from fibrils.runtime.lock import STACK_LOCK
from fibrils.runtime.progress import log
from fibrils.runtime.signals import signals_kept
from fibrils.specimen.case import Case
from studies.engine.catalogue.models import MODELS, BedModel, DiscreteModel, Model
from studies.engine.catalogue.refusals import FEATURES

# A model that nobody named may do without these keys. Each has what it describes, in words, and the
# value that takes its place. A pad's width needs none, since a model of a wide layer passes it by.
_DISPENSABLE = {
    "backing.radius": ("the pad's finite width", None),
    "backing.size": ("the pad's finite width", None),
    "backing.top": ("the fitted top", "flat"),
    "fibril.tip": ("the bonding of the tips", "sliding"),
}


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The model for a case when none is named.

    Attributes
    ----------
    needed_for
        The keys that it honours and that the cheapest model of all does not.
    ignored
        The keys that it leaves out.
    lacks_fem
        Whether finite elements would have been chosen, but do not load.
    """

    model: str
    needed_for: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    lacks_fem: bool = False

    @property
    def changes(self) -> dict[str, Any]:
        """What must change in the case for the model to take it."""
        return {key: value for key in self.ignored if (value := _DISPENSABLE[key][1])}

    @property
    def reason(self) -> str:
        """Why it was chosen, as a clause that starts with anything that is ignored."""
        if self.ignored:
            cause = (
                "finite elements are not installed or do not load ('fibrilfem doctor' names the "
                "cure)"
                if self.lacks_fem
                else "no one model honours all of the case"
            )
            verb = "are" if len(self.ignored) > 1 else "is"
            return (
                f"{_in_words(self.ignored)} {verb} IGNORED: {cause}, so {self.model} solves a "
                "simpler specimen"
            )
        text = f"no model was named, and {self.model} is the cheapest that honours the whole case"
        return f"{text}, including {_in_words(self.needed_for)}" if self.needed_for else text

    @property
    def sentence(self) -> str:
        """The reason, as a sentence of a verdict."""
        return f"{self.reason[0].upper()}{self.reason[1:]}."

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """A warning, if anything is ignored."""
        return [Diagnostic("case-simplified", self.ignored[0], self.reason)] if self.ignored else []

    def announce(self) -> None:
        """Log any choice but the plainest, since its solve may be long, or be refused."""
        if self.needed_for or self.ignored:
            log.info("%s", self.reason)

    def record(self) -> dict[str, Any]:
        """Return its entry in result.json."""
        keys = {"needed_for": list(self.needed_for), "ignored": list(self.ignored)}
        return {"model": self.model, "reason": self.reason} | keys


def default_choice(case: Case) -> Choice:
    """Return the model of separate fibrils that leaves out least of the case, and costs least."""
    ranked = (m for m in MODELS.values() if isinstance(m, DiscreteModel) and m.rank is not None)
    missed = {m.name: _unhonoured(m, case) for m in sorted(ranked, key=lambda m: m.rank or 0)}
    able = [name for name, keys in missed.items() if set(keys) <= set(_DISPENSABLE)]
    able.sort(key=lambda name: len(missed[name]))
    lacks_fem = MODELS[able[0]].is_fem and not finite_elements_load()
    name = next(name for name in able if not (lacks_fem and MODELS[name].is_fem))
    needed_for = tuple(key for key in next(iter(missed.values())) if key not in missed[name])
    return Choice(model=name, needed_for=needed_for, ignored=missed[name], lacks_fem=lacks_fem)


@cache
def finite_elements_load() -> bool:
    """Return whether DOLFINx and gmsh load. They are imported, since either may lack a library."""
    try:
        with STACK_LOCK, signals_kept():
            import_module("fem")
            import_module("gmsh")
    except (MissingDependencyError, ImportError, OSError):
        return False
    return True


def suitable_models(case: Case, *, fem: bool = False, bed: bool = False) -> list[Model]:
    """Return the models that honour the whole case, its width included, the cheapest first.

    They are models of separate fibrils, or with `bed` the continuous beds. With `fem`, only
    finite elements count.
    """
    suitable = [
        model
        for model in MODELS.values()
        if model.rank is not None
        and isinstance(model, BedModel) == bed
        and (model.is_fem or not fem)
        and not _unhonoured(model, case)
    ]
    return sorted(suitable, key=lambda model: model.rank or 0)


def cheapest_model(case: Case, *, fem: bool = False) -> str:
    """Return the cheapest model of separate fibrils that honours the whole case.

    If none does, it is the most elaborate, whose refusal then names the key.
    """
    general = max(MODELS.values(), key=lambda model: model.rank or 0)
    return [*suitable_models(case, fem=fem), general][0].name


def _unhonoured(model: Model, case: Case) -> tuple[str, ...]:
    """Return the keys of the case that the model would pass by or refuse."""
    keys = [f.key for f in FEATURES if model.name not in f.models and f.is_used(case)]
    if case.backing.is_pad and not model.takes_pads:
        keys.insert(0, "backing.size" if case.backing.size else "backing.radius")
    return tuple(keys)


def _in_words(keys: tuple[str, ...]) -> str:
    return " and ".join(f"{_DISPENSABLE[key][0]} ({key})" for key in keys)

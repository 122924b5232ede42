"""The one choice of a model, for every command that is not told which to use."""

from fibrils.specimen.case import Case
from studies.engine.catalogue.models import MODELS, BedModel, Model
from studies.engine.catalogue.refusals import honours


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
        and (model.takes_pads or not case.backing.is_pad)
        and honours(model.name, case)
    ]
    return sorted(suitable, key=lambda model: model.rank or 0)


def cheapest_model(case: Case, *, fem: bool = False) -> str:
    """Return the cheapest model of separate fibrils that honours the whole case.

    If none does, it is the most elaborate, whose refusal then names the key.
    """
    general = max(MODELS.values(), key=lambda model: model.rank or 0)
    return [*suitable_models(case, fem=fem), general][0].name

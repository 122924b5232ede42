"""Which model makes a design, and which confirms it."""

from dataclasses import replace

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from studies.engine.catalogue.choice import cheapest_model, suitable_models
from studies.engine.catalogue.models import DiscreteModel, model_named
from studies.engine.catalogue.refusals import require_honoured


def designing_model(case: Case, name: str | None) -> DiscreteModel:
    """Return the model named, or else the cheapest that honours the case."""
    model = model_named(name or cheapest_model(case))
    if not isinstance(model, DiscreteModel):
        raise InputError(f"model: a design needs separate fibrils, which '{name}' does not have")
    require_honoured(model.name, case)
    return model


def confirming_model(case: Case, model: DiscreteModel) -> str | None:
    """Return another model of the same specimen; None if only a finer mesh can confirm.

    Finite elements confirm a closed form, and a closed form confirms finite elements. Neither a
    pad's sides nor solid pillars have a closed form.
    """
    if model.has_pillars or (model.takes_pads and case.backing.is_pad):
        return None
    # A model that ignores a pad's width is compared with another of the same wide layer.
    wide = replace(case, backing=case.backing.wide())
    others = (other for other in suitable_models(wide) if other.is_fem != model.is_fem)
    return next((other.name for other in others), None)


def is_hyperelastic(case: Case, model: DiscreteModel) -> bool:
    """Return whether the fibrils' law makes the whole meshed body nonlinear."""
    return model.has_pillars and not case.fibril.material.is_linear

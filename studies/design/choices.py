"""Which model makes a design, and which confirms it."""

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from studies.engine.choosing import cheapest_model
from studies.engine.honouring import honours, require_honoured
from studies.engine.models import DiscreteModel, model_named


def designing_model(case: Case, name: str | None) -> DiscreteModel:
    """Return the model named, or else the cheapest that honours the case."""
    model = model_named(name or cheapest_model(case))
    if not isinstance(model, DiscreteModel):
        raise InputError(f"model: a design needs separate fibrils, which '{name}' does not have")
    require_honoured(model.name, case)
    return model


def confirming_model(case: Case, model: DiscreteModel) -> str | None:
    """Return another model of the same specimen; None if only a finer mesh can confirm."""
    if model.takes_pads and (case.backing.is_pad or model.name == "fem-solid"):
        return None
    other = "footprint" if model.is_fem else "fem-kernel"
    return other if honours(other, case) else None


def is_hyperelastic(case: Case, model: DiscreteModel) -> bool:
    """Return whether the fibrils' law makes the whole meshed body nonlinear."""
    return model.name == "fem-solid" and not case.fibril.material.is_linear

"""Plans a fit from the predicted time of one run of the model. No clock enters a result."""

from dataclasses import dataclass

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine import costs
from studies.engine.costs import Cost
from studies.engine.estimate import WITNESS_CASCADES_UP_TO
from studies.engine.models import MODELS
from studies.fit.keys import FIBRIL_MODULUS, STRENGTH, WEIBULL
from studies.fit.simulating import scales_with_strength
from studies.fit.specimen import nominal

SURVEY_SAMPLES = 12
"""With scatter, the search starts on the mean of this many specimens."""

_SURVEY_SECONDS = 20.0  # What the global search may take.
_SURVEY_RUNS = 300  # For each free key. More did not change the minimum found.
_LEAST_SURVEY_RUNS = 50  # For each free key: five generations of ten.
_DEAR_SECONDS = 0.5  # From here a profile, of some tens of runs a key, takes too long.


@dataclass(frozen=True)
class Plan:
    """How much searching a model allows.

    Attributes
    ----------
    survey
        The runs of the global search; 0 if it is left out.
    is_dear
        Whether there is time only for a few wide steps, and for linearised uncertainties.
    step
        Of a difference quotient, relative. It spans the roughness of the model's own numbers.
    """

    survey: int
    is_dear: bool
    step: float
    cost: Cost


def plan_fit(case: Case, model: str, fibrils: Fibrils, free: tuple[str, ...], curve: bool) -> Plan:
    """Return the plan of a fit to a curve, or else to a pull-off force."""
    count, scattered = len(free), case.scatter.is_used or WEIBULL in free
    samples, plain = case.scatter.samples if scattered else 1, nominal(case)
    backing = costs.backing_cost(plain, model, fibrils)
    rebuilds = (case.backing.is_stack and any(key.startswith("backing") for key in free)) or (
        model == "fem-solid" and any(k.startswith("backing") or k == FIBRIL_MODULUS for k in free)
    )
    one, anew = _detachment(plain, model, fibrils), backing * rebuilds
    once = backing + costs.response_cost(plain, model, fibrils) + costs.report_cost(fibrils)
    if free == (STRENGTH,) and scales_with_strength(case, fibrils, free):
        once, one = once + one * samples, Cost(1e-5)
    run, brief = one * samples + anew, one * min(samples, SURVEY_SAMPLES) + anew
    survey = min(_SURVEY_RUNS * count, int(_SURVEY_SECONDS / brief.seconds))
    survey *= survey >= _LEAST_SURVEY_RUNS * count
    is_dear = run.seconds > _DEAR_SECONDS
    # Counted in fits of one to five keys.
    runs = 6 * count * (count + 1) if is_dear or scattered else 25 * count * (count + 1)
    work = brief * survey + run * (runs + 4) if curve else run * 8
    step = 5e-2 if scattered else 1e-2 if is_dear else 1e-3 if rebuilds else 1e-5
    return Plan(survey, is_dear, step, once + work)


def _detachment(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of one cascade. A small one is the interpreter's: 2 ms for 64 fibrils."""
    witnessed = MODELS[model].is_fem and len(fibrils) <= WITNESS_CASCADES_UP_TO
    whole = costs.response_cost(case, model, fibrils) * (1 / 3 if witnessed else 1)
    each = 3e-5 if case.fibril.material.is_linear else 4e-4
    return whole + Cost(5e-4 + each * min(len(fibrils), 1000))
